import type { BlockRange } from "../format/geometry.js";
import { InodeFlag } from "../format/inode-flags.js";
import { type Inode, ReservedInode } from "../format/inode.js";
import { DOUBLE_INDIRECT_POINTER, walkBlockMap } from "./block-map.js";
import { walkExtentTree } from "./extent-tree.js";
import type { FileSystem } from "./file-system.js";

/** A run of an inode's blocks. `logical` is missing for blocks of the map itself. */
export type Visit = (range: BlockRange, logical?: number) => void;

/** Visits every block that an inode owns through its map. Pointers that lead nowhere go to `outside`. */
export function visitBlocks(fs: FileSystem, inode: Inode, visit: Visit, outside?: (block: number) => void): void {
  if (inode.number === ReservedInode.resize) {
    const top = inode.mapWord(DOUBLE_INDIRECT_POINTER);
    if (fs.geometry.holdsBlock(top)) visit({ start: top, count: 1 });
  } else if (inode.mapsBlocks && inode.has(InodeFlag.extents)) {
    walkExtentTree(fs, inode, {
      node: (start) => void visit({ start, count: 1 }),
      extent: ({ physical, length, logical }) => visit({ start: physical, count: length }, logical),
      outside,
    });
  } else if (inode.mapsBlocks || inode.number === ReservedInode.badBlocks) {
    walkBlockMap(fs, inode, (start, logical, level) => {
      if (fs.geometry.holdsBlock(start)) visit({ start, count: 1 }, level === 0 ? logical : undefined);
      else outside?.(start);
      return start;
    });
  }
}
