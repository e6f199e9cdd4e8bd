/** Whether a block of a map, of attributes or of a directory is as it was written: by its checksum, or else by its looks. */
import { ATTRIBUTE_MAGIC, AttributeBlock } from "../format/attribute/attribute.js";
import { isZero, viewOf } from "../util/bytes.js";
import { crc32c } from "../util/crc.js";
import { EntryView, hasLeafTail, LEAF_TAIL_SIZE } from "../format/directory/directory-entry.js";
import { ExtentNode } from "../format/inode/extent-node.js";
import { IndexNode } from "../format/directory/index-node.js";
import { InodeFlag } from "../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../format/inode/inode.js";
import { Directory } from "./read/directory.js";
import { FileSystem } from "./file-system.js";
import { Mapping } from "./mapping/mapping.js";
import { type Visit, visitBlocks } from "./mapping/visit-blocks.js";

export function isSoundMapBlock(fs: FileSystem, inode: Inode, bytes: Uint8Array): boolean {
  if (inode.has(InodeFlag.extents)) {
    const node = ExtentNode.inBlock(bytes);
    return node.headerIsValid && (!fs.hasChecksums || node.checksumIsValid(inode.checksumSeed(fs.checksumSeed)));
  }
  const view = viewOf(bytes);
  for (let at = 0; at < bytes.length; at += 4) if (view.getUint32(at, true) >= fs.geometry.blockCount) return false;
  return !isZero(bytes);
}

/**
 * Visits an inode's blocks, but none below a damaged block of its map. Those damaged blocks go to `onDamage` too. `isLost`
 * names more of them, which look sound. Returns whether every pointer that it followed leads into the file system.
 */
export function visitSoundPart(
  fs: FileSystem,
  inode: Inode,
  visit: Visit,
  onDamage?: (block: number) => void,
  isLost?: (block: number) => boolean,
): boolean {
  const isPlainMap = inode.number !== ReservedInode.resize && inode.number !== ReservedInode.badBlocks;
  let unsound: Set<number> | undefined;
  let leadsOutside = false;
  const visitIfSound: Visit = (range, logical, parent) => {
    const isMap = logical === undefined && isPlainMap;
    if (unsound?.has(parent)) return void (isMap && unsound.add(range.start));
    visit(range, logical, parent);
    if (!isMap || (isSoundMapBlock(fs, inode, fs.readBlocks(range.start)) && !isLost?.(range.start))) return;
    (unsound ??= new Set()).add(range.start);
    onDamage?.(range.start);
  };
  visitBlocks(fs, inode, visitIfSound, () => (leadsOutside ||= unsound === undefined));
  return !leadsOutside;
}

export function isSoundAttributeBlock(fs: FileSystem, number: number, bytes: Uint8Array): boolean {
  const block = new AttributeBlock(bytes);
  if (block.magic !== ATTRIBUTE_MAGIC) return false;
  return !fs.hasChecksums || block.checksum === block.computeChecksum(fs.checksumSeed, number);
}

/** Whether the records run unbroken to the end, and name only inodes that exist. */
export function isWellFormed(fs: FileSystem, bytes: Uint8Array): boolean {
  const record = new EntryView(bytes, fs.blockSize);
  for (; record.fitsBefore(bytes.length); record.offset += record.recordLength)
    if (record.inode > fs.geometry.inodeCount) return false;
  return record.offset === bytes.length;
}

export function isSoundBlock(fs: FileSystem, seed: number, bytes: Uint8Array): boolean {
  if (!fs.hasChecksums) return isWellFormed(fs, bytes);
  const view = viewOf(bytes);
  const tail = bytes.length - LEAF_TAIL_SIZE;
  if (
    hasLeafTail(view, bytes.length) &&
    view.getUint32(bytes.length - 4, true) === crc32c(seed, bytes.subarray(0, tail))
  )
    return true;
  return IndexNode.recognise(bytes)?.checksumIsValid(seed) === true;
}

/**
 * Whether all such blocks of an inode match their checksums. Work outside the passes must ask first: it would act on a
 * damaged block, and then give it a right checksum.
 */
export function blocksMatchChecksums(fs: FileSystem, inode: Inode): boolean {
  if (!fs.hasChecksums) return true;
  const attributes = fs.attributeBlockOf(inode);
  if (fs.geometry.holdsBlock(attributes) && !isSoundAttributeBlock(fs, attributes, fs.readBlocks(attributes)))
    return false;
  const nodes = inode.has(InodeFlag.extents) ? new Mapping(fs, inode).treeBlocks : [];
  if (!nodes.every((block) => isSoundMapBlock(fs, inode, fs.readBlocks(block)))) return false;
  if (!inode.isDirectory || !inode.mapsBlocks || inode.linkCount === 0) return true;
  const directory = new Directory(fs, inode);
  for (const { bytes } of directory.areas()) if (!isSoundBlock(fs, directory.checksumSeed, bytes)) return false;
  return true;
}
