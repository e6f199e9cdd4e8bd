/** Making and deleting inodes. */
import { ExtentNode } from "../../format/inode/extent-node.js";
import { Feature } from "../../format/superblock/features.js";
import { InodeFlag, Mode } from "../../format/inode/inode-flags.js";
import { BASE_INODE_SIZE, FULL_EXTRA_SIZE, type Inode, ReservedInode } from "../../format/inode/inode.js";
import { releaseAttributeBlock } from "../read/attributes.js";
import { writeExtentNode } from "../mapping/extent-tree.js";
import type { FileSystem } from "../file-system.js";
import { Mapping } from "../mapping/mapping.js";

const OWNER_ONLY = 0o700;
/** Those of a root directory that a check has to make. With fewer, only root could reach any file. */
export const ROOT_PERMISSIONS = 0o755;

/** The permissions that an inode may keep if its mode is not proven. Linux ignores those of a link. */
export function ownersModeOf(inode: Inode): number {
  if (inode.isSymlink) return inode.mode & Mode.permissionMask;
  return inode.mode & (inode.number === ReservedInode.root ? ROOT_PERMISSIONS : OWNER_ONLY);
}

/** Gives an inode an empty map: an extent tree where the file system has them. */
export function resetMap(fs: FileSystem, inode: Inode): void {
  inode.map.fill(0);
  inode.flags &= ~(InodeFlag.extents | InodeFlag.inlineData);
  if (!fs.has(Feature.extents)) return;
  inode.flags |= InodeFlag.extents;
  ExtentNode.rootOf(inode).initialise(0);
}

/** An empty file with one link, not yet written. */
export function newInode(fs: FileSystem, number: number, mode: number): Inode {
  const inode = fs.blankInode(number);
  inode.mode = mode;
  inode.linkCount = 1;
  inode.extraSize = Math.min(FULL_EXTRA_SIZE, inode.recordSize - BASE_INODE_SIZE);
  for (const time of ["accessTime", "changeTime", "modifyTime", "creationTime"] as const) inode.setTime(time, fs.now);
  if (inode.isRegular || inode.isDirectory) resetMap(fs, inode);
  return inode;
}

/** Its pointers stay, so that its data can still be dug out. The caller writes the inode. */
export function setDeleted(fs: FileSystem, inode: Inode): void {
  inode.linkCount = 0;
  inode.deleteTime = fs.deleteTime;
}

/** Marks an inode as deleted and writes it. */
export function markDeleted(fs: FileSystem, inode: Inode): void {
  setDeleted(fs, inode);
  fs.writeInode(inode);
}

/** Frees the blocks that an inode maps, and its share of an attribute block. The caller writes the inode. */
export function releaseBlocksOf(fs: FileSystem, inode: Inode): void {
  const mapping = new Mapping(fs, inode);
  mapping.punch(0);
  for (const block of mapping.treeBlocks) fs.allocator.releaseBlocks(block, 1);
  fs.chargeClusters(inode, -mapping.treeBlocks.length);
  releaseAttributeBlock(fs, inode);
}

/** Frees an inode and all that it owns. Entries that point to it are the caller's business. */
export function deleteInode(fs: FileSystem, inode: Inode): void {
  releaseBlocksOf(fs, inode);
  fs.allocator.releaseInode(inode.number, inode.isDirectory);
  markDeleted(fs, inode);
}

/** Gives the blocks of an extent tree the checksums that go with the inode's number and generation. */
export function updateBlockChecksums(fs: FileSystem, inode: Inode): void {
  if (!fs.hasChecksums || !inode.has(InodeFlag.extents)) return;
  for (const block of new Mapping(fs, inode).treeBlocks) {
    const node = ExtentNode.inBlock(fs.readBlocks(block));
    if (node.headerIsValid) writeExtentNode(fs, inode, block, node);
  }
}
