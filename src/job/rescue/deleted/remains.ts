/**
 * What an inode that Linux has emptied still tells. Its size is gone, but the root of a deep extent tree keeps its pointers.
 * So do the nodes that they lead to: Linux empties those in memory, and frees them before they are written.
 */
import { EXTENT_MAGIC, ExtentNode, MAX_EXTENT_DEPTH, ROOT_CAPACITY } from "../../../format/inode/extent-node.js";
import { InodeFlag } from "../../../format/inode/inode-flags.js";
import type { Inode } from "../../../format/inode/inode.js";
import type { FileSystem } from "../../../fs/file-system.js";
import { Mapping } from "../../../fs/mapping/mapping.js";
import { isSoundMapBlock } from "../../../fs/sound-blocks.js";

/** The node that a slot of the root once pointed to, if it is still there. */
function nodeBehind(fs: FileSystem, inode: Inode, slot: number): ExtentNode | undefined {
  const root = ExtentNode.rootOf(inode);
  const block = root.child(slot);
  if (!fs.geometry.holdsBlock(block) || (block + 1) * fs.blockSize > fs.device.size) return undefined;
  const bytes = fs.readBlocks(block);
  const node = ExtentNode.inBlock(bytes);
  const fits = node.count > 0 && node.depth < MAX_EXTENT_DEPTH && node.logical(0) === root.logical(slot);
  return fits && isSoundMapBlock(fs, inode, bytes) ? node : undefined;
}

export function mayHaveRemains(fs: FileSystem, inode: Inode): boolean {
  if (!inode.isRegular && !inode.isDirectory) return false;
  const root = ExtentNode.rootOf(inode);
  return inode.has(InodeFlag.extents) && root.magic === EXTENT_MAGIC && fs.geometry.holdsBlock(root.child(0));
}

/** Linux fills the end of a file's last block with zeros. A file that ends in zeros of its own comes out too short. */
function lengthBeforeZeros(bytes: Uint8Array): number {
  return bytes.findLastIndex((byte) => byte !== 0) + 1;
}

/** Gives an emptied inode its likely size and map again, if anything is left of them. */
export function restoreRemains(fs: FileSystem, inode: Inode): void {
  const root = ExtentNode.rootOf(inode);
  const depth = mayHaveRemains(fs, inode) ? nodeBehind(fs, inode, 0)?.depth : undefined;
  if (depth === undefined) return;
  const follows = (slot: number): boolean =>
    root.logical(slot) > root.logical(slot - 1) && nodeBehind(fs, inode, slot)?.depth === depth;
  for (root.count = 1; root.count < ROOT_CAPACITY && follows(root.count);) root.count++;
  root.depth = depth + 1;
  const last = new Mapping(fs, inode).extents.findLast(({ unwritten }) => !unwritten);
  if (!last) return;
  const tail = inode.isDirectory ? undefined : fs.readBlocks(last.physical + last.length - 1);
  inode.size = (last.logical + last.length - 1) * fs.blockSize + ((tail && lengthBeforeZeros(tail)) || fs.blockSize);
}
