/** Weighs inodes that a checksum has corrected, or that the journal has a copy of. */
import { forEachRun, groupBy } from "../../util/collections.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { Inode, SECTOR_SIZE } from "../../format/inode/inode.js";
import { hasWildMap, isGarbage } from "../../fs/garbage-inode.js";
import { isSoundMapBlock, visitSoundPart } from "../../fs/sound-blocks.js";
import { blockCountAgrees } from "../../fs/mapping/visit-blocks.js";
import type { CandidateOf, CopySource, LoggedInode } from "../candidate.js";
import { Condition } from "../inode-states.js";
import { isKeptByPasses } from "../remains.js";
import { inodeIn, tableBlockOf } from "../sources/table-copies.js";
import { exactTime } from "../../format/inode/exact-time.js";
import type { SalvageState } from "../state.js";
import { takeIn } from "../survey.js";
import { areAliases, type Ruling } from "./ruling.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { Mapping } from "../../fs/mapping/mapping.js";

/** `whole`: every block that it points to was in use, and nothing else has it. `possible`: the disk does not say otherwise. */
type Ownership = "whole" | "possible" | "refuted";

export function ownershipOf(state: SalvageState, inode: Inode): Ownership {
  const { fs, draft } = state;
  const verdicts = new Set<boolean | undefined>();
  const attributes = fs.attributeBlockOf(inode);
  // An attribute block may be shared, so it need only have been in use.
  if (attributes !== 0)
    verdicts.add(
      fs.geometry.holdsBlock(attributes) && state.oldBitmaps.blocks.isSet(fs.geometry.clusterOf(attributes)) !== false,
    );
  const leadsInside = draft.browse(() =>
    visitSoundPart(
      fs,
      inode,
      (range) => verdicts.add(state.areOrphaned(range)),
      () => verdicts.add(undefined),
    ),
  );
  if (!leadsInside || verdicts.has(false)) return "refuted";
  return verdicts.has(undefined) ? "possible" : "whole";
}

/** Whether a block of its extent tree is a node of another's by now. */
export function hasLostANode({ fs, draft }: SalvageState, old: Inode): boolean {
  if (!fs.hasChecksums || !old.has(InodeFlag.extents)) return false;
  const isAnothers = (block: number): boolean => {
    const bytes = fs.readBlocks(block);
    return ExtentNode.inBlock(bytes).headerIsValid && !isSoundMapBlock(fs, old, bytes);
  };
  return draft.browse(() => new Mapping(fs, old).treeBlocks.some(isAnothers));
}

type InodeStanding = Pick<Ruling, "source" | "block" | "hasProvenRights"> & { readonly isNewest: boolean };

/** The records must be in order, and may include deleted ones. */
export function rulingOnInodes(
  state: SalvageState,
  records: readonly Inode[],
  { isNewest, ...rest }: InodeStanding,
): Ruling {
  const { fs, states } = state;
  const numbers = records.map(({ number }) => number);
  const live = records.filter(({ linkCount }) => linkCount > 0);
  return {
    ...rest,
    structure: "inode",
    inodes: (live.length > 0 ? live : records).map(({ number }) => number),
    records,
    replaces: [],
    write() {
      forEachRun(numbers, (first, count) => {
        const bytes = Buffer.concat(records.slice(first, first + count).map(({ bytes }) => bytes));
        if (rest.hasProvenRights) fs.device.write(bytes, fs.positionOfInode(numbers[first]));
        else fs.writeInodes(numbers[first], bytes);
      });
      return { isTied: true, isNewest };
    },
    settle() {
      for (const number of numbers) states.setCondition(number, Condition.free);
      for (const inode of live) takeIn(state, inode, state.contested);
    },
  };
}

/** A checksum of 16 bits proves nothing, so the bitmaps must agree with the inode that comes of it. */
function bitmapsAgree(state: SalvageState, inode: Inode): boolean {
  if (inode.linkCount === 0 || inode.deleteTime !== 0) return false;
  return state.wasInUse(inode.number) === true && ownershipOf(state, inode) === "whole";
}

