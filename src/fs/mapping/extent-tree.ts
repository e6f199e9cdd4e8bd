/** Reading and building whole extent trees. */
import { addNew } from "../../util/collections.js";
import {
  type Extent,
  ExtentNode,
  MAX_EXTENT_DEPTH,
  MAX_EXTENT_LENGTH,
  MAX_UNWRITTEN_LENGTH,
  nodeCapacity,
  ROOT_CAPACITY,
} from "../../format/inode/extent-node.js";
import type { Inode } from "../../format/inode/inode.js";
import type { InodeStore } from "../inode-store.js";

export interface TreeVisitor {
  /** Called for each block of the tree before it is read. May return a block that holds a copy, to be used instead. */
  node?(block: number, level: number): number | undefined;
  extent?(extent: Extent): void;
  /** Called for each pointer that leads outside the file system. */
  readonly outside?: (block: number) => void;
  /** Called for each entry as it is stored, before it is judged. The height of a leaf is 0. */
  entry?(node: ExtentNode, index: number, level: number, height: number): void;
  /** Called with each node below the root before its entries, or with nothing if it is no node or has been seen. */
  child?(node: ExtentNode | undefined): void;
}

export function writeExtentNode(fs: InodeStore, inode: Inode, block: number, node: ExtentNode): void {
  if (fs.hasChecksums) node.updateChecksum(inode.checksumSeed(fs.checksumSeed));
  fs.writeBlocks(block, node.bytes);
}

/** Visits a tree in file order, passing over whatever lies outside the file system or has been seen before. */
export function walkExtentTree(fs: InodeStore, inode: Inode, visitor: TreeVisitor): void {
  const root = ExtentNode.rootOf(inode);
  if (!root.headerIsValid || root.depth > MAX_EXTENT_DEPTH) return;
  const seen = new Set<number>();
  const walk = (node: ExtentNode, level: number): boolean => {
    let changed = false;
    for (let entry = 0; entry < node.count; entry++) {
      visitor.entry?.(node, entry, level, root.depth - level);
      if (level === root.depth) {
        const extent = node.extent(entry);
        if (!fs.geometry.holdsBlock(extent.physical) || extent.physical + extent.length > fs.geometry.blockCount)
          visitor.outside?.(extent.physical);
        else if (extent.length > 0) visitor.extent?.(extent);
        continue;
      }
      const original = node.child(entry);
      if (!fs.geometry.holdsBlock(original)) visitor.outside?.(original);
      else if (seen.has(original)) visitor.child?.(undefined);
      if (!fs.geometry.holdsBlock(original) || !addNew(seen, original)) continue;
      const block = visitor.node?.(original, level + 1) ?? original;
      if (block !== original) node.setChild(entry, block);
      changed ||= block !== original;
      const child = ExtentNode.inBlock(fs.readBlocks(block));
      visitor.child?.(child.headerIsValid ? child : undefined);
      if (child.headerIsValid && walk(child, level + 1)) writeExtentNode(fs, inode, block, child);
    }
    return changed;
  };
  walk(root, 0);
}

/** Adds an extent to a sorted list, joining it to the last where it carries on from it. */
export function appendExtent(extents: Extent[], extent: Extent): void {
  const last = extents.at(-1);
  const follows =
    last && last.logical + last.length === extent.logical && last.physical + last.length === extent.physical;
  if (follows && last.unwritten === extent.unwritten) last.length += extent.length;
  else extents.push({ ...extent });
}

/** The same blocks in as few extents as a tree can store. */
function storable(extents: readonly Extent[]): Extent[] {
  const joined: Extent[] = [];
  for (const extent of extents) appendExtent(joined, extent);
  return joined.flatMap(({ logical, physical, length, unwritten }) => {
    const limit = unwritten ? MAX_UNWRITTEN_LENGTH : MAX_EXTENT_LENGTH;
    return Array.from({ length: Math.ceil(length / limit) }, (_, piece) => ({
      logical: logical + piece * limit,
      physical: physical + piece * limit,
      length: Math.min(limit, length - piece * limit),
      unwritten,
    }));
  });
}

function fillNode(node: ExtentNode, depth: number, entries: readonly Extent[]): ExtentNode {
  node.initialise(depth);
  node.count = entries.length;
  entries.forEach((entry, index) => {
    if (depth === 0) return node.setExtent(index, entry);
    node.setLogical(index, entry.logical);
    node.setChild(index, entry.physical);
  });
  return node;
}

/** Builds the smallest tree over sorted extents, taking its blocks from `takeBlock`. */
export function buildExtentTree(
  fs: InodeStore,
  inode: Inode,
  extents: readonly Extent[],
  takeBlock: () => number,
): void {
  const capacity = nodeCapacity(fs.blockSize);
  const nodes = new Map<number, ExtentNode>();
  let entries = storable(extents);
  let depth = 0;
  for (; entries.length > ROOT_CAPACITY; depth++) {
    const above: Extent[] = [];
    for (let first = 0; first < entries.length; first += capacity) {
      const block = takeBlock();
      nodes.set(block, fillNode(ExtentNode.inBlock(fs.newBlock()), depth, entries.slice(first, first + capacity)));
      above.push({ ...entries[first], physical: block });
    }
    entries = above;
  }
  // Nothing is written until every block has been had.
  for (const [block, node] of nodes) writeExtentNode(fs, inode, block, node);
  fillNode(ExtentNode.rootOf(inode), depth, entries);
}
