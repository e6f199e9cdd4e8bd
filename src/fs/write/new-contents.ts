/** Giving a new, empty inode its contents. Each function writes the inode; without room, it leaves it with no blocks. */
import { OperationalError } from "../../device/device.js";
import { viewOf } from "../../util/bytes.js";
import { type Entry, packEntries, sizeOfEntry } from "../../format/directory/directory-entry.js";
import { ExtentNode, MAX_EXTENT_LENGTH } from "../../format/inode/extent-node.js";
import { Feature } from "../../format/superblock/features.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, MAP_SIZE } from "../../format/inode/inode.js";
import { blockMapCapacity } from "../mapping/block-map.js";
import { needsSeveralBlocks, writeDirectory } from "./directory-builder.js";
import { NoSpaceError } from "../errors.js";
import type { FileSystem } from "../file-system.js";
import { INLINE_PARENT_SIZE, setInlineTail } from "../read/inline-data.js";
import { resetMap } from "./inodes.js";
import { Mapping } from "../mapping/mapping.js";

/** Contents are read in pieces of this size. */
export const CHUNK_SIZE = 1 << 20;
const MAX_EXTENT_BLOCKS = 2 ** 32 - 1;
const LARGE_FILE_SIZE = 2 ** 31;

/** Where a file's bytes come from. Any Device is one. */
export interface NewContents {
  readonly size: number;
  read(target: Uint8Array, position: number): void;
  /** Whether the piece that starts here is known to be all zeros. */
  isHole?(position: number): boolean;
}

let buffers: { chunk: Buffer; zeros: Buffer } | undefined;

/** Keeps bytes in the inode itself, if the file system allows it and they fit. */
function storeInline(fs: FileSystem, inode: Inode, bytes: Uint8Array): boolean {
  if (!fs.has(Feature.inlineData) || !setInlineTail(inode, bytes.subarray(MAP_SIZE))) return false;
  inode.map.fill(0).set(bytes.subarray(0, MAP_SIZE));
  inode.flags = (inode.flags & ~InodeFlag.extents) | InodeFlag.inlineData;
  inode.size = bytes.length;
  fs.writeInode(inode);
  return true;
}

/** Writes the blocks of a chunk that are not all zeros, in as few runs as their places allow. */
function storeChunk(fs: FileSystem, mapping: Mapping, first: number, chunk: Buffer, zeros: Buffer): void {
  const { blockSize } = fs;
  let start = 0;
  let startBlock = 0;
  for (let at = 0; at <= chunk.length; at += blockSize) {
    const isData =
      at < chunk.length && (chunk[at] !== 0 || chunk.compare(zeros, 0, blockSize, at, at + blockSize) !== 0);
    const block = isData ? mapping.allocate(first + at / blockSize) : 0;
    if (startBlock !== 0 && block === startBlock + (at - start) / blockSize) continue;
    if (startBlock !== 0) fs.writeBlocks(startBlock, chunk.subarray(start, at));
    start = at;
    startBlock = block;
  }
}

/** Most files are one extent, which needs no tree built. */
function saveNewMapping(fs: FileSystem, mapping: Mapping): void {
  const { inode, extents } = mapping;
  if (!inode.has(InodeFlag.extents) || extents.length !== 1 || extents[0].length > MAX_EXTENT_LENGTH)
    return mapping.save();
  const root = ExtentNode.rootOf(inode);
  root.setExtent(0, extents[0]);
  root.count = 1;
  fs.writeInode(inode);
}

function storeInBlocks(fs: FileSystem, inode: Inode, contents: NewContents): void {
  const { blockSize } = fs;
  const { chunk, zeros } = (buffers ??= { chunk: Buffer.alloc(CHUNK_SIZE), zeros: Buffer.alloc(CHUNK_SIZE) });
  const mapping = new Mapping(fs, inode, false);
  try {
    for (let position = 0; position < contents.size; position += CHUNK_SIZE) {
      if (contents.isHole?.(position)) continue;
      const length = Math.min(CHUNK_SIZE, contents.size - position);
      const padded = Math.ceil(length / blockSize) * blockSize;
      contents.read(chunk.subarray(0, length), position);
      if (length === CHUNK_SIZE && chunk.equals(zeros)) continue;
      storeChunk(fs, mapping, position / blockSize, chunk.fill(0, length, padded).subarray(0, padded), zeros);
    }
    inode.size = contents.size;
    saveNewMapping(fs, mapping);
  } catch (error) {
    mapping.punch(0);
    inode.size = 0;
    throw error;
  }
}

export function newContentsOf(bytes: Uint8Array): NewContents {
  return {
    size: bytes.length,
    read: (target, position) => target.set(bytes.subarray(position, position + target.length)),
  };
}

/** A block of zeros becomes a hole. */
export function fillFile(fs: FileSystem, inode: Inode, contents: NewContents): void {
  if (contents.size === 0 && !fs.has(Feature.inlineData)) return fs.writeInode(inode);
  const capacity = inode.has(InodeFlag.extents) ? MAX_EXTENT_BLOCKS : blockMapCapacity(fs.blockSize);
  if (contents.size > capacity * fs.blockSize)
    throw new NoSpaceError(`a file can hold at most ${capacity * fs.blockSize} bytes here`);
  if (fs.has(Feature.inlineData) && contents.size < inode.recordSize) {
    const bytes = new Uint8Array(contents.size);
    contents.read(bytes, 0);
    if (storeInline(fs, inode, bytes)) return;
  }
  storeInBlocks(fs, inode, contents);
  if (contents.size < LARGE_FILE_SIZE) return;
  fs.superblock.upgradeRevision();
  fs.superblock.setFeature(Feature.largeFiles, true);
}

export function fillSymlink(fs: FileSystem, inode: Inode, target: Uint8Array): void {
  if (target.length === 0 || target.length >= fs.blockSize || target.includes(0))
    throw new OperationalError(`a symbolic link's target must have 1 to ${fs.blockSize - 1} bytes, and no NUL`);
  if (target.length < MAP_SIZE) {
    inode.map.set(target);
    inode.size = target.length;
    fs.writeInode(inode);
  } else if (fs.has(Feature.quota) || !storeInline(fs, inode, target)) {
    // Linux counts an inline link against a quota and e2fsck does not, so with quotas none is made.
    resetMap(fs, inode);
    storeInBlocks(fs, inode, newContentsOf(target));
  }
}

/** Picks the smallest shape that the file system allows: inline, one block, or an index. Entries must be typed. */
export function fillDirectory(fs: FileSystem, inode: Inode, parent: number, entries: readonly Entry[]): void {
  const used = entries.reduce((sum, entry) => sum + sizeOfEntry(entry), INLINE_PARENT_SIZE);
  if (fs.has(Feature.inlineData) && used <= MAP_SIZE) {
    const bytes = new Uint8Array(MAP_SIZE);
    viewOf(bytes).setUint32(0, parent, true);
    packEntries(bytes.subarray(INLINE_PARENT_SIZE), fs.blockSize, entries);
    if (storeInline(fs, inode, bytes)) return;
  }
  const indexed = fs.has(Feature.directoryIndex) && needsSeveralBlocks(fs, entries);
  writeDirectory(fs, inode, parent, entries, { indexed });
}
