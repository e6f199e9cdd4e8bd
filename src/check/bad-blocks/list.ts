/** Changes the list of bad blocks before the passes, which then move whatever lies on them. */
import { OperationalError, ReadError } from "../../device/device.js";
import type { Extent } from "../../format/inode/extent-node.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import { Inode, ReservedInode, SECTOR_SIZE } from "../../format/inode/inode.js";
import { bookBlocks } from "../../fs/write/allocator.js";
import { BitSet } from "../../util/bit-set.js";
import { buildBlockMap, DIRECT_POINTERS } from "../../fs/mapping/block-map.js";
import { DamageError } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { metadataClusters } from "../../fs/layout/layout.js";
import { visitBlocks } from "../../fs/mapping/visit-blocks.js";
import type { Context } from "../context.js";

export const MAX_BAD_BLOCKS = 1_000_000;
/** The list is a block map, whose pointers have 32 bits. */
const BLOCK_LIMIT = 2 ** 32;

function claimInodesIn(fs: FileSystem, first: number, claim: (range: BlockRange) => void): void {
  const { inodeSize, inodesPerGroup } = fs.geometry;
  const bytes = fs.readBlocks(fs.positionOfInode(first) / fs.blockSize);
  const count = Math.min(fs.blockSize / inodeSize, inodesPerGroup - ((first - 1) % inodesPerGroup));
  for (let index = 0; index < count; index++) {
    const inode = new Inode(bytes.subarray(index * inodeSize, (index + 1) * inodeSize), inodeSize, first + index);
    if (inode.number === ReservedInode.badBlocks || inode.linkCount === 0) continue;
    claim({ start: fs.attributeBlockOf(inode), count: 1 });
    visitBlocks(fs, inode, claim);
  }
}

/** The clusters that metadata or any other inode points to. The bitmaps are not checked yet, so they cannot tell. */
async function findClustersInUse(context: Context): Promise<BitSet> {
  const { fs } = context;
  const { geometry } = fs;
  const claimed = metadataClusters(fs);
  const claim = ({ start, count }: BlockRange): void => {
    if (geometry.holdsBlock(start)) claimed.add(geometry.clusterOf(start), geometry.clustersSpanned(start, count));
  };
  for (const descriptor of fs.groups) {
    for (let index = 0; index < fs.groups.inodesToScan(descriptor); index += fs.blockSize / geometry.inodeSize) {
      if (context.shouldYield) await context.yieldToEventLoop();
      try {
        claimInodesIn(fs, descriptor.group * geometry.inodesPerGroup + index + 1, claim);
      } catch (error) {
        // Pass 1 reports what cannot be read.
        if (!(error instanceof ReadError || error instanceof DamageError)) throw error;
      }
    }
  }
  return claimed;
}

function listable(context: Context, blocks: readonly number[]): number[] {
  const fits = (block: number): boolean => context.fs.geometry.holdsBlock(block) && block < BLOCK_LIMIT;
  const strays = blocks.filter((block) => !fits(block));
  if (strays.length > 0) {
    const which =
      strays.length === 1 ? `Bad block ${strays[0]} is` : `Bad block ${strays[0]} and ${strays.length - 1} more are`;
    context.check.notice(`${which} out of the list's range, and left out.`, "warning");
  }
  return blocks.filter(fits);
}

/** Takes a block for the list itself that is free in the bitmap, and that nothing points to either. */
function takeUnclaimed(fs: FileSystem, claimed: BitSet, goal: number): number {
  const passedOver: number[] = [];
  let block = fs.allocator.allocateCluster(goal);
  while (claimed.has(fs.geometry.clusterOf(block))) {
    passedOver.push(block);
    block = fs.allocator.allocateCluster(block);
  }
  for (const other of passedOver) fs.allocator.releaseBlocks(other, 1);
  return block;
}

function writeList(fs: FileSystem, blocks: readonly number[], claimed: BitSet): void {
  const inode = fs.blankInode(ReservedInode.badBlocks);
  const extents = blocks.map((physical, logical): Extent => ({ logical, physical, length: 1, unwritten: false }));
  for (const block of blocks) bookBlocks(fs, block, 1, true);
  let last = 0;
  let taken = 0;
  buildBlockMap(fs, inode, extents, () => {
    taken++;
    return (last = takeUnclaimed(fs, claimed, last));
  });
  inode.size = blocks.length * fs.blockSize;
  fs.setSectors(inode, ((blocks.length + taken) * fs.blockSize) / SECTOR_SIZE);
  for (const time of ["accessTime", "changeTime", "modifyTime"] as const) inode.setTime(time, fs.now);
  fs.writeInode(inode);
}

/** Makes `added` the list, or adds them to it. */
export async function updateBadBlocks(context: Context, added: readonly number[], keepsOld: boolean): Promise<void> {
  const { fs } = context;
  const old = new Set<number>();
  const owned = new Set<number>();
  visitBlocks(fs, fs.readInode(ReservedInode.badBlocks), ({ start }, logical) => {
    owned.add(start);
    if (logical !== undefined) old.add(start);
    if (old.size > MAX_BAD_BLOCKS)
      throw new OperationalError("the bad block list is damaged; repair the file system before you change it");
  });
  const blocks = [...new Set([...(keepsOld ? old : []), ...listable(context, added)])].sort(
    (one, other) => one - other,
  );
  if (blocks.length > MAX_BAD_BLOCKS)
    throw new OperationalError(`${blocks.length} bad blocks are more than the limit of ${MAX_BAD_BLOCKS}`);
  if (blocks.length === old.size && blocks.every((block) => old.has(block)))
    return context.notice(`The bad block list stays as it is, with ${old.size} block(s).`);
  const claimed = owned.size > 0 || blocks.length > DIRECT_POINTERS ? await findClustersInUse(context) : new BitSet();
  for (const block of owned) if (!claimed.has(fs.geometry.clusterOf(block))) fs.allocator.releaseBlocks(block, 1);
  writeList(fs, blocks, claimed);
  context.check.notice(`The bad block list now has ${blocks.length} block(s); it had ${old.size}.`, "warning");
}