/** The bitmaps say little of an inode without blocks. Among damaged neighbours, it is more likely another's record. */
function mayBeMisplaced({ fs, damagedInodes }: SalvageState, inode: Inode): boolean {
  const { inodesPerBlock } = fs.geometry;
  const first = inode.number - (fs.positionOfInode(inode.number) % fs.blockSize) / inode.recordSize;
  const isDamaged = (place: number): boolean => first + place !== inode.number && damagedInodes.has(first + place);
  return fs.sectorsOf(inode) === 0 && Array.from({ length: inodesPerBlock }, (_, place) => place).some(isDamaged);
}

export function* weighFlippedInode(state: SalvageState, versions: readonly Inode[]): Generator<Ruling> {
  const { fs, history } = state;
  const fitting = versions.filter(
    (inode) =>
      !isGarbage(fs, inode) && (inode.hasHighChecksum || (bitmapsAgree(state, inode) && !mayBeMisplaced(state, inode))),
  );
  if (fitting.length !== 1) return;
  const [inode] = fitting;
  const copy = history?.copyOf(tableBlockOf(fs, inode.number));
  const logged = copy && inodeIn(fs, copy, inode.number);
  const checksumOf = (bytes: Uint8Array): number => new Inode(bytes, bytes.length, inode.number).storedChecksum;
  if (logged && fs.inodeChecksumIsValid(logged) && areAliases(logged.bytes, inode.bytes, checksumOf)) return;
  const isProven = inode.hasHighChecksum;
  yield rulingOnInodes(state, fitting, { source: "checksum", isNewest: isProven, hasProvenRights: isProven });
}

/** Any word can be made to fit a checksum. So the map must be refuted as it is, and be just the file's with that word. */
export function* weighGarbledMap(
  state: SalvageState,
  { found, versions }: CandidateOf<"garbledMap">,
): Generator<Ruling> {
  const { fs, draft } = state;
  if (found.linkCount === 0 || (!hasWildMap(fs, found) && ownershipOf(state, found) !== "refuted")) return;
  const fitting = versions.filter(
    (inode) => !hasWildMap(fs, inode) && bitmapsAgree(state, inode) && draft.browse(() => blockCountAgrees(fs, inode)),
  );
  if (fitting.length !== 1) return;
  yield rulingOnInodes(state, fitting, { source: "checksum", isNewest: false, hasProvenRights: true });
}

/** Whether what is left of the inode on the disk still has the copy's checksum, and so was that very version. */
function isSameVersion({ fs, states }: SalvageState, inode: Inode): boolean {
  if (!fs.hasInodeChecksums || !inode.hasHighChecksum || states.conditionOf(inode.number) !== Condition.damaged)
    return false;
  return fs.readInode(inode.number).storedChecksum === inode.storedChecksum;
}

/** A check gives a directory more blocks, and leaves its times. Its index shows that, or both the size and the count. */
function hasGrownSince({ fs, draft }: SalvageState, old: Inode, remains: Inode): boolean {
  const sectors = fs.sectorsOf(remains);
  if (remains.size > old.size && sectors > fs.sectorsOf(old) && remains.size <= sectors * SECTOR_SIZE) return true;
  const first = old.mapsBlocks ? draft.browse(() => new Mapping(fs, old).lookup(0)) : 0;
  const root = fs.geometry.holdsBlock(first) && IndexNode.recognise(draft.browse(() => fs.readBlocks(first)));
  if (!root || !root.isWithinBlock || (fs.hasChecksums && !root.checksumIsValid(old.checksumSeed(fs.checksumSeed))))
    return false;
  return Array.from({ length: root.count }, (_, entry) => root.child(entry)).includes(old.size / fs.blockSize);
}

/** Whether the passes would keep what is left of the inode, and that shows a change which the copy lacks. */
function isOutdatedByRemains(state: SalvageState, { inode, writer }: LoggedInode): boolean {
  if (state.states.conditionOf(inode.number) !== Condition.damaged) return false;
  const remains = state.fs.readInode(inode.number);
  if (!isKeptByPasses(state, remains)) return false;
  if (writer !== "nothing" && inode.isDirectory && hasGrownSince(state, inode, remains)) return true;
  const changedAt = remains.time("changeTime");
  const isNewer = exactTime(remains, "changeTime") > exactTime(inode, "changeTime");
  if (writer === "quietMount") return isNewer;
  // Damage may make one time later, but hardly two alike, and within the file system's own past.
  return isNewer && changedAt === remains.time("modifyTime") && changedAt <= state.fs.superblock.time("writeTime");
}

