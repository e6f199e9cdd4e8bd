/**
 * A pointer past the end of a file, which the block count leaves out too. Following it would treat another file's data
 * as a map.
 */
import { safeguards } from "../../../problems/index.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, SECTOR_SIZE } from "../../format/inode/inode.js";
import { DIRECT_POINTERS, walkBlockMap } from "../../fs/mapping/block-map.js";
import type { FileSystem } from "../../fs/file-system.js";
import { isSoundAttributeBlock, isSoundMapBlock } from "../../fs/sound-blocks.js";
import { blockCountAgrees } from "../../fs/mapping/visit-blocks.js";
import { type OwnPointer, ownPointersOf, shortenPointers } from "../../fs/mapping/own-pointers.js";
import type { InodeScan } from "./scan.js";

function hasBlockMap(inode: Inode): boolean {
  if (!inode.mapsBlocks || inode.isShortSymlink) return false;
  return !inode.has(InodeFlag.extents) && !ExtentNode.rootOf(inode).headerIsValid;
}

function endOf({ blockSize }: FileSystem, inode: Inode): number {
  return Math.ceil(inode.size / blockSize);
}

/** Whether the block count is right, though the pointer to the attributes may be damaged too. */
function addsUp(fs: FileSystem, inode: Inode): boolean {
  if (blockCountAgrees(fs, inode)) return true;
  const block = fs.attributeBlockOf(inode);
  if (block === 0 || (fs.geometry.holdsBlock(block) && isSoundAttributeBlock(fs, block, fs.readBlocks(block))))
    return false;
  const bare = inode.copy();
  fs.setAttributeBlock(bare, 0);
  return blockCountAgrees(fs, bare);
}

/** Returns whether they were dropped. */
function offerToDrop(scan: InodeScan, inode: Inode, pointers: readonly OwnPointer[], block: number): boolean {
  const dropped = pointers.map((pointer) => ({ ...pointer, count: 0 }));
  const trial = inode.copy();
  shortenPointers(trial, dropped);
  // If it adds up either way, the pointer to the attributes may be the stray one.
  if (!addsUp(scan.fs, trial) || addsUp(scan.fs, inode)) return false;
  if (!scan.shouldFix(safeguards.strayPointer, { block })) return false;
  shortenPointers(inode, dropped);
  scan.save();
  return true;
}

/** For the pointers in the inode itself. An extent past the end is kept, as e2fsck does: it is never read as a map. */
export function checkStrayPointers(scan: InodeScan, inode: Inode): void {
  const { fs } = scan;
  if (!hasBlockMap(inode)) return;
  const pointers = ownPointersOf(fs, inode);
  // A directory has no holes, so it ends at the first even if its size is damaged too.
  const firstHole = inode.isDirectory ? pointers.findIndex(({ slot }, index) => slot !== index) : -1;
  const end = Math.min(endOf(fs, inode), firstHole > 0 ? pointers[firstHole].logical : Infinity);
  const pastEnd = pointers.filter(({ logical }) => logical >= end);
  const repeats = ({ start }: OwnPointer): boolean =>
    pointers.some((other) => other.start === start && other.logical < end);
  const goesOn = ({ start, slot }: OwnPointer): boolean =>
    pointers.some((other) => other.slot === slot - 1 && other.start === start - 1) &&
    !scan.unproven.isClaimedTwice(start);
  const isOwnBlock = (each: OwnPointer): boolean => each.slot < DIRECT_POINTERS && (repeats(each) || goesOn(each));
  // One that leads outside the file system has a rule of its own, but that is too late for a link.
  const first = pastEnd.find((each) => inode.isSymlink || (fs.geometry.holdsBlock(each.start) && !isOwnBlock(each)));
  if (first) return void offerToDrop(scan, inode, pastEnd, first.start);
  // In a sparse file the size allows an indirect block anywhere, so its contents must speak against it instead.
  const isSparse = fs.sectorsOf(inode) * SECTOR_SIZE < inode.size;
  const isNoMap = ({ slot, start }: OwnPointer): boolean =>
    slot >= DIRECT_POINTERS && fs.geometry.holdsBlock(start) && !isSoundMapBlock(fs, inode, fs.readBlocks(start));
  for (const pointer of isSparse ? pointers.filter(isNoMap) : []) offerToDrop(scan, inode, [pointer], pointer.start);
}

