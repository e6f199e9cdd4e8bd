import { Feature } from "../../format/superblock/features.js";
import type { Inode } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";

/** From this size on, files need large_file and directories large_dir. */
export const LARGE = 2 ** 31;

export function mayBeLarge(fs: FileSystem, directory: Inode): boolean {
  return fs.has(Feature.largeDirectories) || directory.sizeHigh !== 0;
}

export function maxDirectoryBlocks(fs: FileSystem, inode: Inode): number {
  const usual = LARGE / fs.blockSize;
  return mayBeLarge(fs, inode) ? Math.max(usual, fs.geometry.blockCount) : usual;
}
