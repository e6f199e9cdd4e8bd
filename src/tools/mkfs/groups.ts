/** How a file system is cut into groups, and how many inodes each gets. The results are those that mke2fs gives. */
import { Feature } from "../../format/superblock/features.js";
import { Geometry } from "../../format/superblock/geometry.js";
import { MIN_BLOCK_SIZE, Original, type Superblock } from "../../format/superblock/superblock.js";
import type { MkfsSettings } from "./config.js";
import { powerOfTwo, refuseRequest, requireSize, requireWholeNumber } from "./request.js";

const MAX_32_BITS = 2 ** 32 - 1;
const MAX_PER_GROUP = 65536;
const MIN_BLOCKS_PER_GROUP = 256;
const MIN_CLUSTER_SIZE = 2048;
const MAX_CLUSTER_SIZE = 2 ** 29;
const DEFAULT_BLOCKS_PER_CLUSTER = 16;
const MAX_INODE_RATIO = 2 ** 26;
/** A last group with fewer blocks for files than this is left out. */
const MIN_USEFUL_BLOCKS = 50;
/** Room is kept for the descriptors of a file system this many times as large. */
const GROWTH_FACTOR = 1024;
const BITMAP_BLOCKS = 2;
const DEFAULT_RESERVED_PERCENT = 5;

function setClusters(superblock: Superblock, settings: MkfsSettings): void {
  const { blockSize } = superblock;
  const hasClusters = superblock.has(Feature.bigalloc);
  if (!hasClusters && settings.clusterSize !== undefined) refuseRequest("a cluster size needs the feature bigalloc");
  const wanted = settings.clusterSize ?? settings.defaults.clusterSize ?? DEFAULT_BLOCKS_PER_CLUSTER * blockSize;
  const least = Math.max(blockSize, MIN_CLUSTER_SIZE);
  const clusterSize = hasClusters ? powerOfTwo("the cluster size", wanted, least, MAX_CLUSTER_SIZE) : blockSize;
  superblock.logClusterSize = Math.log2(clusterSize / MIN_BLOCK_SIZE);
  superblock.firstDataBlock = blockSize === MIN_BLOCK_SIZE && !hasClusters ? 1 : 0;
  const perGroup = requireWholeNumber(
    "the size of a group",
    settings.blocksPerGroup ?? 8 * blockSize,
    8,
    8 * blockSize,
  );
  if (perGroup % 8 !== 0) refuseRequest(`the size of a group must be a multiple of 8, not ${perGroup}`);
  setGroupSize(superblock, Math.min(perGroup, MAX_PER_GROUP - 8));
}

function blocksPerCluster(superblock: Superblock): number {
  return 2 ** (superblock.logClusterSize - superblock.logBlockSize);
}

function setGroupSize(superblock: Superblock, clusters: number): void {
  if (clusters * blocksPerCluster(superblock) > MAX_32_BITS)
    refuseRequest("the clusters are too large for groups of this size");
  superblock.clustersPerGroup = clusters;
  superblock.blocksPerGroup = clusters * blocksPerCluster(superblock);
}

function wantedInodes(superblock: Superblock, settings: MkfsSettings, blockCount: number): number {
  const { blockSize, inodeSize } = superblock;
  const ratio =
    settings.bytesPerInode === undefined
      ? Math.max(settings.defaults.bytesPerInode, blockSize * blocksPerCluster(superblock))
      : requireWholeNumber(
          "the number of bytes for each inode",
          settings.bytesPerInode,
          MIN_BLOCK_SIZE,
          MAX_INODE_RATIO,
        );
  const count =
    requireWholeNumber("the number of inodes", settings.inodeCount ?? 0, 0, MAX_32_BITS) ||
    Math.min(MAX_32_BITS, Math.floor((blockCount * blockSize) / ratio));
  if (count * inodeSize >= blockCount * blockSize)
    refuseRequest(`there is no room for ${count} inodes of ${inodeSize} bytes`);
  return Math.max(count, Original.firstInode + 1);
}

/** Fills whole blocks of the table, and whole bytes of the bitmap. */
function roundInodesPerGroup({ inodesPerBlock, groupCount }: Geometry, wanted: number): number {
  const round = (count: number): number =>
    8 * Math.max(1, Math.floor((Math.ceil(count / inodesPerBlock) * inodesPerBlock) / 8));
  let count = Math.min(wanted, MAX_PER_GROUP - inodesPerBlock);
  while (round(count) * groupCount <= Original.firstInode) count += 8;
  while (round(count) * groupCount > MAX_32_BITS && count > 1) count--;
  return round(count);
}

