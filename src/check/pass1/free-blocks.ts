/** A pointer that fails its checksum may lead to free blocks, which still hold what deleted files had in them. */
import { State } from "../../format/superblock/superblock.js";
import { Feature } from "../../format/superblock/features.js";
import type { FileSystem } from "../../fs/file-system.js";
import { findBit } from "../../util/bits.js";
import type { OwnPointer } from "../../fs/mapping/own-pointers.js";

/** Without a journal, a crash leaves bitmaps that lack the newest blocks. */
function hasCurrentBitmaps(fs: FileSystem): boolean {
  return !fs.isFromBackup && (fs.has(Feature.journal) || (fs.superblock.state & State.valid) !== 0);
}

/** How many blocks from the start of a run are in use, within its group. Nothing, if the bitmap fails its own checksum. */
function usedPartOf({ geometry, groups, blockBitmap }: FileSystem, { start, count }: OwnPointer): number | undefined {
  const group = geometry.holdsBlock(start) && count > 0 ? geometry.groupOfBlock(start) : undefined;
  if (group === undefined || !groups.isInPlace(groups.at(group), "blockBitmap")) return undefined;
  const bitmap = blockBitmap.peek(group);
  if (blockBitmap.isUnwritten(groups.at(group)) || blockBitmap.isDoubtful(group, bitmap)) return undefined;
  const base = group * geometry.clustersPerGroup;
  const end = geometry.clustersIn(group);
  const free = findBit(bitmap, geometry.clusterOf(start) - base, end, false);
  return free >= end ? count : Math.max(0, Math.min(count, geometry.firstBlockOfCluster(base + free) - start));
}

/** The pointers that lead into free space, each cut off there. None unless the bitmaps have most, and so know the file. */
export function pointersToFreeBlocks(fs: FileSystem, pointers: readonly OwnPointer[]): OwnPointer[] {
  if (!fs.hasChecksums || !hasCurrentBitmaps(fs)) return [];
  const used = pointers.map((pointer) => usedPartOf(fs, pointer));
  const cut = pointers.flatMap((pointer, index) => {
    const count = used[index] ?? pointer.count;
    return count < pointer.count ? { ...pointer, count } : [];
  });
  return cut.length <= used.filter(Boolean).length ? cut : [];
}
