/** Whether an inode's contents are those of the kind of file that its mode claims. */
import { pass1 } from "../../../problems/index.js";
import { viewOf } from "../../util/bytes.js";
import { EntryView, MIN_ENTRY_SIZE } from "../../format/directory/directory-entry.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { Feature } from "../../format/superblock/features.js";
import { FileType, InodeFlag, Mode } from "../../format/inode/inode-flags.js";
import { type Inode, MAP_OFFSET, MAP_SIZE, MAP_WORDS } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import { INLINE_PARENT_SIZE, inlineSize, readInlineTail } from "../../fs/read/inline-data.js";
import { ownersModeOf } from "../../fs/write/inodes.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import type { InodeScan } from "./scan.js";

/** A device number takes the first words of the map area. */
const DEVICE_WORDS = 4;
/** An encrypted link's target starts with its length. */
const ENCRYPTED_LENGTH_SIZE = 2;

function isZeroFrom(inode: Inode, firstWord: number): boolean {
  for (let word = firstWord; word < MAP_WORDS; word++) if (inode.mapWord(word) !== 0) return false;
  return true;
}

/** Some systems leave junk in the map area of a device. Only with impossible flags too is it taken as damage. */
export function isValidSpecialFile(inode: Inode): boolean {
  if (inode.has(InodeFlag.indexed | InodeFlag.extents | InodeFlag.inlineData)) return false;
  return !inode.has(InodeFlag.immutable | InodeFlag.appendOnly) || isZeroFrom(inode, DEVICE_WORDS);
}

/** The one block of a long link, or 0 if it has any other shape. */
export function targetBlockOf(inode: Inode): number {
  if (!inode.has(InodeFlag.extents)) return isZeroFrom(inode, 1) ? inode.mapWord(0) : 0;
  const root = ExtentNode.rootOf(inode);
  const isOneBlock =
    root.headerIsValid && root.count === 1 && root.depth === 0 && root.logical(0) === 0 && root.length(0) === 1;
  return isOneBlock ? root.physical(0) : 0;
}

function targetMatchesSize(inode: Inode, bytes: Uint8Array, start: number, room: number): boolean {
  const size = inode.sizeLow;
  if (size >= room) return false;
  if (inode.has(InodeFlag.encrypted)) return viewOf(bytes).getUint16(start, true) + ENCRYPTED_LENGTH_SIZE === size;
  for (let at = start; at < start + size; at++) if (bytes[at] === 0) return false;
  return bytes[start + size] === 0;
}

export function isValidSymlink(fs: FileSystem, inode: Inode): boolean {
  if (inode.sizeHigh !== 0 || inode.sizeLow === 0 || inode.has(InodeFlag.indexed)) return false;
  if (inode.has(InodeFlag.inlineData)) {
    return (
      !inode.has(InodeFlag.extents) && readInlineTail(fs, inode) !== undefined && inlineSize(fs, inode) === inode.size
    );
  }
  if (inode.isShortSymlink)
    return !inode.has(InodeFlag.extents) && targetMatchesSize(inode, inode.buffer, inode.offset + MAP_OFFSET, MAP_SIZE);
  const block = targetBlockOf(inode);
  return fs.geometry.holdsBlock(block) && targetMatchesSize(inode, fs.readBlocks(block), 0, fs.blockSize);
}

function looksLikeInlineDirectory(fs: FileSystem, inode: Inode): boolean {
  const parent = inode.mapWord(0);
  const first = new EntryView(inode.map, fs.blockSize, INLINE_PARENT_SIZE);
  const isFile = (number: number): boolean => fs.geometry.holdsInode(number) && !fs.isHiddenInode(number);
  if (readInlineTail(fs, inode) === undefined || inlineSize(fs, inode) % 4 !== 0 || !isFile(parent)) return false;
  return (first.inode === 0 || isFile(first.inode)) && first.recordLength <= MAP_SIZE - INLINE_PARENT_SIZE;
}

export function startsWithDots(fs: FileSystem, inode: Inode): boolean {
  const usesExtents = inode.has(InodeFlag.extents) && fs.has(Feature.extents);
  const block = usesExtents ? new Mapping(fs, inode, true).lookup(0) : inode.mapWord(0);
  if (!fs.geometry.holdsBlock(block)) return false;
  const entry = new EntryView(fs.readBlocks(block), fs.blockSize);
  if (!entry.fitsBefore(fs.blockSize - MIN_ENTRY_SIZE) || entry.dots !== 1 || entry.inode !== inode.number)
    return false;
  entry.offset = entry.recordLength;
  return entry.fitsBefore(fs.blockSize) && (entry.dots as number) === 2;
}

/** A directory whose mode was damaged would otherwise lose the names of all that it holds. */
export function checkDisguisedDirectory(scan: InodeScan, inode: Inode): void {
  const { fs } = scan;
  if (inode.mapWord(0) === 0) return;
  const isInline = inode.has(InodeFlag.inlineData) && fs.has(Feature.inlineData);
  if (!(isInline ? looksLikeInlineDirectory(fs, inode) : startsWithDots(fs, inode))) return;
  if (!scan.shouldFix(pass1.directoryInDisguise)) return;
  // Setuid and setgid lie in one byte with the type. If that is overwritten, the other byte may be too.
  const isOverwritten = inode.type === FileType.unknown && (inode.mode & Mode.setId) !== 0;
  // `checkMode` passes over a link that fails its checksum, as its mode grants nothing. A directory's does.
  const isUnproven = inode.isSymlink && scan.unproven.failed.has(inode.number);
  inode.mode = (inode.mode & Mode.permissionMask) | Mode.directory;
  if (isOverwritten || isUnproven) inode.mode = ownersModeOf(inode) | Mode.directory;
  scan.save();
}
