import { isPowerOfTwo } from "../../util/bytes.js";
import { Feature } from "./features.js";
import { MIN_BLOCK_SIZE, Original, type Superblock } from "./superblock.js";

const MAX_LOG_BLOCK_SIZE = 6;
const MAX_LOG_CLUSTER_SIZE = 19;
const MAX_LOG_GROUPS_PER_FLEX = 31;
const MIN_PER_GROUP = 8;
/** Group descriptors without 64bit count in sixteen bits. */
const MAX_PER_GROUP = 65536;
const MIN_WIDE_DESCRIPTOR = 64;
const MAX_DESCRIPTOR = 1024;
const MAX_WIDE_BLOCKS = 2 ** 48;

export interface BlockRange {
  readonly start: number;
  readonly count: number;
}

/** A superblock field whose value no file system can have. */
export interface ImpossibleField {
  readonly name: string;
  readonly value: number;
}

/** The first field that makes the layout impossible to work out. A Geometry needs there to be none. */
export function findImpossibleField(superblock: Superblock): ImpossibleField | undefined {
  const { blockSize, inodeSize, descriptorSize, descriptorSizeField, logBlockSize, logClusterSize, clustersPerGroup } =
    superblock;
  const blockCount = superblock.count("blockCount");
  const maxLogCluster = superblock.has(Feature.bigalloc) ? MAX_LOG_CLUSTER_SIZE : logBlockSize;
  const minDescriptor = superblock.has(Feature.wideBlocks) ? MIN_WIDE_DESCRIPTOR : Original.descriptorSize;
  const blocksPerGroup = clustersPerGroup * 2 ** (logClusterSize - logBlockSize);
  const inodesPerBlock = blockSize / inodeSize;
  const maxInodes = Math.min(8 * blockSize, MAX_PER_GROUP - inodesPerBlock);
  const limits: [name: string, value: number, least: number, most: number, alsoHolds?: boolean][] = [
    ["log_block_size", logBlockSize, 0, MAX_LOG_BLOCK_SIZE],
    ["log_cluster_size", logClusterSize, logBlockSize, maxLogCluster],
    ["inode_size", inodeSize, Original.inodeSize, blockSize, isPowerOfTwo(inodeSize)],
    ["desc_size", descriptorSize, minDescriptor, MAX_DESCRIPTOR, isPowerOfTwo(descriptorSize)],
    [
      "desc_size",
      descriptorSizeField,
      0,
      MAX_DESCRIPTOR,
      descriptorSizeField === 0 || isPowerOfTwo(descriptorSizeField),
    ],
    ["log_groups_per_flex", superblock.logGroupsPerFlex, 0, MAX_LOG_GROUPS_PER_FLEX],
    ["blocks_count", blockCount, 1, MAX_WIDE_BLOCKS],
    ["first_data_block", superblock.firstDataBlock, 0, blockCount - 1],
    ["clusters_per_group", clustersPerGroup, MIN_PER_GROUP, Math.min(8 * blockSize, MAX_PER_GROUP - 8)],
    ["blocks_per_group", superblock.blocksPerGroup, blocksPerGroup, blocksPerGroup, clustersPerGroup % 8 === 0],
    ["inodes_per_group", superblock.inodesPerGroup, inodesPerBlock, maxInodes, superblock.inodesPerGroup % 8 === 0],
  ];
  const broken = limits.find(
    ([, value, least, most, alsoHolds]) => value < least || value > most || alsoHolds === false,
  );
  return broken && { name: broken[0], value: broken[1] };
}

function isPowerOf(base: number, value: number): boolean {
  let power = base;
  while (power < value) power *= base;
  return power === value;
}

/** Whether a group has a backup superblock under sparse_super. */
function isSparseBackupGroup(group: number): boolean {
  return group <= 1 || (group % 2 === 1 && (isPowerOf(3, group) || isPowerOf(5, group) || isPowerOf(7, group)));
}

/** Where things lie, worked out from the superblock. */
export class Geometry {
  readonly blockSize: number;
  readonly blockCount: number;
  readonly firstDataBlock: number;
  readonly blocksPerGroup: number;
  /** 1 without bigalloc. The block bitmap has one bit for each cluster. */
  readonly blocksPerCluster: number;
  readonly clustersPerGroup: number;
  readonly clusterCount: number;
  readonly groupCount: number;
  readonly inodeSize: number;
  readonly inodeCount: number;
  readonly inodesPerGroup: number;
  readonly inodesPerBlock: number;
  readonly inodeTableBlocks: number;
  readonly firstInode: number;
  readonly descriptorSize: number;
  readonly descriptorsPerBlock: number;
  readonly descriptorBlocks: number;
  private readonly hasSparseSuper: boolean;
  private readonly onlyBackupGroups: readonly number[] | undefined;
  private readonly hasMetaGroups: boolean;

