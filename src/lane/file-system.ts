/** What the lane knows of the file system, and can ask of its host. */

/** Fills `SIDE_BLOCK`. Returns false if that is not allowed now. */
export declare function readBlock(block: f64): bool;
export declare function isMetadata(block: f64): bool;

export let blockSize: u32 = 0;
export let inodeSize: u32 = 0;
export let firstDataBlock: u64 = 0;
export let blockCount: u64 = 0;
export let blocksPerGroup: u64 = 0;
export let inodeCount: u32 = 0;
/** No inode after this one belongs to the file system itself. */
export let lastHidden: u32 = 0;
export let checksumSeed: u32 = 0;
export let hasChecksums: bool = false;
export let hasExtents: bool = false;
export let hasIndexes: bool = false;
export let hashSeed = i32x4.splat(0);
export let hashesUnsigned: bool = false;

export function describe(
  block: u32,
  inode: u32,
  first: u32,
  blocks: f64,
  perGroup: u32,
  inodes: u32,
  hidden: u32,
  seed: u32,
  checksums: bool,
  extents: bool,
  indexes: bool,
): void {
  blockSize = block;
  inodeSize = inode;
  firstDataBlock = first;
  blockCount = u64(blocks);
  blocksPerGroup = perGroup;
  inodeCount = inodes;
  lastHidden = hidden;
  checksumSeed = seed;
  hasChecksums = checksums;
  hasExtents = extents;
  hasIndexes = indexes;
}

export function describeHashes(isUnsigned: bool, first: i32, second: i32, third: i32, fourth: i32): void {
  hashesUnsigned = isUnsigned;
  hashSeed = i32x4(first, second, third, fourth);
}

export function holdsBlocks(start: u64, count: u64): bool {
  return start !== 0 && start >= firstDataBlock && start + count <= blockCount;
}
