/** An indirect block has no checksum, and a sector of zeros in it passes for a hole. The file's block count betrays that. */
import { InodeFlag } from "../format/inode/inode-flags.js";
import { type Inode, SECTOR_SIZE } from "../format/inode/inode.js";
import type { FileSystem } from "../fs/file-system.js";
import { DIRECT_POINTERS, walkBlockMap } from "../fs/mapping/block-map.js";
import { sectorsTakenBy } from "../fs/mapping/visit-blocks.js";
import { isZero } from "../util/bytes.js";

const POINTER_SIZE = 4;

/** The indirect blocks with a sector of zeros for a part of the file, if that lacks blocks. */
export function partlyWipedBlocks(fs: FileSystem, inode: Inode): number[] {
  const hasIndirect =
    inode.mapsBlocks && !inode.has(InodeFlag.extents) && !isZero(inode.map, POINTER_SIZE * DIRECT_POINTERS);
  if (!hasIndirect || fs.isHiddenInode(inode.number) || !(sectorsTakenBy(fs, inode) < fs.sectorsOf(inode))) return [];
  const end = Math.ceil(inode.size / fs.blockSize);
  const wiped: number[] = [];
  walkBlockMap(fs, inode, (block, logical, level) => {
    if (level === 0 || !fs.geometry.holdsBlock(block)) return block;
    const bytes = fs.readBlocks(block);
    const blocksPerByte = (fs.blockSize / POINTER_SIZE) ** (level - 1) / POINTER_SIZE;
    let at = 0;
    while (at < bytes.length && !isZero(bytes, at, at + SECTOR_SIZE)) at += SECTOR_SIZE;
    if (at < bytes.length && logical + at * blocksPerByte < end) wiped.push(block);
    return block;
  });
  return wiped;
}
