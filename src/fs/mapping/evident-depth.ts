import { ExtentNode, MAX_EXTENT_DEPTH } from "../../format/inode/extent-node.js";
import { type Inode, SECTOR_SIZE } from "../../format/inode/inode.js";
import type { InodeStore } from "../inode-store.js";

/** An index entry with a damaged pointer reads as an extent, with the child's place for a length. The inode shows that up. */
function mayBeLeaf(fs: InodeStore, inode: Inode, root: ExtentNode): boolean {
  const bytes = root.length(0) * fs.blockSize;
  return (
    root.depth > MAX_EXTENT_DEPTH || bytes < inode.size + fs.blockSize || bytes <= fs.sectorsOf(inode) * SECTOR_SIZE
  );
}

/** The depth that a root's own entries show, whatever its header says. `firstChild` reads the node that the first would index. */
export function evidentDepth(fs: InodeStore, inode: Inode, firstChild: () => ExtentNode | undefined): number {
  const { geometry } = fs;
  const root = ExtentNode.rootOf(inode);
  const hasChild = root.count > 0 && geometry.holdsBlock(root.child(0));
  if (root.count === 0 || (!hasChild && geometry.holdsBlock(root.physical(0)) && mayBeLeaf(fs, inode, root))) return 0;
  const child = hasChild && root.depth > 1 ? firstChild() : undefined;
  if (child?.headerIsValid)
    return child.depth === 0 || root.depth > MAX_EXTENT_DEPTH ? Math.min(root.depth, child.depth + 1) : root.depth;
  return root.depth > MAX_EXTENT_DEPTH ? 1 : root.depth;
}
