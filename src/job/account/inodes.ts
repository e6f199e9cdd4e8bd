/** What a repair did to inodes, whether or not a question said so. */
import type { RangeList } from "../../device/range-list.js";
import { updateInodeChecksums } from "../../format/inode/inode-run.js";
import { Inode } from "../../format/inode/inode.js";
import { BitSet } from "../../util/bit-set.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { isGarbage } from "../../fs/garbage-inode.js";
import type { FileEffect } from "../file-change.js";
import { inodesWith, type Notes } from "./notes.js";

const READ_BYTES = 256 << 10;

/** The file system as it was, and where it differs from what it is. */
export interface Past {
  readonly fs: FileSystem;
  readonly changed: RangeList;
  /** Whether its superblock and descriptors are a backup's. */
  readonly isFromBackup: boolean;
}

export function isLive(inode: Inode | undefined): inode is Inode {
  return inode !== undefined && inode.linkCount > 0 && inode.mode !== 0;
}

function effectOn(before: Inode, after: Inode): FileEffect | undefined {
  if (!isLive(before)) return undefined;
  if (after.linkCount === 0) return "removed";
  if (before.type !== after.type || !(before.isRegular || before.isSymlink)) return undefined;
  return after.size < before.size ? "truncated" : after.size > before.size ? "resized" : undefined;
}

/** Runs of inodes that lie in changed pages. */
function* changedRuns({ fs, changed }: Past): Generator<readonly [first: number, end: number]> {
  const { inodeSize, inodesPerGroup } = fs.geometry;
  for (const descriptor of fs.groups) {
    if (!fs.groups.isInPlace(descriptor, "inodeTable")) continue;
    const table = descriptor.inodeTable * fs.blockSize;
    const base = descriptor.group * inodesPerGroup + 1;
    for (const { offset, length } of changed.within(table, inodesPerGroup * inodeSize)) {
      const end = base + Math.ceil((offset + length - table) / inodeSize);
      for (let first = base + Math.floor((offset - table) / inodeSize); first < end; first += READ_BYTES / inodeSize)
        yield [first, Math.min(end, first + READ_BYTES / inodeSize)];
    }
  }
}

function readInodeRun(fs: FileSystem, { buffer, recordSize }: Inode, first: number, end: number): Uint8Array {
  const records = buffer.subarray(0, (end - first) * recordSize);
  fs.device.read(records, fs.positionOfInode(first));
  return records;
}

/** `marks` has a byte for each inode from `first` on. */
function addMarked(target: BitSet, marks: Uint8Array, first: number): void {
  for (let start = marks.indexOf(1), end; start >= 0; start = marks.indexOf(1, end)) {
    end = marks.indexOf(0, start);
    if (end < 0) end = marks.length;
    target.add(first + start, end - start);
  }
}

/** What the inodes show besides their effects. */
export interface InodeSigns {
  /** Removed inodes for which no checksum vouches. */
  readonly withoutChecksum: BitSet;
  /** Files, not directories, whose block count has been lowered. */
  readonly shrunk: BitSet;
  /** The same for the link count. */
  readonly relinked: BitSet;
  /** Files that have more names than they had links, so that one of the names may be false. */
  readonly overnamed: BitSet;
}

/** Adds to the notes. */
export function compareInodes(past: Past, present: FileSystem, notes: Notes): InodeSigns {
  const { inodeSize } = present.geometry;
  const removed = inodesWith(notes, "removed");
  const signs = {
    withoutChecksum: new BitSet(),
    shrunk: new BitSet(),
    relinked: new BitSet(),
    overnamed: new BitSet(),
  };
  const { withoutChecksum } = signs;
  const [before, after] = [0, 1].map(() => new Inode(new Uint8Array(READ_BYTES), inodeSize, 0));
  const compareRun = (first: number, end: number): void => {
    const old = readInodeRun(past.fs, before, first, end);
    if (removed.find(first, end, false) < end) readInodeRun(present, after, first, end);
    for (const [start, next] of removed.runs(first, end, false)) {
      for (let number = start; number < next; number++) {
        before.offset = after.offset = (number - first) * inodeSize;
        const effect = effectOn(before, after);
        if (effect) inodesWith(notes, effect).add(number, 1);
        if (effect === "removed" || !isLive(before) || before.isDirectory || isGarbage(past.fs, before)) continue;
        if (present.sectorsOf(after) < past.fs.sectorsOf(before)) signs.shrunk.add(number, 1);
        if (after.linkCount < before.linkCount) signs.relinked.add(number, 1);
        if (after.linkCount > before.linkCount) signs.overnamed.add(number, 1);
      }
    }
    for (const [start, next] of removed.runs(first, end)) {
      const records = old.subarray((start - first) * inodeSize, (next - first) * inodeSize);
      if (!past.fs.hasInodeChecksums) withoutChecksum.add(start, next - start);
      else addMarked(withoutChecksum, updateInodeChecksums(records, inodeSize, start, past.fs.checksumSeed), start);
    }
  };
  for (const [first, end] of changedRuns(past)) tolerantly(() => compareRun(first, end));
  return signs;
}