/**
 * Whatever the count says, four things speak against such an indirect block of a directory: the size, a hole before it, its
 * place and its contents. A regular file's is left to e2fsck's questions.
 */
export function isMapOnMetadata(scan: InodeScan, block: number, logical: number): boolean {
  const { fs, inode } = scan;
  if (!inode.isDirectory || logical < endOf(fs, inode) || !fs.geometry.holdsBlock(block)) return false;
  const followsHole = ownPointersOf(fs, inode).at(DIRECT_POINTERS - 1)?.slot !== DIRECT_POINTERS - 1;
  return followsHole && scan.isMetadata(block) && !isSoundMapBlock(fs, inode, fs.readBlocks(block));
}

/** An extent that runs over the next one, or over the end, by just as much as the block count leaves out. */
export function checkExtentLengths(scan: InodeScan, inode: Inode): void {
  const { fs } = scan;
  const root = ExtentNode.rootOf(inode);
  if (!inode.has(InodeFlag.extents) || !root.headerIsValid || root.depth !== 0) return;
  // Without a checksum that fails, an extent past the end may be right, and the size and the count wrong.
  const suspects = fs.hasInodeChecksums ? root.count : root.count - 1;
  for (let slot = 0; slot < suspects; slot++) {
    const logical = root.logical(slot);
    const count = Math.min(endOf(fs, inode), slot + 1 < root.count ? root.logical(slot + 1) : Infinity) - logical;
    if (count <= 0 || count >= root.length(slot) || blockCountAgrees(fs, inode)) continue;
    const shorter = [{ slot, logical, start: root.physical(slot), count }];
    const trial = inode.copy();
    shortenPointers(trial, shorter);
    if (!blockCountAgrees(fs, trial)) continue;
    if (!scan.shouldFix(safeguards.extentTooLong, { block: root.physical(slot) + count })) return;
    shortenPointers(inode, shorter);
    scan.save();
  }
}

/** Whether the block count is that of the blocks before the end, and of the indirect blocks that lead to those. */
function countStopsAtEnd(fs: FileSystem, inode: Inode): boolean {
  const end = endOf(fs, inode);
  let blocks = Number(fs.attributeBlockOf(inode) !== 0);
  walkBlockMap(fs, inode, (block, logical) => {
    blocks += Number(logical < end);
    return block;
  });
  return blocks * fs.sectorsPerCluster === fs.sectorsOf(inode);
}

/**
 * For the pointers in indirect blocks. Without a journal, those may reach the disk before the inode that counts them, so
 * one is stray only if it leads to metadata, to another file's block, or to an indirect block that is none.
 */
export class StrayIndirectPointers {
  private inode = 0;
  private isRefuted = false;

  constructor(private readonly scan: InodeScan) {}

  isStray(block: number, logical: number, level: number): boolean {
    const { scan } = this;
    const { fs, inode } = scan;
    if (logical < endOf(fs, inode) || !fs.geometry.holdsBlock(block) || fs.isHiddenInode(inode.number)) return false;
    if (this.inode !== inode.number) this.isRefuted = countStopsAtEnd(fs, inode);
    this.inode = inode.number;
    if (!this.isRefuted || !scan.reporter.expectLoss()) return false;
    const isNoMap = level > 0 && !isSoundMapBlock(fs, inode, fs.readBlocks(block));
    return isNoMap || scan.isMetadata(block) || scan.unproven.isClaimedTwice(block);
  }
}
