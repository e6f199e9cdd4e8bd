/** The pointers that lie in one place, without those below them: in an inode itself, or in a node of an extent tree. */
import { ExtentNode } from "../../format/inode/extent-node.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, MAP_WORDS } from "../../format/inode/inode.js";
import { DIRECT_POINTERS } from "./block-map.js";
import type { FileSystem } from "../file-system.js";

export interface OwnPointer extends BlockRange {
  /** Its index among the words of a block map, or the entries of an extent node. */
  readonly slot: number;
  /** The first file block that it covers. */
  readonly logical: number;
}

/** A tree is known by its header, as the flag or the mode may be what is damaged. */
function treeIn(inode: Inode): ExtentNode | undefined {
  const root = ExtentNode.rootOf(inode);
  return root.headerIsValid ? root : undefined;
}

export function pointersIn(node: ExtentNode): OwnPointer[] {
  return Array.from({ length: node.count }, (_, slot) => ({
    slot,
    logical: node.logical(slot),
    start: node.depth > 0 ? node.child(slot) : node.physical(slot),
    count: node.depth > 0 ? 1 : node.length(slot),
  }));
}

export function ownPointersOf(fs: FileSystem, inode: Inode): OwnPointer[] {
  const root = treeIn(inode);
  if (root) return pointersIn(root);
  const pointers: OwnPointer[] = [];
  if (!inode.mapsBlocks || inode.has(InodeFlag.extents)) return pointers;
  for (let slot = 0, logical = 0; slot < MAP_WORDS; slot++) {
    if (inode.mapWord(slot) !== 0) pointers.push({ slot, logical, start: inode.mapWord(slot), count: 1 });
    logical += (fs.blockSize / 4) ** Math.max(0, slot - DIRECT_POINTERS + 1);
  }
  return pointers;
}

/** Leaves each pointer `count` blocks, and drops one that has none. They must be in the order of their slots. */
export function shortenEntries(node: ExtentNode, pointers: readonly OwnPointer[]): void {
  for (const { slot, count } of pointers.toReversed()) {
    if (count === 0) node.remove(slot);
    else node.setExtent(slot, { ...node.extent(slot), length: count });
  }
}

/** The same, for the pointers in an inode. */
export function shortenPointers(inode: Inode, pointers: readonly OwnPointer[]): void {
  const root = treeIn(inode);
  if (!root) return pointers.forEach(({ slot }) => inode.setMapWord(slot, 0));
  shortenEntries(root, pointers);
  if (root.count === 0) root.depth = 0;
}
