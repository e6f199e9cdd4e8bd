/**
 * A file whose data moved out of its inode. A write takes the data to the new block before the fast commit. A punch, a
 * preallocation or a truncation takes it there through the transaction that never committed, so the fast commit names a
 * block that still holds whatever it held. The log does not tell the two apart, so the block's contents must.
 */
import { isZero, sameBytes } from "../util/bytes.js";
import { InodeFlag } from "../format/inode/inode-flags.js";
import type { Inode } from "../format/inode/inode.js";
import { readFile } from "../fs/read/file-data.js";
import type { FileSystem } from "../fs/file-system.js";
import type { Mapping } from "../fs/mapping/mapping.js";

/** Bytes that may be the file's, and have no place in it. */
export interface Spare {
  readonly inode: number;
  readonly kind: "inline" | "block";
  readonly bytes: Uint8Array;
}

/** Nothing, unless the inode holds a regular file's data. */
export function inlineBytesOf(fs: FileSystem, inode: Inode): Uint8Array | undefined {
  return inode.isRegular && inode.has(InodeFlag.inlineData) ? readFile(fs, inode, inode.recordSize) : undefined;
}

type SpillVerdict = "written" | "likelyWritten" | "likelyStale" | "blank";

function judgeSpill(block: Uint8Array, inline: Uint8Array, { extents }: Mapping, size: number): SpillVerdict {
  if (sameBytes(block.subarray(0, inline.length), inline)) return "written";
  if (isZero(block)) return "blank";
  // Linux writes zeros from the end of a file to the end of its block.
  if (!isZero(block, size)) return "likelyStale";
  if (size < block.length && block[size - 1] !== 0) return "written";
  const written = extents.reduce((sum, { length, unwritten }) => sum + (unwritten ? 0 : length), 0);
  return written === 1 && size > block.length ? "likelyStale" : "likelyWritten";
}

/**
 * Gives the file the likelier first block. Returns the other, where it cannot be ruled out. `largestSize` is the most
 * that the log shows the file to have held. The caller saves the map.
 */
export function settleFirstBlock(
  fs: FileSystem,
  mapping: Mapping,
  lastInline: Uint8Array,
  largestSize: number,
): Spare | undefined {
  const { number: inode, size } = mapping.inode;
  const inline = lastInline.subarray(0, size);
  if (isZero(inline)) return undefined;
  const extent = mapping.extentAt(0);
  if (!extent) return { inode, kind: "inline", bytes: inline };
  const found = extent.unwritten ? fs.newBlock() : fs.readBlocks(extent.physical);
  const verdict = judgeSpill(found, inline, mapping, Math.max(size, largestSize));
  if (verdict === "written") return undefined;
  if (verdict === "likelyWritten") return { inode, kind: "inline", bytes: inline };
  const block = fs.newBlock();
  block.set(inline);
  fs.writeBlocks(extent.physical, block);
  mapping.set({ ...extent, length: 1, unwritten: false });
  return verdict === "likelyStale" ? { inode, kind: "block", bytes: found } : undefined;
}