  constructor(private readonly superblock: Superblock) {
    this.blockSize = superblock.blockSize;
    this.blockCount = superblock.count("blockCount");
    this.firstDataBlock = superblock.firstDataBlock;
    this.blocksPerGroup = superblock.blocksPerGroup;
    this.clustersPerGroup = superblock.clustersPerGroup;
    this.blocksPerCluster = 1 << (superblock.logClusterSize - superblock.logBlockSize);
    this.clusterCount = Math.ceil((this.blockCount - this.firstDataBlock) / this.blocksPerCluster);
    this.groupCount = Math.ceil((this.blockCount - this.firstDataBlock) / this.blocksPerGroup);
    this.inodeSize = superblock.inodeSize;
    this.inodesPerGroup = superblock.inodesPerGroup;
    this.inodeCount = this.groupCount * this.inodesPerGroup;
    this.inodesPerBlock = this.blockSize / this.inodeSize;
    this.inodeTableBlocks = Math.ceil(this.inodesPerGroup / this.inodesPerBlock);
    this.firstInode = superblock.firstInode;
    this.descriptorSize = superblock.descriptorSize;
    this.descriptorsPerBlock = this.blockSize / this.descriptorSize;
    this.descriptorBlocks = Math.ceil(this.groupCount / this.descriptorsPerBlock);
    this.hasSparseSuper = superblock.has(Feature.sparseSuper);
    this.hasMetaGroups = superblock.has(Feature.metaGroups);
    this.onlyBackupGroups = superblock.has(Feature.sparseSuper2)
      ? [superblock.firstBackupGroup, superblock.secondBackupGroup]
      : undefined;
  }

  /** Whether a file may point to this block. */
  holdsBlock(block: number): boolean {
    return block >= this.firstDataBlock && block < this.blockCount && block !== 0;
  }

  holdsInode(inode: number): boolean {
    return inode >= 1 && inode <= this.inodeCount;
  }

  /** The block's bit in the block bitmap, counted over all groups. */
  clusterOf(block: number): number {
    const offset = block - this.firstDataBlock;
    return this.blocksPerCluster === 1 ? offset : Math.floor(offset / this.blocksPerCluster);
  }

  firstBlockOfCluster(cluster: number): number {
    return cluster * this.blocksPerCluster + this.firstDataBlock;
  }

  /** How many clusters a run of blocks touches. */
  clustersSpanned(start: number, count: number): number {
    return this.blocksPerCluster === 1 ? count : this.clusterOf(start + count - 1) - this.clusterOf(start) + 1;
  }

  groupOfBlock(block: number): number {
    return Math.floor((block - this.firstDataBlock) / this.blocksPerGroup);
  }

  groupOfInode(inode: number): number {
    return Math.floor((inode - 1) / this.inodesPerGroup);
  }

  firstBlockOf(group: number): number {
    return this.firstDataBlock + group * this.blocksPerGroup;
  }

  lastBlockOf(group: number): number {
    return Math.min(this.firstBlockOf(group + 1), this.blockCount) - 1;
  }

  clustersIn(group: number): number {
    return Math.min(this.clustersPerGroup, this.clusterCount - group * this.clustersPerGroup);
  }

  hasSuperblock(group: number): boolean {
    if (this.onlyBackupGroups) return group === 0 || this.onlyBackupGroups.includes(group);
    return !this.hasSparseSuper || isSparseBackupGroup(group);
  }

  /** The block that holds a group's superblock. With 1 KiB blocks the primary is in block 1, even under bigalloc. */
  superblockOf(group: number): number {
    return group === 0 && this.blockSize === MIN_BLOCK_SIZE ? 1 : this.firstBlockOf(group);
  }

  /** How many descriptor blocks follow each superblock. The others lie in their meta groups. */
  get leadingDescriptorBlocks(): number {
    return this.hasMetaGroups ? Math.min(this.superblock.firstMetaGroup, this.descriptorBlocks) : this.descriptorBlocks;
  }

  /** The descriptor blocks that a group keeps a copy of: the index of the first, and where they lie. */
  descriptorCopyIn(group: number): (BlockRange & { readonly index: number }) | undefined {
    const index = Math.floor(group / this.descriptorsPerBlock);
    if (index < this.leadingDescriptorBlocks) {
      if (!this.hasSuperblock(group)) return undefined;
      return { index: 0, start: this.superblockOf(group) + 1, count: this.leadingDescriptorBlocks };
    }
    const place = group % this.descriptorsPerBlock;
    if (place > 1 && place !== this.descriptorsPerBlock - 1) return undefined;
    return { index, start: this.superblockOf(group) + (this.hasSuperblock(group) ? 1 : 0), count: 1 };
  }

  /** How many blocks at the start of a group hold its superblock, descriptors and their room to grow. */
  headerBlocksOf(group: number): number {
    const copy = this.descriptorCopyIn(group);
    if (!copy && !this.hasSuperblock(group)) return 0;
    const reserved = copy && !this.hasMetaGroups ? this.superblock.reservedDescriptorBlocks : 0;
    const end = copy ? copy.start + copy.count + reserved : this.superblockOf(group) + 1;
    return Math.min(end, this.blockCount) - this.firstBlockOf(group);
  }
}
