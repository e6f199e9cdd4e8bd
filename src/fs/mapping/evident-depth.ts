import { type ExtentNode, MAX_EXTENT_DEPTH } from "../../format/inode/extent-node.js";
import type { Geometry } from "../../format/superblock/geometry.js";

/** The depth that a root's own entries show, whatever its header says. `firstChild` reads the node that the first would index. */
export function evidentDepth(geometry: Geometry, root: ExtentNode, firstChild: () => ExtentNode | undefined): number {
  const hasChild = root.count > 0 && geometry.holdsBlock(root.child(0));
  if (root.count === 0 || (!hasChild && geometry.holdsBlock(root.physical(0)))) return 0;
  const child = hasChild && root.depth > 1 ? firstChild() : undefined;
  if (child?.headerIsValid)
    return child.depth === 0 || root.depth > MAX_EXTENT_DEPTH ? Math.min(root.depth, child.depth + 1) : root.depth;
  return root.depth > MAX_EXTENT_DEPTH ? 1 : root.depth;
}
