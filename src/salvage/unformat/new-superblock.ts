/** A superblock for a file system of which only inodes are left. It comes back as ext4, which can describe any of them. */
import { Feature } from "../../format/superblock/features.js";
import { HashVersion } from "../../format/directory/name-hash.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { BASE_INODE_SIZE, FULL_EXTRA_SIZE } from "../../format/inode/inode.js";
import * as format from "../../format/superblock/superblock.js";
import { bytesOf, TWO_TO_32 } from "../../util/bytes.js";
import { newUuid } from "../../util/uuid.js";
import type { GroupGrid } from "./shapes.js";
import type { Traces } from "./traces.js";

const { Superblock, Original } = format;
const WIDE_DESCRIPTOR = 64;
const CONTINUE_AFTER_ERRORS = 1;
const NO_MOUNT_LIMIT = 0xffff;
const RESERVED_SHARE = 0.05;

/** Each only allows something. With flexible groups a table may lie anywhere, and with group checksums be unused. */
const ALWAYS = [
  ...[Feature.attributes, Feature.directoryIndex, Feature.extents, Feature.flexibleGroups, Feature.sparseSuper],
  ...[Feature.largeFiles, Feature.hugeFiles, Feature.manySubdirectories],
];

const BY_FLAG: readonly [number, Feature][] = [
  [InodeFlag.inlineData, Feature.inlineData],
  [InodeFlag.encrypted, Feature.encryption],
  [InodeFlag.casefold, Feature.casefold],
  [InodeFlag.verity, Feature.verity],
  [InodeFlag.attributeValue, Feature.attributeInodes],
];

function setSizesFromGrid(
  superblock: format.Superblock,
  { traces, shape, groupCount, firstDataBlock }: GroupGrid,
  size: number,
): void {
  const { blockSize, blocksPerCluster, inodeSize } = traces;
  const fitting = Math.floor(size / blockSize / blocksPerCluster) * blocksPerCluster;
  const blockCount = Math.min(fitting, firstDataBlock + groupCount * shape.blocksPerGroup);
  // Narrow descriptors fit in the room of the old ones, whichever those were.
  superblock.setFeature(Feature.wideBlocks, blockCount >= TWO_TO_32);
  if (blockCount >= TWO_TO_32) superblock.descriptorSizeField = WIDE_DESCRIPTOR;
  superblock.setFeature(Feature.bigalloc, blocksPerCluster > 1);
  superblock.logBlockSize = Math.log2(blockSize / format.MIN_BLOCK_SIZE);
  superblock.logClusterSize = superblock.logBlockSize + Math.log2(blocksPerCluster);
  superblock.firstDataBlock = firstDataBlock;
  superblock.blocksPerGroup = shape.blocksPerGroup;
  superblock.clustersPerGroup = shape.blocksPerGroup / blocksPerCluster;
  superblock.inodesPerGroup = shape.inodesPerGroup;
  superblock.inodeCount = groupCount * shape.inodesPerGroup;
  superblock.logGroupsPerFlex = Math.log2(shape.groupsPerFlex);
  superblock.setCount("blockCount", blockCount);
  superblock.setCount("reservedBlocks", Math.floor(blockCount * RESERVED_SHARE));
  superblock.inodeSizeField = inodeSize;
  if (inodeSize === BASE_INODE_SIZE) return;
  superblock.setFeature(Feature.extraInodeSize, true);
  superblock.minExtraInodeSize = superblock.wantedExtraInodeSize = FULL_EXTRA_SIZE;
}

/** The UUID is lost, but its checksums live on under a stored seed. A dry run and the real one choose the same. */
function setUuidAndSeed(
  superblock: format.Superblock,
  { seed, changedAt }: Traces,
  uuid: Uint8Array | undefined,
): void {
  superblock.uuid.set(uuid ?? newUuid(bytesOf(Float64Array.of(seed ?? 0, changedAt, superblock.byteCount))));
  superblock.span("hashSeed").set(newUuid(superblock.uuid));
  superblock.defaultHash = HashVersion.halfMd4;
  superblock.setFeature(seed === undefined ? Feature.groupChecksums : Feature.metadataChecksums, true);
  if (seed === undefined) return;
  superblock.checksumType = format.CHECKSUM_TYPE_CRC32C;
  if (superblock.checksumSeed === seed) return;
  superblock.setFeature(Feature.checksumSeed, true);
  superblock.checksumSeedField = seed;
}

/** `uuid` is the old one, if it is known. */
export function newSuperblock(grid: GroupGrid, deviceSize: number, uuid?: Uint8Array): format.Superblock {
  const superblock = new Superblock(new Uint8Array(format.SUPERBLOCK_SIZE));
  superblock.magic = format.SUPERBLOCK_MAGIC;
  superblock.revision = format.Revision.dynamic;
  superblock.firstInodeField = Original.firstInode;
  superblock.errorBehaviour = CONTINUE_AFTER_ERRORS;
  superblock.maxMountCountUnsigned = NO_MOUNT_LIMIT;
  superblock.flags = format.SuperblockFlag.signedHash;
  for (const feature of ALWAYS) superblock.setFeature(feature, true);
  superblock.setFeature(Feature.fileType, grid.traces.hasFileTypes);
  setSizesFromGrid(superblock, grid, deviceSize);
  setUuidAndSeed(superblock, grid.traces, uuid);
  return superblock;
}

/** `flags` are those that any inode has. */
export function addFeaturesFor(superblock: format.Superblock, flags: number): void {
  for (const [flag, feature] of BY_FLAG) superblock.setFeature(feature, (flags & flag) !== 0);
  if (superblock.has(Feature.casefold)) superblock.encoding = format.ENCODING_UTF8_12_1;
}
