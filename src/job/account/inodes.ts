/** What a repair did to inodes, whether or not a question said so. */
import { PAGE_SIZE } from "../../device/overlay.js";
import { firstWhere } from "../../format/collections.js";
import { Inode } from "../../format/inode.js";
import { scanBuffer } from "../../format/lane.js";
import { BitSet } from "../../fs/bit-set.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { FileEffect } from "../file-change.js";

const MAX_RUN_PAGES = 256;

/** The file system as it was, and the pages in which it differs from what it is, in order. */
export interface Past {
  readonly fs: FileSystem;
  readonly changedPages: Float64Array;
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

function indexAtOrAfter(pages: Float64Array, page: number): number {
  return firstWhere(pages.length, (index) => pages[index] >= page);
}

/** Runs of inodes that lie in changed pages. */
function* changedRuns({ fs, changedPages: pages }: Past): Generator<{ first: number; count: number }> {
  const { inodeSize, inodesPerGroup } = fs.geometry;
  for (const descriptor of fs.groups) {
    if (!fs.groups.isInPlace(descriptor, "inodeTable")) continue;
    const start = (descriptor.inodeTable * fs.blockSize) / PAGE_SIZE;
    const end = indexAtOrAfter(pages, start + (inodesPerGroup * inodeSize) / PAGE_SIZE);
    for (let index = indexAtOrAfter(pages, start), length; index < end; index += length) {
      length = 1;
      while (length < MAX_RUN_PAGES && index + length < end && pages[index + length] === pages[index] + length)
        length++;
      const first = Math.floor(((pages[index] - start) * PAGE_SIZE) / inodeSize);
      const last = Math.min(inodesPerGroup, Math.ceil(((pages[index] + length - start) * PAGE_SIZE) / inodeSize));
      yield { first: descriptor.group * inodesPerGroup + first + 1, count: last - first };
    }
  }
}

/** Returns those of the removed inodes that failed their checksums. */
export function compareInodes(
  past: Past,
  present: FileSystem,
  found: (effect: FileEffect, inode: number) => void,
): BitSet {
  const { inodeSize } = present.geometry;
  const unsealed = new BitSet();
  // A run may begin and end inside an inode that is larger than a page.
  const { bytes, crc } = scanBuffer(MAX_RUN_PAGES * PAGE_SIZE + 2 * inodeSize);
  const before = new Inode(bytes, inodeSize, 0, 0, crc);
  const after = new Inode(new Uint8Array(bytes.length), inodeSize, 0);
  for (const { first, count } of changedRuns(past)) {
    tolerantly(() => {
      past.fs.device.read(before.buffer.subarray(0, count * inodeSize), past.fs.positionOfInode(first));
      present.device.read(after.buffer.subarray(0, count * inodeSize), present.positionOfInode(first));
      for (let index = 0; index < count; index++) {
        before.offset = after.offset = index * inodeSize;
        before.number = first + index;
        const effect = effectOn(before, after);
        if (effect) found(effect, before.number);
        if (effect === "removed" && !past.fs.inodeChecksumIsValid(before)) unsealed.add(before.number, 1);
      }
    });
  }
  return unsealed;
}
