/** The free blocks in which a deleted folder's entries may still lie. */
import { Feature } from "../../../format/superblock/features.js";
import { tolerantly } from "../../../fs/errors.js";
import type { FileSystem } from "../../../fs/file-system.js";
import { clearRuns } from "../../../util/bits.js";

const READ_BYTES = 1 << 20;

/** Linux puts a folder's blocks in its inode's group or, with flex_bg, in the first of that set of groups. */
export function usualGroupsOf(fs: FileSystem, folder: number): number[] {
  const own = fs.geometry.groupOfInode(folder);
  const flexSize = fs.has(Feature.flexibleGroups) ? 2 ** fs.superblock.logGroupsPerFlex : 1;
  return [own - (own % flexSize), own];
}

/** The bytes last only until the next block is asked for. A group that was never used has none. */
export function* freeBlocksIn(fs: FileSystem, group: number): Generator<{ block: number; bytes: Uint8Array }> {
  const { geometry, blockSize, blockBitmap } = fs;
  const bitmap = blockBitmap.isUnwritten(fs.groups.at(group)) ? undefined : tolerantly(() => blockBitmap.peek(group));
  const blockAt = (bit: number): number =>
    Math.min(geometry.blockCount, geometry.firstBlockOfCluster(group * geometry.clustersPerGroup + bit));
  const buffer = new Uint8Array(READ_BYTES);
  for (const [start, end] of bitmap ? clearRuns(bitmap, geometry.clustersIn(group)) : []) {
    for (let first = blockAt(start); first < blockAt(end); first += READ_BYTES / blockSize) {
      const bytes = tolerantly(() => fs.readBlocks(first, buffer.subarray(0, (blockAt(end) - first) * blockSize)));
      for (let at = 0; bytes && at < bytes.length; at += blockSize)
        yield { block: first + at / blockSize, bytes: bytes.subarray(at, at + blockSize) };
    }
  }
}
