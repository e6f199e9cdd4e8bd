/** Takes a sound file system from a stored seed to the one that its UUID gives, as older boot loaders know no other. */
import { AttributeBlock } from "../../format/attribute/attribute.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { Feature } from "../../format/superblock/features.js";
import { FileSystem } from "../../fs/file-system.js";
import { orphanSlots } from "../../fs/layout/orphan-file.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { writeAttributeBlock } from "../../fs/read/attributes.js";
import { Directory } from "../../fs/read/directory.js";
import { storedInodes } from "../../fs/read/linked-inodes.js";
import { isZero } from "../../util/bytes.js";

function rewriteBlocksOf(fs: FileSystem, inode: Inode): void {
  const attributes = fs.attributeBlockOf(inode);
  if (attributes !== 0) writeAttributeBlock(fs, attributes, new AttributeBlock(fs.readBlocks(attributes)));
  if (!inode.mapsBlocks) return;
  const hasTree = inode.has(InodeFlag.extents) && ExtentNode.rootOf(inode).depth > 0;
  for (const block of hasTree ? new Mapping(fs, inode).treeBlocks : []) {
    const bytes = fs.readBlocks(block);
    ExtentNode.inBlock(bytes).updateChecksum(inode.checksumSeed(fs.checksumSeed));
    fs.writeBlocks(block, bytes);
  }
  if (inode.isDirectory) for (const area of new Directory(fs, inode).areas()) area.save();
  if (fs.has(Feature.orphanFile) && inode.number === fs.superblock.orphanFileInode)
    for (const { block, contents } of orphanSlots(fs, inode))
      if (contents) fs.writeBlocks(block, contents.updateChecksum().bytes);
}

/** The hashes of attributes in inodes of their own depend on the seed too, and the multi-mount block is in use. */
export function canRewriteChecksums(fs: FileSystem): boolean {
  return !fs.has(Feature.attributeInodes) && !fs.has(Feature.multiMountProtection);
}

/** `old` must have been flushed, and is of no use afterwards. */
export function rewriteChecksums(old: FileSystem): void {
  const superblock = old.superblock.copy();
  superblock.setFeature(Feature.checksumSeed, false);
  superblock.checksumSeedField = 0;
  const fs = new FileSystem(old.device, superblock, { now: old.now, descriptors: old.groups.bytes.slice() });
  for (const descriptor of fs.groups) descriptor.checksum = fs.groups.checksumFor(descriptor, fs.checksumSeed);
  for (const inode of storedInodes(old)) {
    if (!old.inodeChecksumIsValid(inode) || isZero(inode.bytes)) continue;
    if (inode.linkCount > 0) rewriteBlocksOf(fs, inode);
    fs.writeInode(inode);
  }
  for (const descriptor of fs.groups)
    for (const bitmap of [fs.blockBitmap, fs.inodeBitmap])
      if (!bitmap.isUnwritten(descriptor)) bitmap.refresh(descriptor.group);
  fs.backupsAreStale = true;
  fs.flush();
}