/** A check gives a directory other blocks, and leaves its times. So where the remains have another map that adds up, that is the newer. */
function withMapOfRemains(state: SalvageState, logged: LoggedInode): LoggedInode {
  const { fs, states, draft } = state;
  const { inode: old, writer } = logged;
  if (writer === "nothing" || !old.isDirectory || states.conditionOf(old.number) !== Condition.damaged) return logged;
  const remains = fs.readInode(old.number);
  if (remains.generation !== old.generation || [0, fs.sectorsOf(old)].includes(fs.sectorsOf(remains))) return logged;
  const inode = old.copy();
  inode.map.set(remains.map);
  inode.size = remains.size;
  inode.flags = (old.flags & ~InodeFlag.indexed) | (remains.flags & InodeFlag.indexed);
  fs.setSectors(inode, fs.sectorsOf(remains));
  if (hasWildMap(fs, inode) || !draft.browse(() => blockCountAgrees(fs, inode))) return logged;
  if (fs.hasInodeChecksums) inode.updateChecksum(fs.checksumSeed);
  return { ...logged, inode };
}

/** A copy that no checksum covers may itself be damaged. */
function agreesWithItsBlocks(state: SalvageState, inode: Inode, source: CopySource): boolean {
  const { fs, draft } = state;
  if (fs.hasInodeChecksums || state.hasOwnChecksums(source) || inode.linkCount === 0) return true;
  let isMapWhole = true;
  return draft.browse(
    () =>
      visitSoundPart(
        fs,
        inode,
        () => {},
        () => (isMapWhole = false),
      ) &&
      (!isMapWhole || blockCountAgrees(fs, inode)),
  );
}

/** A check deletes a file by clearing its inode, and gives that a checksum. */
function wasClearedOnPurpose({ fs, states }: SalvageState, number: number): boolean {
  const remains =
    fs.hasInodeChecksums && states.conditionOf(number) === Condition.blank ? fs.readInode(number) : undefined;
  return remains !== undefined && remains.hasHighChecksum && fs.inodeChecksumIsValid(remains);
}

/** For copies after which Linux has logged nothing newer. A tool may have written, so each is tested all the same. */
export function* weighLastLoggedInodes(
  state: SalvageState,
  { source, copy: { block, inodes } }: CandidateOf<"lastLoggedInodes">,
): Generator<Ruling> {
  const logged = inodes.map((each): LoggedInode =>
    isSameVersion(state, each.inode) ? { ...each, writer: "nothing" } : withMapOfRemains(state, each),
  );
  const current = logged.filter(({ writer }) => writer !== "anything");
  const fitting = current.filter((each) => {
    const { number, linkCount } = each.inode;
    if (linkCount === 0)
      return state.states.conditionOf(number) === Condition.damaged && !isOutdatedByRemains(state, each);
    return (
      (state.wasInUse(number) ?? !wasClearedOnPurpose(state, number)) &&
      ownershipOf(state, each.inode) !== "refuted" &&
      // A fast commit logs no block of a tree, and its replay builds one elsewhere.
      !(each.isReplayed && hasLostANode(state, each.inode)) &&
      !isOutdatedByRemains(state, each)
    );
  });
  // One that does not fit shows that something has written to this block past the journal.
  const isWhole = current.every((each) => each.inode.linkCount === 0 || each.isReplayed || fitting.includes(each));
  const byWriter = groupBy(fitting, ({ inode, writer }) =>
    isWhole && agreesWithItsBlocks(state, inode, source) ? writer : "quietMount",
  );
  for (const [writer, alike] of byWriter) {
    const records = alike.map(({ inode }) => inode);
    const standing = { isNewest: writer === "nothing", hasProvenRights: writer !== "quietMount" };
    // Garbage where no file was costs nothing, but the passes would have to ask about it.
    const isWorthIt = ({ number, linkCount }: Inode): boolean =>
      linkCount > 0 || (writer === "nothing" && isGarbage(state.fs, state.fs.readInode(number)));
    if (records.some(isWorthIt)) yield rulingOnInodes(state, records, { source, block, ...standing });
  }
}