function reservedDescriptorBlocks(geometry: Geometry, resizeLimit: string | undefined): number {
  const { blockSize, blockCount, firstDataBlock, blocksPerGroup, descriptorsPerBlock } = geometry;
  const limit =
    resizeLimit === undefined
      ? Math.min(MAX_32_BITS, blockCount * GROWTH_FACTOR) - firstDataBlock
      : Math.floor(requireSize("resize", resizeLimit, blockSize) / blockSize);
  if (resizeLimit !== undefined && limit <= blockCount) refuseRequest("resize must be larger than the file system");
  const needed = Math.ceil(Math.ceil(limit / blocksPerGroup) / descriptorsPerBlock);
  return Math.max(0, Math.min(needed - geometry.descriptorBlocks, blockSize / 4));
}

/** Descriptors that would take most of a group are spread over meta groups instead. */
function placeDescriptors(superblock: Superblock, geometry: Geometry, settings: MkfsSettings): void {
  const reserved = superblock.has(Feature.resizeInode) ? reservedDescriptorBlocks(geometry, settings.resizeLimit) : 0;
  const fits = reserved + geometry.descriptorBlocks <= (geometry.blocksPerGroup * 3) / 4;
  superblock.reservedDescriptorBlocks = fits ? reserved : 0;
  if (fits) return;
  superblock.setFeature(Feature.metaGroups, true);
  superblock.setFeature(Feature.resizeInode, false);
}

function chooseBackupGroups(superblock: Superblock, groupCount: number, settings: MkfsSettings): void {
  const wanted = requireWholeNumber("num_backup_sb", settings.backupSuperblocks ?? 2, 0, 2);
  if (!superblock.has(Feature.sparseSuper2)) return;
  const count = Math.min(wanted, groupCount - 1);
  superblock.firstBackupGroup = count === 2 ? 1 : 0;
  superblock.secondBackupGroup = count === 2 ? groupCount - 1 : count;
}

/** How many blocks at the end are too few to make a group of. */
function uselessTail(superblock: Superblock): number {
  const geometry = new Geometry(superblock);
  const { groupCount, descriptorBlocks, blocksPerGroup } = geometry;
  const tables = BITMAP_BLOCKS + geometry.inodeTableBlocks;
  const header = 1 + descriptorBlocks + superblock.reservedDescriptorBlocks;
  if (tables + (superblock.has(Feature.metaGroups) ? 2 : header) > blocksPerGroup)
    refuseRequest("the inodes do not fit their groups; ask for fewer inodes or larger groups");
  const tail = (geometry.blockCount - geometry.firstDataBlock) % blocksPerGroup;
  return tail < tables + (geometry.hasSuperblock(groupCount - 1) ? header : 0) + MIN_USEFUL_BLOCKS ? tail : 0;
}

/** The share is worked out on the whole device, and scaled to what was left when its end was last cut off. */
function reserveBlocks(
  superblock: Superblock,
  settings: MkfsSettings,
  available: number,
  left: number | undefined,
): void {
  const percent = settings.reservedPercent ?? DEFAULT_RESERVED_PERCENT;
  if (!(percent >= 0 && percent <= 50))
    refuseRequest(`the reserved share must be from 0 to 50 percent, not ${percent}`);
  const whole = Math.floor((percent * available) / 100);
  const scaled = left === undefined ? whole : Math.floor((((100 * whole) / available) * left) / 100);
  superblock.setCount("reservedBlocks", Math.min(scaled, Math.floor(superblock.count("blockCount") / 2)));
}

/** Sets every field that the layout follows from. The features, block size and inode size must be there already. */
export function divideIntoGroups(superblock: Superblock, settings: MkfsSettings, size: number): void {
  setClusters(superblock, settings);
  const available = Math.floor(size / superblock.blockSize);
  if (available > MAX_32_BITS) {
    if (!superblock.has(Feature.wideBlocks))
      refuseRequest(`${available} blocks need the feature 64bit, or a larger block size`);
    superblock.setFeature(Feature.resizeInode, false);
  }
  const inodes = wantedInodes(superblock, settings, available);
  const whole = available - (available % blocksPerCluster(superblock));
  let left: number | undefined;
  for (let blockCount = whole; ;) {
    if (blockCount <= superblock.firstDataBlock) refuseRequest(`${size} bytes are too few for this file system`);
    superblock.setCount("blockCount", blockCount);
    const geometry = new Geometry(superblock);
    const perGroup = Math.ceil(inodes / geometry.groupCount);
    if (perGroup > 8 * geometry.blockSize) {
      if (superblock.clustersPerGroup < MIN_BLOCKS_PER_GROUP) refuseRequest(`there is no room for ${inodes} inodes`);
      setGroupSize(superblock, superblock.clustersPerGroup - 8);
      blockCount = whole;
      continue;
    }
    superblock.inodesPerGroup = roundInodesPerGroup(geometry, perGroup);
    superblock.inodeCount = superblock.inodesPerGroup * geometry.groupCount;
    chooseBackupGroups(superblock, geometry.groupCount, settings);
    placeDescriptors(superblock, geometry, settings);
    const tail = uselessTail(superblock);
    if (tail === 0) return reserveBlocks(superblock, settings, available, left);
    left = blockCount -= tail;
  }
}
