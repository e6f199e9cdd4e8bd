import type { BlockRange } from "../../format/superblock/geometry.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { BitSet } from "../../util/bit-set.js";
import { findBit } from "../../util/bits.js";
import { NoSpaceError, tolerantly } from "../errors.js";
import type { InodeStore } from "../inode-store.js";
import { claim, metadataClusters } from "../layout/layout.js";
import type { StoredBitmap } from "../layout/stored-bitmap.js";
import { isLinked, linkedInodes } from "../read/linked-inodes.js";
import { visitBlocks } from "../mapping/visit-blocks.js";

/** What allocation needs of an open file system. */
interface StoreWithBitmaps extends InodeStore {
  readonly blockBitmap: StoredBitmap;
  readonly inodeBitmap: StoredBitmap;
}

/** Hands out and takes back space. The checker has its own, because it cannot trust the bitmaps. */
export interface Allocator {
  /** Takes the first free cluster from the block `goal` on, wrapping around, and returns its first block. */
  allocateCluster(goal: number): number;
  /** Frees every cluster that the blocks touch. */
  releaseBlocks(start: number, count: number): void;
  /** Takes the first free inode from the group of `near` on. */
  allocateInode(near: number, isDirectory: boolean): number;
  releaseInode(inode: number, isDirectory: boolean): void;
}

/** Which of the bits that a booking sets or clears go into the counts: those that it flips, all, or none. */
export type Counting = "flipped" | "all" | "none";

function freedBy(used: boolean, counting: Counting, flipped: number, all: number): number {
  return (used ? -1 : 1) * (counting === "all" ? all : flipped);
}

/** Records blocks as used or free, in the bitmaps and the counts. */
export function bookBlocks(
  fs: StoreWithBitmaps,
  start: number,
  count: number,
  used: boolean,
  counting: Counting = "flipped",
): void {
  const { geometry, superblock } = fs;
  if (counting === "none")
    return fs.blockBitmap.mark(geometry.clusterOf(start), geometry.clustersSpanned(start, count), used);
  fs.blockBitmap.mark(
    geometry.clusterOf(start),
    geometry.clustersSpanned(start, count),
    used,
    (descriptor, flipped, all) => {
      const freed = freedBy(used, counting, flipped, all);
      descriptor.freeClusters = Math.max(0, descriptor.freeClusters + freed);
      superblock.setCount(
        "freeBlocks",
        Math.max(0, superblock.count("freeBlocks") + freed * geometry.blocksPerCluster),
      );
    },
  );
}

/** Records an inode as used or free, in the bitmaps and the counts. */
export function bookInode(
  fs: StoreWithBitmaps,
  inode: number,
  used: boolean,
  isDirectory: boolean,
  counting: Counting = "flipped",
): void {
  if (used) extendUsedInodes(fs, inode);
  if (counting === "none") return fs.inodeBitmap.mark(inode - 1, 1, used);
  fs.inodeBitmap.mark(inode - 1, 1, used, (descriptor, flipped, all) => {
    const freed = freedBy(used, counting, flipped, all);
    descriptor.freeInodes = Math.max(0, descriptor.freeInodes + freed);
    if (isDirectory) descriptor.directories = Math.max(0, descriptor.directories - freed);
    fs.superblock.freeInodes = Math.max(0, fs.superblock.freeInodes + freed);
  });
}

/** Moves a group's "never used" mark past an inode. What it skips may be left over from an older file system. */
function extendUsedInodes(fs: StoreWithBitmaps, inode: number): void {
  const { inodesPerGroup, inodeSize } = fs.geometry;
  const descriptor = fs.groups.at(fs.geometry.groupOfInode(inode));
  const index = (inode - 1) % inodesPerGroup;
  const scanned = fs.groups.inodesToScan(descriptor);
  if (index < scanned) return;
  if (index > scanned)
    fs.device.write(new Uint8Array((index - scanned) * inodeSize), fs.positionOfInode(inode - index + scanned));
  descriptor.unusedInodes = inodesPerGroup - index - 1;
}

/** The clusters that the metadata or an inode points to. */
function claimedClusters(fs: StoreWithBitmaps): BitSet {
  const claimed = metadataClusters(fs);
  const claimRange = (range: BlockRange): void => {
    if (fs.geometry.holdsBlock(range.start)) claim(fs, claimed, range);
  };
  tolerantly(() => visitBlocks(fs, fs.readInode(ReservedInode.badBlocks), claimRange));
  for (const inode of linkedInodes(fs)) {
    claimRange({ start: fs.attributeBlockOf(inode), count: 1 });
    tolerantly(() => visitBlocks(fs, inode, claimRange));
  }
  return claimed;
}

/** Allocates by the bitmaps on the disk. Where one fails its checksum, the inodes must agree. */
export class StoredAllocator implements Allocator {
  private claimed: BitSet | undefined;

  constructor(private readonly fs: StoreWithBitmaps) {}

  allocateCluster(goal: number): number {
    const { geometry } = this.fs;
    const cluster = this.findFree("blockBitmap", geometry.holdsBlock(goal) ? geometry.clusterOf(goal) : 0, 0);
    if (cluster === undefined) throw new NoSpaceError("no block is free");
    bookBlocks(this.fs, geometry.firstBlockOfCluster(cluster), 1, true);
    return geometry.firstBlockOfCluster(cluster);
  }

  releaseBlocks(start: number, count: number): void {
    bookBlocks(this.fs, start, count, false);
  }

  allocateInode(near: number, isDirectory: boolean): number {
    const { geometry } = this.fs;
    const bit = this.findFree(
      "inodeBitmap",
      geometry.groupOfInode(near) * geometry.inodesPerGroup,
      geometry.firstInode - 1,
    );
    if (bit === undefined) throw new NoSpaceError("no inode is free");
    bookInode(this.fs, bit + 1, true, isDirectory);
    return bit + 1;
  }

  releaseInode(inode: number, isDirectory: boolean): void {
    bookInode(this.fs, inode, false, isDirectory);
  }

  private findFree(part: "blockBitmap" | "inodeBitmap", from: number, lowest: number): number | undefined {
    const stored = this.fs[part];
    const { groupCount } = this.fs.geometry;
    const scratch = this.fs.newBlock();
    for (let step = 0; step <= groupCount; step++) {
      const group = (Math.floor(from / stored.bitsPerGroup) + step) % groupCount;
      const base = group * stored.bitsPerGroup;
      const start = Math.max(step === 0 ? from - base : 0, lowest - base);
      const bitmap = stored.peek(group, scratch);
      const isDoubtful = stored.isDoubtful(group, bitmap);
      if (bitmap === scratch) stored.addImplied(group, bitmap);
      const end = stored.bitsIn(group);
      for (let bit = findBit(bitmap, start, end, false); bit < end; bit = findBit(bitmap, bit + 1, end, false))
        if (!isDoubtful || !this.isInUse(part, base + bit)) return base + bit;
    }
    return undefined;
  }

  private isInUse(part: "blockBitmap" | "inodeBitmap", bit: number): boolean {
    const { fs } = this;
    return part === "blockBitmap" ? (this.claimed ??= claimedClusters(fs)).has(bit) : isLinked(fs, bit + 1);
  }
}

/** The runs of blocks that the bitmaps mark as free. */
export function* freeBlocks({ geometry, blockBitmap }: StoreWithBitmaps): Generator<BlockRange> {
  for (const clusters of blockBitmap.freeRuns()) {
    const start = geometry.firstBlockOfCluster(clusters.start);
    yield { start, count: Math.min(clusters.count * geometry.blocksPerCluster, geometry.blockCount - start) };
  }
}
