/** Tells the files that are gone from those that only lost a name, and counts them. */
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { BitSet } from "../../util/bit-set.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { isGarbage } from "../../fs/garbage-inode.js";
import type { Account, FileChange } from "../file-change.js";
import type { Evidence } from "./evidence.js";
import { type InodeStretch, vouchedFor, withGarbage } from "./garbage.js";
import { isLive } from "./inodes.js";
import { OldInodes } from "./old-inodes.js";

function readableInode(fs: FileSystem | undefined, number: number): Inode | undefined {
  return tolerantly(() => fs?.readInode(number));
}

function wasDirectory({ past }: Evidence, number: number): boolean {
  const inode = readableInode(past?.fs, number);
  return isLive(inode) && inode.isDirectory;
}

/** A new lost+found takes the first free inode, which may be that of a file that has just been lost. */
function reusedByLostAndFound(evidence: Evidence, changes: readonly FileChange[]): number[] {
  const { past, lostAndFound } = evidence;
  if (!past || lostAndFound === undefined) return [];
  // Noise may have the mode of a directory.
  if (!wasDirectory(evidence, lostAndFound) || isGarbage(past.fs, past.fs.readInode(lostAndFound)))
    return [lostAndFound];
  return changes.some(({ effect, inode }) => effect === "removed" && inode === lostAndFound) ? [lostAndFound] : [];
}

/** So does a new orphan or quota file. */
function reusedByHiddenFiles({ past, present }: Evidence): number[] {
  const { orphanFileInode, projectQuotaInode } = present.superblock;
  const isNew = (inode: number): boolean => present.isHiddenInode(inode) && past?.fs.isHiddenInode(inode) === false;
  return [orphanFileInode, projectQuotaInode].filter(isNew);
}

/** Whether a directory may have listed files that the account has not seen. */
function mayLackNames(evidence: Evidence, hasRemovals: boolean, others: readonly FileChange[]): boolean {
  if (evidence.isPartlyOld || !wasDirectory(evidence, ReservedInode.root)) return true;
  if (hasRemovals || others.some(({ effect }) => effect === "moved")) return true;
  return [...evidence.repaired].some((inode) => wasDirectory(evidence, inode));
}

function inodesOf(changes: readonly FileChange[], isWanted: (change: FileChange) => boolean): BitSet {
  const inodes = new BitSet();
  for (const change of changes) if (isWanted(change)) inodes.add(change.inode, 1);
  return inodes;
}

function hasKnownName({ oldPath, likelyName }: FileChange): boolean {
  return oldPath !== undefined || likelyName !== undefined;
}

/** One entry for each known name of a lost file, or else one without a name. */
function asRemovals(losses: FileChange[]): FileChange[] {
  const told = inodesOf(losses, hasKnownName);
  return losses.flatMap((change) => {
    const isTold = !hasKnownName(change) && told.has(change.inode);
    told.add(change.inode, 1);
    return isTold ? [] : { ...change, effect: "removed" };
  });
}

interface Sorted {
  /** In the order in which they were found. */
  readonly losses: FileChange[];
  /** Those of the losses that were files for certain. The counts take in the rest. */
  readonly proven: FileChange[];
  readonly others: FileChange[];
  /** Whether an inode was cleared of which nothing shows if it was a file. */
  hasDoubtful: boolean;
}

/** Without a path or the bitmap, only its checksum tells a file from garbage. */
function hadValidChecksum({ past, withoutChecksum }: Evidence, number: number): boolean {
  if (!past) return true;
  const inode = past.fs.hasInodeChecksums && !withoutChecksum?.has(number) ? readableInode(past.fs, number) : undefined;
  return isLive(inode) && past.fs.inodeChecksumIsValid(inode);
}

function sortOut(found: readonly FileChange[], evidence: Evidence, reused: number[], old?: OldInodes): Sorted {
  const { past, present } = evidence;
  let cleared: BitSet | undefined;
  const isGone = (inode: number): boolean => {
    cleared ??= inodesOf(found, ({ effect }) => effect === "removed");
    if (cleared.has(inode)) return true;
    if (!present.geometry.holdsInode(inode) || (past?.fs ?? present).isHiddenInode(inode)) return false;
    const livesOn = isLive(readableInode(present, inode)) && !reused.includes(inode) && !present.isHiddenInode(inode);
    // A name for an inode that was free led to no file.
    return !livesOn && old?.wasInUse(inode) !== false;
  };
  const sorted: Sorted = { losses: [], proven: [], others: [], hasDoubtful: false };
  found.forEach((change) => {
    const { effect, inode, oldPath, folder } = change;
    if (effect !== "removed" && !(effect === "unlinked" && isGone(inode))) return void sorted.others.push(change);
    const wasFile = oldPath !== undefined || folder !== undefined || old?.wasInUse(inode);
    // Garbage in a free inode is cleared as a file is.
    if (wasFile === false) return;
    const isProven = wasFile ?? hadValidChecksum(evidence, inode);
    if (isProven) sorted.proven.push(change);
    if (isProven || hasKnownName(change)) sorted.losses.push(change);
    else sorted.hasDoubtful = true;
  });
  return sorted;
}

/** `found` has the changes of files, each effect in order of inode, and then those of names. It lacks the `garbage`. */
export function accountFor(
  found: readonly FileChange[],
  garbage: readonly InodeStretch[],
  evidence: Evidence,
): Account {
  const { past, present, oldPaths } = evidence;
  const reused = reusedByLostAndFound(evidence, found).concat(reusedByHiddenFiles(evidence));
  const old = past && new OldInodes(past, present, reused);
  const { losses, proven, others, hasDoubtful } = sortOut(found, evidence, reused, old);
  const lost = new Set(proven.map(({ inode }) => inode));
  const census = old?.census(
    lost,
    mayLackNames(evidence, hasDoubtful || losses.length + garbage.length > 0, others),
    evidence.keptNoise,
  );
  const unseen: FileChange[] = [];
  for (const inode of census?.inodes ?? []) {
    const oldPath = oldPaths?.pathOf(inode);
    // A lost+found that was made anew in its old place has no change to show.
    if (oldPath && reused.includes(inode) && Buffer.from(oldPath).toString() === "/lost+found") continue;
    lost.add(inode);
    if (oldPath) unseen.push({ effect: "removed", inode, oldPath });
  }
  const named = proven.concat(unseen).filter(({ oldPath }) => oldPath);
  const withPath = new Set(named.map(({ inode }) => inode)).size;
  const counted = census?.counted ?? new Map<number, number>();
  const withoutPath = [...counted.values()].reduce((sum, count) => sum + count, lost.size - withPath);
  const isComplete = census?.isComplete === true && !(evidence.mayHideLosses && counted.size > 0);
  // Only a name can bring up a file twice, or out of order.
  const isPlain = unseen.length === 0 && losses.at(-1)?.effect !== "unlinked";
  const removals = isPlain ? losses : asRemovals(losses).concat(unseen);
  if (!isPlain) removals.sort((one, other) => one.inode - other.inode);
  return {
    changes: withGarbage(removals, vouchedFor(garbage, counted, present.geometry)).concat(others),
    lostFiles: { withPath, withoutPath, isComplete },
  };
}
