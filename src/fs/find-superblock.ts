import { type Device, readBytes } from "../device/device.js";

import { findImpossibleField } from "../format/geometry.js";
import {
  MAX_BLOCK_SIZE,
  MAX_GROUP_NUMBER,
  MIN_BLOCK_SIZE,
  Superblock,
  SUPERBLOCK_MAGIC,
  SUPERBLOCK_OFFSET,
  SUPERBLOCK_SIZE,
} from "../format/superblock.js";

const MIN_BLOCKS_PER_GROUP = 8;
const MAX_BLOCKS_PER_GROUP = 65528;

/** A backup superblock and the block that holds it. */
export interface Backup {
  readonly superblock: Superblock;
  readonly block: number;
}

/** The superblock at a byte position, if there is anything with its magic number. */
export function readSuperblock(device: Device, position = SUPERBLOCK_OFFSET): Superblock | undefined {
  if (position + SUPERBLOCK_SIZE > device.size) return undefined;
  const superblock = new Superblock(readBytes(device, position, SUPERBLOCK_SIZE));
  return superblock.magic === SUPERBLOCK_MAGIC ? superblock : undefined;
}

/** Why a superblock cannot be used, in words that follow "the superblock". */
export function faultOf(superblock: Superblock): string | undefined {
  if (!superblock.checksumIsValid) return "does not match its checksum";
  const field = findImpossibleField(superblock);
  return field && `has an impossible ${field.name} of ${field.value}`;
}

function blockSizes(only: number | undefined): number[] {
  const sizes = [];
  for (let size = MIN_BLOCK_SIZE; size <= MAX_BLOCK_SIZE; size *= 2) sizes.push(size);
  return only === undefined ? sizes : [only];
}

/** The superblock in a given block, trying each block size unless one is given. */
export function readSuperblockAt(device: Device, block: number, blockSize?: number): Superblock | undefined {
  return blockSizes(blockSize)
    .map((size) => ({ size, superblock: readSuperblock(device, block === 0 ? SUPERBLOCK_OFFSET : block * size) }))
    .find(({ size, superblock }) => superblock?.blockSize === size)?.superblock;
}

function sparseGroupsBelow(limit: number): number[] {
  const groups = [1];
  for (const base of [3, 5, 7]) for (let group = base; group < limit; group *= base) groups.push(group);
  return groups.sort((first, second) => first - second);
}

/** The sizes of group to try: what the primary says, the default, and then those of `-g` and bigalloc. */
function* likelyLayouts(
  primary: Superblock | undefined,
  onlyBlockSize: number | undefined,
): Generator<[blockSize: number, blocksPerGroup: number]> {
  const usualFor = (blockSize: number): number => Math.min(8 * blockSize, MAX_BLOCKS_PER_GROUP);
  const sizes = blockSizes(onlyBlockSize);
  if (primary && sizes.includes(primary.blockSize) && primary.blocksPerGroup >= MIN_BLOCKS_PER_GROUP)
    yield [primary.blockSize, primary.blocksPerGroup];
  for (const size of sizes) yield [size, usualFor(size)];
  for (const size of sizes) {
    for (let power = -5; power <= 10; power++)
      if (power !== 0 && Number.isInteger(usualFor(size) * 2 ** power)) yield [size, usualFor(size) * 2 ** power];
  }
}

/**
 * Usable backups, likeliest first. A backup counts only if its own layout and group number put it where it was
 * found, so that an image which is stored in a file is not taken.
 */
export function* findBackups(
  device: Device,
  primary: Superblock | undefined,
  onlyBlockSize?: number,
): Generator<Backup> {
  const tried = new Set<number>();
  for (const [blockSize, blocksPerGroup] of likelyLayouts(primary, onlyBlockSize)) {
    // With 1 KiB blocks the groups start at block 1, except under bigalloc.
    const starts = sparseGroupsBelow(device.size / blockSize / blocksPerGroup).map((group) => group * blocksPerGroup);
    for (const block of blockSize === MIN_BLOCK_SIZE ? starts.flatMap((start) => [start + 1, start]) : starts) {
      const superblock = readSuperblock(device, block * blockSize);
      if (superblock?.blockSize !== blockSize || faultOf(superblock)) continue;
      const ownGroup = (block - superblock.firstDataBlock) / superblock.blocksPerGroup;
      const isInPlace =
        Number.isInteger(ownGroup) &&
        (superblock.groupNumber === Math.min(ownGroup, MAX_GROUP_NUMBER) ||
          (superblock.groupNumber === 0 && ownGroup === 1));
      if (isInPlace && tried.size < tried.add(block * blockSize).size) yield { superblock, block };
    }
  }
}
