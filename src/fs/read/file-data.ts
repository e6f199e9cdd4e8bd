/** The contents of files. */
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import type { FileSystem } from "../file-system.js";
import { readInlineData } from "./inline-data.js";
import { Mapping } from "../mapping/mapping.js";

/** Fills `target` with whole blocks of a file, from block `first` on. Holes read as zeros. */
function readFileBlocks(fs: FileSystem, mapping: Mapping, first: number, target: Uint8Array): Uint8Array {
  const end = first + target.length / fs.blockSize;
  for (let logical = first; logical < end;) {
    const extent = mapping.extentAt(logical);
    const count = extent ? Math.min(end, extent.logical + extent.length) - logical : 1;
    const piece = target.subarray((logical - first) * fs.blockSize, (logical - first + count) * fs.blockSize);
    if (extent && !extent.unwritten) fs.readBlocks(mapping.lookup(logical), piece);
    else piece.fill(0);
    logical += count;
  }
  return target;
}

/** The start of a file: all of it, or `limit` bytes if it claims to be longer. */
export function readFile(fs: FileSystem, inode: Inode, limit: number): Uint8Array {
  const size = Math.min(inode.size, limit);
  if (inode.has(InodeFlag.inlineData)) return readInlineData(fs, inode).subarray(0, size);
  if (inode.isShortSymlink) return inode.map.slice(0, size);
  const blocks = new Uint8Array(Math.ceil(size / fs.blockSize) * fs.blockSize);
  return readFileBlocks(fs, new Mapping(fs, inode), 0, blocks).subarray(0, size);
}

/** Replaces the contents of a file that is mapped by blocks, and writes its inode. Without room, it changes nothing. */
export function writeFile(fs: FileSystem, inode: Inode, contents: Uint8Array): void {
  const count = Math.ceil(contents.length / fs.blockSize);
  const mapping = resizeFile(fs, inode, count);
  for (let logical = 0; logical < count; logical++) {
    const block = fs.newBlock();
    block.set(contents.subarray(logical * fs.blockSize, (logical + 1) * fs.blockSize));
    fs.writeBlocks(mapping.lookup(logical), block);
  }
  inode.size = contents.length;
  fs.writeInode(inode);
}

/** Gives a file exactly its first `count` blocks, for the caller to fill. Without room, it changes nothing. */
export function resizeFile(fs: FileSystem, inode: Inode, count: number): Mapping {
  const mapping = new Mapping(fs, inode, true);
  const isRight =
    mapping.end === count && mapping.blockCount === count && !mapping.extents.some((extent) => extent.unwritten);
  if (isRight) return mapping;
  const added: number[] = [];
  try {
    for (let logical = 0; logical < count; logical++) {
      if (mapping.lookup(logical) !== 0) continue;
      mapping.allocate(logical);
      added.push(logical);
    }
    const surplus = mapping.remove(count, Infinity);
    for (const extent of mapping.extents) extent.unwritten = false;
    mapping.save();
    mapping.release(surplus);
  } catch (error) {
    for (const logical of added) mapping.punch(logical, logical + 1);
    throw error;
  }
  fs.writeInode(inode);
  return mapping;
}
