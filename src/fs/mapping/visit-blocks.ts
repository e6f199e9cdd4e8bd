import type { BlockRange } from "../../format/superblock/geometry.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { DOUBLE_INDIRECT_POINTER, walkBlockMap } from "./block-map.js";
import { walkExtentTree } from "./extent-tree.js";
import type { InodeStore } from "../inode-store.js";

/**
 * A run of an inode's blocks. `logical` is missing for blocks of the map itself. `parent` is the block of the map that
 * points to the run, or 0 for the inode.
 */
export type Visit = (range: BlockRange, logical: number | undefined, parent: number) => void;

/** Visits every block that an inode owns through its map. Pointers that lead nowhere go to `outside`. */
export function visitBlocks(fs: InodeStore, inode: Inode, visit: Visit, outside?: (block: number) => void): void {
  if (inode.number === ReservedInode.resize) {
    const top = inode.mapWord(DOUBLE_INDIRECT_POINTER);
    if (fs.geometry.holdsBlock(top)) visit({ start: top, count: 1 }, undefined, 0);
  } else if (inode.mapsBlocks && inode.has(InodeFlag.extents)) {
    const path = [0];
    walkExtentTree(fs, inode, {
      node(start, level) {
        path.length = level;
        visit({ start, count: 1 }, undefined, path[level - 1]);
        return void path.push(start);
      },
      extent: ({ physical, length, logical }) =>
        visit({ start: physical, count: length }, logical, path[path.length - 1]),
      outside,
    });
  } else if (inode.mapsBlocks || inode.number === ReservedInode.badBlocks) {
    walkBlockMap(fs, inode, (start, logical, level, parent) => {
      if (fs.geometry.holdsBlock(start)) visit({ start, count: 1 }, level === 0 ? logical : undefined, parent);
      else outside?.(start);
      return start;
    });
  }
}

/** The space that an inode's map and attribute block take, in sectors. NaN, if a pointer leads nowhere. */
export function sectorsTakenBy(fs: InodeStore, inode: Inode): number {
  const { geometry } = fs;
  let clusters = Number(fs.attributeBlockOf(inode) !== 0);
  let last = -1;
  const count: Visit = ({ start, count }, logical) => {
    clusters += geometry.clustersSpanned(start, count);
    if (logical === undefined || geometry.blocksPerCluster === 1) return;
    // Under bigalloc, extents that follow one another may share a cluster.
    clusters -= Number(geometry.clusterOf(start) === last);
    last = geometry.clusterOf(start + count - 1);
  };
  visitBlocks(fs, inode, count, () => (clusters = NaN));
  return clusters * fs.sectorsPerCluster;
}

/** Whether the inode's block count is exactly that of what it points to. Garbage does not manage that. */
export function blockCountAgrees(fs: InodeStore, inode: Inode): boolean {
  return sectorsTakenBy(fs, inode) === fs.sectorsOf(inode);
}
