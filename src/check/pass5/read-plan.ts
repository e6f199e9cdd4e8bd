/** What pass 5 will read: the block bitmaps of all groups, and then their inode bitmaps. */
import type { FileSystem } from "../../fs/file-system.js";
import type { StoredBitmap } from "../../fs/layout/stored-bitmap.js";
import type { ReadPlan, WantedRange } from "../readahead/plan.js";

export const GROUPS_PER_PIECE = 64;

/** Those that have been written, of the groups from `first` up to `end`. */
export function bitmapRanges(fs: FileSystem, stored: StoredBitmap, first: number, end: number): WantedRange[] {
  const { geometry, groups, blockSize } = fs;
  const ranges: WantedRange[] = [];
  for (let group = first; group < Math.min(end, geometry.groupCount); group++) {
    const descriptor = groups.at(group);
    if (!descriptor.has(stored.unusedFlag) && geometry.holdsBlock(descriptor[stored.part]))
      ranges.push({ position: descriptor[stored.part] * blockSize, length: blockSize });
  }
  return ranges;
}

export function bitmapReadPlan(fs: FileSystem): ReadPlan {
  const half = Math.ceil(fs.geometry.groupCount / GROUPS_PER_PIECE);
  return {
    pieceCount: 2 * half,
    rangesOf(piece) {
      const first = (piece % half) * GROUPS_PER_PIECE;
      return bitmapRanges(fs, piece < half ? fs.blockBitmap : fs.inodeBitmap, first, first + GROUPS_PER_PIECE);
    },
  };
}
