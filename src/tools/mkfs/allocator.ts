import { Feature } from "../../format/superblock/features.js";
import { type GroupDescriptor, GroupFlag } from "../../format/superblock/group-descriptor.js";
import type { Allocator } from "../../fs/write/allocator.js";
import { fillBits } from "../../util/bits.js";
import { NoSpaceError } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { RangeSet } from "./range-set.js";

/** How many groups' bitmaps are held in memory at once. */
const GROUPS_PER_FLUSH = 4096;

/** The file system has too few blocks or inodes, rather than a limit that no size would lift. */
export class FullError extends NoSpaceError {}

/** Hands out the space of a new file system from its start on, and writes the bitmaps and counts once, at the end. */
export class FreshAllocator implements Allocator {
  /** The block to search from, for whoever asks for an earlier one. */
  origin = 0;
  /** Inodes are used in order, with no gaps. */
  lastInode: number;
  private readonly used = new RangeSet();

  constructor(
    private readonly fs: FileSystem,
    taken: RangeSet,
    /** Called before the first inode of a group is handed out. */
    private readonly enterGroup: (group: number) => void,
  ) {
    const { geometry } = fs;
    for (const [start, end] of taken.within(0, geometry.blockCount))
      this.used.add(geometry.clusterOf(start), geometry.clusterOf(end - 1) + 1);
    this.lastInode = 0;
    while (this.lastInode < geometry.firstInode - 1) this.allocateInode(0, false);
  }

  get usedClusters(): number {
    return this.used.countWithin(0, Infinity);
  }

  freeClustersIn(group: number): number {
    const { geometry } = this.fs;
    const first = group * geometry.clustersPerGroup;
    return geometry.clustersIn(group) - this.used.countWithin(first, first + geometry.clustersPerGroup);
  }

  allocateCluster(goal: number): number {
    const { geometry } = this.fs;
    let cluster = this.used.findGap(geometry.clusterOf(Math.max(goal, this.origin, geometry.firstDataBlock)), 1);
    if (cluster >= geometry.clusterCount) cluster = this.used.findGap(0, 1);
    if (cluster >= geometry.clusterCount) throw new FullError("no block is free; make the file system larger");
    this.used.add(cluster, cluster + 1);
    return geometry.firstBlockOfCluster(cluster);
  }

  releaseBlocks(start: number, count: number): void {
    const { geometry } = this.fs;
    this.used.delete(geometry.clusterOf(start), geometry.clusterOf(start + count - 1) + 1);
  }

  allocateInode(_near: number, isDirectory: boolean): number {
    const { geometry, groups } = this.fs;
    if (this.lastInode === geometry.inodeCount)
      throw new FullError(`all ${geometry.inodeCount} inodes are in use; ask for more`);
    const group = geometry.groupOfInode(++this.lastInode);
    if ((this.lastInode - 1) % geometry.inodesPerGroup === 0) this.enterGroup(group);
    if (isDirectory) groups.at(group).directories++;
    return this.lastInode;
  }

  releaseInode(inode: number): void {
    throw new Error(`inode ${inode} of a new file system was to be freed`);
  }

  /** Gives every group its counts, and its bitmaps unless it may leave them unwritten. */
  settle(): void {
    const { fs } = this;
    for (const descriptor of fs.groups) {
      this.settleBlocks(descriptor);
      this.settleInodes(descriptor);
      if ((descriptor.group + 1) % GROUPS_PER_FLUSH !== 0) continue;
      fs.blockBitmap.flush();
      fs.inodeBitmap.flush();
    }
    fs.superblock.setCount("freeBlocks", fs.groups.sum("freeClusters") * fs.geometry.blocksPerCluster);
    fs.superblock.freeInodes = fs.groups.sum("freeInodes");
  }

  private settleBlocks(descriptor: GroupDescriptor): void {
    const { fs } = this;
    const { group } = descriptor;
    const first = group * fs.geometry.clustersPerGroup;
    descriptor.freeClusters = this.freeClustersIn(group);
    if (fs.superblock.hasGroupChecksums && this.holdsOnlyItsOwnMetadata(descriptor)) {
      descriptor.flags |= GroupFlag.blocksUnused;
      return;
    }
    const bitmap = fs.blockBitmap.edit(group).fill(0);
    for (const [start, end] of this.used.within(first, first + fs.geometry.clustersPerGroup))
      fillBits(bitmap, start - first, end - first, true);
  }

  /** The last group always has its bitmap written, for the padding in it. */
  private holdsOnlyItsOwnMetadata({ group, freeClusters }: GroupDescriptor): boolean {
    const { geometry } = this.fs;
    const tables = this.fs.has(Feature.flexibleGroups) ? 0 : 2 + geometry.inodeTableBlocks;
    const own = Math.ceil((geometry.headerBlocksOf(group) + tables) / geometry.blocksPerCluster);
    return group > 0 && group < geometry.groupCount - 1 && freeClusters === geometry.clustersPerGroup - own;
  }

  private settleInodes(descriptor: GroupDescriptor): void {
    const { inodeBitmap, geometry, superblock } = this.fs;
    const { inodesPerGroup } = geometry;
    const used = Math.max(0, Math.min(inodesPerGroup, this.lastInode - descriptor.group * inodesPerGroup));
    descriptor.freeInodes = inodesPerGroup - used;
    if (superblock.hasGroupChecksums) descriptor.unusedInodes = inodesPerGroup - used;
    if (superblock.hasGroupChecksums && used === 0) descriptor.flags |= GroupFlag.inodesUnused;
    else fillBits(inodeBitmap.edit(descriptor.group).fill(0), 0, used, true);
  }
}
