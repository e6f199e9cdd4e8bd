/**
 * The one place that admits a candidate and gives it its grade. The files in judge/ weigh each kind of candidate against
 * the disk, and say what it would write and what is proven of it. This one holds the rules that bind every source.
 */
import { invariant } from "../util/invariant.js";
import { Mode } from "../format/inode/inode-flags.js";
import type { Inode } from "../format/inode/inode.js";
import { ownersModeOf } from "../fs/write/inodes.js";
import type { Candidate } from "./candidate.js";
import { weighFlippedBlock, weighLoggedBlock } from "./judge/blocks.js";
import { weighCopiedInodes } from "./judge/copied-inodes.js";
import { weighDirectories } from "./judge/directories.js";
import { weighFlippedInode, weighGarbledMap, weighLastLoggedInodes } from "./judge/inodes.js";
import { weighLostFiles } from "./judge/lost-files.js";
import { weighMaps } from "./judge/maps.js";
import { weighOlderInodes } from "./judge/older-inodes.js";
import type { Proof, Ruling } from "./judge/ruling.js";
import { isKeptByPasses } from "./remains.js";
import type { Grade, Restoration, Rights } from "./restoration.js";
import type { SalvageState } from "./state.js";

const READ_WRITE = 0o666;

function weigh(state: SalvageState, candidate: Candidate): Iterable<Ruling> {
  switch (candidate.kind) {
    case "flippedInode":
      return weighFlippedInode(state, candidate.versions);
    case "garbledMap":
      return weighGarbledMap(state, candidate);
    case "flippedBlock":
      return weighFlippedBlock(state, candidate);
    case "lastLoggedInodes":
      return weighLastLoggedInodes(state, candidate);
    case "copiedInodes":
      return weighCopiedInodes(state, candidate.copy, candidate.finds);
    case "olderInodes":
      return weighOlderInodes(state, candidate.copies);
    case "loggedBlock":
      return weighLoggedBlock(state, candidate);
    case "maps":
      return weighMaps(state, candidate.finds);
    case "directories":
      return weighDirectories(state, candidate.finds);
    case "files":
      return weighLostFiles(state, candidate.finds);
  }
}

function standingOf({ isTied, isNewest }: Proof): Pick<Restoration, "grade" | "certain"> {
  const grade: Grade = !isTied ? "possible" : isNewest ? "proven" : "likely";
  return { grade, certain: grade === "proven" };
}

function rightsOf({ mode, user, group }: Inode): Rights {
  return { mode: mode & Mode.permissionMask, user, group };
}

/**
 * The mode or the owner may have been changed since the evidence was written, so the inode becomes root's, and its owner's
 * alone. A copy keeps an owner that the remains on the disk confirm. Returns the rights that it had, if it has lost any.
 */
function withholdRights({ fs }: SalvageState, inode: Inode, source: Ruling["source"]): Rights | undefined {
  if (inode.linkCount === 0 || inode.isSymlink) return undefined;
  const had = rightsOf(inode);
  const remains = fs.readInode(inode.number);
  // An inode that is built from blocks may have its owner from those very remains.
  const isSameFile = source !== "blocks" && remains.linkCount > 0 && remains.generation === inode.generation;
  if (!isSameFile || remains.user !== inode.user) inode.user = 0;
  if (!isSameFile || remains.group !== inode.group) inode.group = 0;
  inode.mode =
    (inode.mode & Mode.typeMask) | (ownersModeOf(inode) & (inode.isDirectory ? Mode.permissionMask : READ_WRITE));
  const has = rightsOf(inode);
  return has.mode === had.mode && has.user === had.user && has.group === had.group ? undefined : had;
}

/** Salvage only adds: it replaces no inode that is there, and no block that is another file's contents. */
function assertOnlyAdds({ states, damagedBlocks, contested, fs }: SalvageState, { records, replaces }: Ruling): void {
  invariant(
    records.every(({ number }) => !states.isLive(number)),
    "salvage replaces no inode that is in use",
  );
  invariant(
    replaces.every((block) => damagedBlocks.has(block) && !contested.has(fs.geometry.clusterOf(block))),
    "salvage replaces only blocks that are damaged, and that one file alone points to",
  );
}

/** What was deleted stays deleted, and a name gets an inode only on evidence that ties the two. */
function assertTied(state: SalvageState, { records, source }: Ruling, { isTied }: Proof): void {
  for (const { number, linkCount } of records) {
    if (linkCount === 0) continue;
    invariant(isTied || state.states.namesOf(number) === 0, "an inode that nothing ties to a name gets none");
    const isNumberFree = !isTied || source === "checksum";
    invariant(isNumberFree || state.wasInUse(number) !== false, "an inode that was free is not brought back");
  }
}

function isPassable(state: SalvageState, number: number): boolean {
  const remains = state.fs.readInode(number);
  return remains.isDirectory && isKeptByPasses(state, remains);
}

function admit(state: SalvageState, ruling: Ruling): boolean {
  const { structure, source, inodes, block, records, replaces, wouldPassAsIs } = ruling;
  assertOnlyAdds(state, ruling);
  const likelyRights = new Map<number, Rights>();
  for (const inode of ruling.hasProvenRights ? [] : records) {
    const rights = withholdRights(state, inode, source);
    if (rights) likelyRights.set(inode.number, rights);
  }
  const passable = records.filter(({ number, isDirectory }) => isDirectory && isPassable(state, number));
  const proof = ruling.write();
  const writes = state.draft.takeWrites();
  invariant(proof !== undefined || writes.length === 0, "what is not admitted leaves the draft as it was");
  if (!proof) return false;
  assertTied(state, ruling, proof);
  const standing = standingOf(proof);
  invariant(!standing.certain || likelyRights.size === 0, "a file that is certain has its own rights");
  state.restorations.push({ structure, source, ...standing, inodes, block, writes, likelyRights, wouldPassAsIs });
  for (const { number } of passable) state.passableDirectories.add(number);
  if (!standing.certain && (structure === "directory" || structure === "directoryBlock"))
    state.partlyRestoredDirectories.add(inodes[0]);
  for (const each of replaces) state.noteMended(each);
  for (const { number } of source === "checksum" ? [] : records) state.restoredInodes.add(number, 1);
  ruling.settle();
  return true;
}

/** Yields, for each thing that the candidate could restore, whether it has been admitted to the draft. */
export function* judge(state: SalvageState, candidate: Candidate): Generator<boolean> {
  for (const ruling of weigh(state, candidate)) yield admit(state, ruling);
}

/** Pass 3 finds this evidence, and acts on it. A directory's `..` ties it to its parent, but says nothing of its name. */
export function restorationByParent(inode: number): Restoration {
  const standing = standingOf({ isTied: true, isNewest: false });
  return { structure: "directory", source: "parent", ...standing, inodes: [inode], writes: [] };
}
