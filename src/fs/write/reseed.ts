/**
 * Gives checksums another seed. `from` and `to` are one file system, opened with either seed. Only what is right under
 * `from` is written, so damage stays as plain to see as it was.
 */
import { AttributeBlock } from "../../format/attribute/attribute.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { Feature } from "../../format/superblock/features.js";
import { unless } from "../../util/attempt.js";
import { isZero } from "../../util/bytes.js";
import { DamageError } from "../errors.js";
import type { FileSystem } from "../file-system.js";
import { orphanSlots } from "../layout/orphan-file.js";
import { Mapping } from "../mapping/mapping.js";
import { writeAttributeBlock } from "../read/attributes.js";
import { Directory } from "../read/directory.js";
import { storedInodes } from "../read/linked-inodes.js";
import { isSoundAttributeBlock, isSoundBlock, isSoundMapBlock } from "../sound-blocks.js";

function reseedAttributes(from: FileSystem, to: FileSystem, inode: Inode): void {
  const block = to.attributeBlockOf(inode);
  const bytes = to.geometry.holdsBlock(block) ? to.readBlocks(block) : undefined;
  if (bytes && isSoundAttributeBlock(from, block, bytes)) writeAttributeBlock(to, block, new AttributeBlock(bytes));
}

function reseedTree(from: FileSystem, to: FileSystem, inode: Inode): void {
  const hasTree = inode.has(InodeFlag.extents) && ExtentNode.rootOf(inode).depth > 0;
  for (const block of hasTree ? new Mapping(to, inode).treeBlocks : []) {
    const bytes = to.readBlocks(block);
    if (!isSoundMapBlock(from, inode, bytes)) continue;
    ExtentNode.inBlock(bytes).updateChecksum(inode.checksumSeed(to.checksumSeed));
    to.writeBlocks(block, bytes);
  }
}

function reseedOrphanFile(from: FileSystem, to: FileSystem, inode: Inode): void {
  const old = [...orphanSlots(from, inode)];
  for (const { logical, block, contents } of orphanSlots(to, inode))
    if (contents && old[logical].contents?.checksumIsValid) to.writeBlocks(block, contents.updateChecksum().bytes);
}

function reseedBlocks(from: FileSystem, to: FileSystem, inode: Inode): void {
  reseedAttributes(from, to, inode);
  if (!inode.mapsBlocks) return;
  reseedTree(from, to, inode);
  for (const area of inode.isDirectory ? new Directory(to, inode).areas() : [])
    if (isSoundBlock(from, inode.checksumSeed(from.checksumSeed), area.bytes)) area.save();
  if (to.has(Feature.orphanFile) && inode.number === to.superblock.orphanFileInode) reseedOrphanFile(from, to, inode);
}

function reseedGroups(from: FileSystem, to: FileSystem): void {
  for (const descriptor of to.groups) {
    const checksum = to.groups.checksumFor(descriptor, to.checksumSeed);
    if (descriptor.checksum === to.groups.checksumFor(descriptor, from.checksumSeed)) descriptor.checksum = checksum;
    if (descriptor.checksum !== checksum) continue;
    for (const part of ["blockBitmap", "inodeBitmap"] as const) {
      if (to[part].isUnwritten(descriptor) || !to.groups.isInPlace(descriptor, part)) continue;
      if (from[part].checksumIsValid(descriptor, to[part].peek(descriptor.group))) to[part].refresh(descriptor.group);
    }
  }
}

/** The caller flushes `to`. An inode may have either seed, and its blocks the other, as a change that was broken off leaves them. */
export function reseed(from: FileSystem, to: FileSystem): void {
  reseedGroups(from, to);
  for (const inode of storedInodes(to)) {
    const isDue = from.inodeChecksumIsValid(inode);
    if (isZero(inode.bytes) || !(isDue || to.inodeChecksumIsValid(inode))) continue;
    if (inode.linkCount > 0) unless(DamageError, () => reseedBlocks(from, to, inode));
    if (isDue) to.writeInode(inode);
  }
}
