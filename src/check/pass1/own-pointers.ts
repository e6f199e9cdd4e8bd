/** The pointers that lie in an inode itself: the words of a block map, or the entries of an extent tree's root. */
import { ExtentNode } from "../../format/extent-node.js";
import type { BlockRange } from "../../format/geometry.js";
import { InodeFlag } from "../../format/inode-flags.js";
import { type Inode, MAP_WORDS } from "../../format/inode.js";
import { DIRECT_POINTERS } from "../../fs/block-map.js";
import type { FileSystem } from "../../fs/file-system.js";

export interface OwnPointer extends BlockRange {
  /** The word or entry. */
  readonly slot: number;
  /** The first file block that it covers. */
  readonly logical: number;
}

/** A tree is known by its header, as the flag or the mode may be what is damaged. */
function treeIn(inode: Inode): ExtentNode | undefined {
  const root = ExtentNode.rootOf(inode);
  return root.headerIsValid ? root : undefined;
}

export function ownPointersOf(fs: FileSystem, inode: Inode): OwnPointer[] {
  const root = treeIn(inode);
  if (root) {
    return Array.from({ length: root.count }, (_, slot) => ({
      slot,
      logical: root.logical(slot),
      start: root.depth > 0 ? root.child(slot) : root.physical(slot),
      count: root.depth > 0 ? 1 : root.length(slot),
    }));
  }
  const pointers: OwnPointer[] = [];
  if (!inode.mapsBlocks || inode.has(InodeFlag.extents)) return pointers;
  for (let slot = 0, logical = 0; slot < MAP_WORDS; slot++) {
    if (inode.mapWord(slot) !== 0) pointers.push({ slot, logical, start: inode.mapWord(slot), count: 1 });
    logical += (fs.blockSize / 4) ** Math.max(0, slot - DIRECT_POINTERS + 1);
  }
  return pointers;
}

/** Leaves each pointer `count` blocks, and drops one that has none. They must be in the order of their slots. */
export function shortenPointers(inode: Inode, pointers: readonly OwnPointer[]): void {
  const root = treeIn(inode);
  for (const { slot, count } of pointers.toReversed()) {
    if (!root) inode.setMapWord(slot, 0);
    else if (count === 0) root.remove(slot);
    else root.setExtent(slot, { ...root.extent(slot), length: count });
  }
  if (root?.count === 0) root.depth = 0;
}
