/** An indirect block has no checksum, and a sector of zeros in it passes for a hole. The file's block count betrays that. */
import { InodeFlag } from "../format/inode/inode-flags.js";
import { type Inode, SECTOR_SIZE } from "../format/inode/inode.js";
import type { FileSystem } from "../fs/file-system.js";
import { hasIndirectBlocks, POINTER_SIZE, walkBlockMap } from "../fs/mapping/block-map.js";
import { sectorsTakenBy } from "../fs/mapping/visit-blocks.js";
import { isSoundMapBlock } from "../fs/sound-blocks.js";
import { isZero } from "../util/bytes.js";
import type { DamagedBlock } from "./candidate.js";
import type { SalvageState } from "./state.js";

/** The indirect blocks with a sector of zeros for a part of the file, if that lacks blocks. */
export function partlyWipedBlocks(fs: FileSystem, inode: Inode): number[] {
  if (!inode.mapsBlocks || !hasIndirectBlocks(inode) || fs.isHiddenInode(inode.number)) return [];
  if (!(sectorsTakenBy(fs, inode) < fs.sectorsOf(inode))) return [];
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

/** Whether a sector of zeros is all that speaks against the block. That may be a true hole. */
export function mayBeHole(state: SalvageState, { structure, block, owners }: DamagedBlock): boolean {
  const { fs } = state;
  if (structure !== "mapBlock" || state.isPartlyUnread(block)) return false;
  const owner = fs.readInode(owners[0]);
  return !owner.has(InodeFlag.extents) && isSoundMapBlock(fs, owner, fs.readBlocks(block));
}
