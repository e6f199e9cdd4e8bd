/** Tells the files that are gone from those that only lost a name, and counts them. */
import { type Inode, ReservedInode } from "../../format/inode.js";
import { BitSet } from "../../fs/bit-set.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { PathIndex } from "../../fs/path-index.js";
import type { Account, FileChange } from "../file-change.js";
import { isLive, type Past } from "./inodes.js";
import { OldInodes } from "./old-inodes.js";

export interface Evidence {
  readonly past: Past | undefined;
  readonly present: FileSystem;
  readonly oldPaths: PathIndex | undefined;
  /** The inodes that questions were about, less some that are no directories. */
  readonly repaired: ReadonlySet<number>;
  /** The inode of lost+found, after the repair. */
  readonly lostAndFound: number | undefined;
  /** Inodes that are known to have failed their checksums, and so need not be read again. */
  readonly unsealed: BitSet | undefined;
}

function inodeIn(fs: FileSystem | undefined, number: number): Inode | undefined {
  return tolerantly(() => fs?.readInode(number));
}

function wasDirectory({ past }: Evidence, number: number): boolean {
  const inode = inodeIn(past?.fs, number);
  return isLive(inode) && inode.isDirectory;
}

/** A new lost+found takes the first free inode, which may be that of a file that has just been lost. */
function reusedInodes(evidence: Evidence, changes: readonly FileChange[]): number[] {
  const { past, lostAndFound } = evidence;
  if (!past || lostAndFound === undefined) return [];
  const wasRemoved = changes.some(({ effect, inode }) => effect === "removed" && inode === lostAndFound);
  return wasRemoved || !wasDirectory(evidence, lostAndFound) ? [lostAndFound] : [];
}

/** Whether a directory may have listed files that the account has not seen. */
function mayLackNames(evidence: Evidence, changes: readonly FileChange[]): boolean {
  if (!wasDirectory(evidence, ReservedInode.root)) return true;
  if (changes.some(({ effect }) => effect === "removed" || effect === "moved")) return true;
  return [...evidence.repaired].some((inode) => wasDirectory(evidence, inode));
}

function inodesOf(changes: readonly FileChange[], isWanted: (change: FileChange) => boolean): BitSet {
  const inodes = new BitSet();
  for (const change of changes) if (isWanted(change)) inodes.add(change.inode, 1);
  return inodes;
}

/** One entry for each known path of a lost file, or else one without a path. */
function withoutRepeats(removals: readonly FileChange[]): FileChange[] {
  const told = inodesOf(removals, ({ oldPath }) => oldPath !== undefined);
  return removals.filter(({ inode, oldPath }) => {
    const isTold = !oldPath && told.has(inode);
    told.add(inode, 1);
    return !isTold;
  });
}

export function accountFor(found: readonly FileChange[], evidence: Evidence): Account {
  const { past, present, oldPaths } = evidence;
  const reused = reusedInodes(evidence, found);
  const old = past && new OldInodes(past, present, reused);
  const cleared = inodesOf(found, ({ effect }) => effect === "removed");
  const isGone = (inode: number): boolean => {
    if (cleared.has(inode)) return true;
    if (!present.geometry.holdsInode(inode) || (past?.fs ?? present).isHiddenInode(inode)) return false;
    const livesOn = isLive(inodeIn(present, inode)) && !reused.includes(inode) && !present.isHiddenInode(inode);
    // A name for an inode that was free led to no file.
    return !livesOn && old?.wasInUse(inode) !== false;
  };
  const isRemoval = ({ effect, inode }: FileChange): boolean =>
    effect === "removed" || (effect === "unlinked" && isGone(inode));
  // Garbage in a free inode is cleared as a file is.
  const wasFile = ({ inode, oldPath }: FileChange): boolean => oldPath !== undefined || old?.wasInUse(inode) !== false;
  const others = found.filter((change) => !isRemoval(change));
  const seen = found.filter((change) => isRemoval(change) && wasFile(change));
  const removals = withoutRepeats(seen).map((change): FileChange =>
    change.effect === "removed" ? change : { ...change, effect: "removed" },
  );

  // Without a path or the bitmap, only its checksum tells a file from garbage. The counts take in the rest.
  const isProven = ({ inode: number, oldPath }: FileChange): boolean => {
    if (oldPath || !past || old?.wasInUse(number)) return true;
    const inode = past.fs.hasChecksums && !evidence.unsealed?.has(number) ? inodeIn(past.fs, number) : undefined;
    return isLive(inode) && past.fs.inodeChecksumIsValid(inode);
  };
  const lost = new Set(removals.filter(isProven).map(({ inode }) => inode));
  const census = old?.census(lost, mayLackNames(evidence, removals.concat(others)));
  for (const inode of census?.inodes ?? []) {
    const oldPath = oldPaths?.pathOf(inode);
    // A lost+found that was made anew in its old place has no change to show.
    if (oldPath && reused.includes(inode) && Buffer.from(oldPath).toString() === "/lost+found") continue;
    lost.add(inode);
    if (oldPath) removals.push({ effect: "removed", inode, oldPath });
  }
  const withPath = new Set(removals.filter(({ oldPath }) => oldPath).map(({ inode }) => inode)).size;
  const withoutPath = lost.size - withPath + (census?.counted ?? 0);
  return {
    changes: removals.sort((one, other) => one.inode - other.inode).concat(others),
    lostFiles: { withPath, withoutPath, isComplete: census?.isComplete ?? false },
  };
}
