/** Where an inode lies in the journal's copies of the inode tables. */
import { Inode } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { OldCopy } from "../../journal/history.js";

/** The version of an inode in a copy of its block. */
export function inodeIn(fs: FileSystem, { bytes }: Pick<OldCopy, "bytes">, number: number): Inode {
  return new Inode(bytes, fs.geometry.inodeSize, number, fs.positionOfInode(number) % fs.blockSize);
}

export function tableBlockOf(fs: FileSystem, inode: number): number {
  return Math.floor(fs.positionOfInode(inode) / fs.blockSize);
}
