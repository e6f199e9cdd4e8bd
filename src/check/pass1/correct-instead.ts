/** An inode that would have to be deleted is kept, where correcting a flag or its size makes all the rest agree. */
import { isZero } from "../../util/bytes.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, MAP_SIZE } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import { inlineSize, readInlineTail } from "../../fs/read/inline-data.js";
import { blockCountAgrees } from "../../fs/mapping/visit-blocks.js";
import { isValidSpecialFile, isValidSymlink, targetBlockOf } from "./file-kinds.js";
import type { InodeScan } from "./scan.js";

const LAYOUT_FLAGS = InodeFlag.indexed | InodeFlag.extents | InodeFlag.inlineData;
/** A device number takes no more of the map area. */
const DEVICE_NUMBER_SIZE = 8;

/** A regular file with a damaged mode must not become a device whose number is the start of its map. */
function mendSpecialFile(fs: FileSystem, inode: Inode): boolean {
  const isDevice = inode.type === FileType.characterDevice || inode.type === FileType.blockDevice;
  const root = ExtentNode.rootOf(inode);
  if (root.headerIsValid && (isDevice || root.count > 0)) return false;
  if (root.headerIsValid) inode.map.fill(0);
  // With the attribute that goes with it, the flag is no stray: this is an inline file with a damaged mode.
  if (inode.has(InodeFlag.inlineData) && inode.size > 0 && readInlineTail(fs, inode)) return false;
  inode.flags &= ~LAYOUT_FLAGS;
  return isZero(inode.map, DEVICE_NUMBER_SIZE) && isValidSpecialFile(inode) && blockCountAgrees(fs, inode);
}

/** The length of a text that only zeros follow. */
function lengthOfText(bytes: Uint8Array): number {
  const length = bytes.indexOf(0);
  return length > 0 && isZero(bytes, length) ? length : 0;
}

function evidentSize(fs: FileSystem, inode: Inode): number {
  if (inode.has(InodeFlag.inlineData)) return readInlineTail(fs, inode) ? inlineSize(fs, inode) : 0;
  const block = fs.sectorsOf(inode) > 0 ? targetBlockOf(inode) : 0;
  if (!fs.geometry.holdsBlock(block)) return lengthOfText(inode.map);
  const length = lengthOfText(fs.readBlocks(block));
  return length >= MAP_SIZE ? length : 0;
}

/**
 * Corrects the flags and the size of a link. If the size runs past a NUL but could be a target's, it may be the target
 * that is damaged, so the link is not mended.
 */
function mendSymlink(fs: FileSystem, inode: Inode): boolean {
  inode.flags &= ~InodeFlag.indexed;
  if (ExtentNode.rootOf(inode).headerIsValid) inode.flags |= InodeFlag.extents;
  else inode.flags &= ~InodeFlag.extents;
  if (!readInlineTail(fs, inode)) inode.flags &= ~InodeFlag.inlineData;
  inode.sizeHigh = 0;
  if (!isValidSymlink(fs, inode) && !inode.has(InodeFlag.encrypted)) {
    const size = evidentSize(fs, inode);
    const mayBeCutShort = inode.size > size && inode.size < (size < MAP_SIZE ? MAP_SIZE : fs.blockSize);
    if (mayBeCutShort) return false;
    inode.size = size;
  }
  return isValidSymlink(fs, inode) && blockCountAgrees(fs, inode);
}

function mendMappedFile(fs: FileSystem, inode: Inode, stray: number): boolean {
  inode.flags &= ~stray;
  if (inode.has(InodeFlag.extents) && !ExtentNode.rootOf(inode).headerIsValid) return false;
  // A map of zeros is what a wiped extent root looks like too.
  return blockCountAgrees(fs, inode) && (inode.size === 0 ? inode.isRegular : !isZero(inode.map));
}

/** Corrects the inode and returns true, or leaves it as it is. `stray` is the flag in doubt. The caller writes it. */
export function correctInstead(fs: FileSystem, inode: Inode, stray = 0): boolean {
  const copy = inode.copy();
  if (copy.type === FileType.unknown) return false;
  const isMapped = copy.isRegular || copy.isDirectory;
  const isMended = isMapped
    ? mendMappedFile(fs, copy, stray)
    : (copy.isSymlink ? mendSymlink : mendSpecialFile)(fs, copy);
  if (!isMended || copy.has(stray)) return false;
  inode.bytes.set(copy.bytes);
  return true;
}

/** Clears a flag of the current inode and writes it, if all the rest then agrees. Returns whether it did. */
export function keepWithoutFlag(scan: InodeScan, flag: number): boolean {
  if (!correctInstead(scan.fs, scan.inode, flag)) return false;
  scan.save();
  scan.reporter.notice(`Inode ${scan.inode.number} is kept: only its flag was wrong.`);
  return true;
}
