import { type Device, readBytes } from "../device/device.js";
import { Feature } from "../format/features.js";
import { findImpossibleField } from "../format/geometry.js";
import {
  MAX_BLOCK_SIZE,
  MIN_BLOCK_SIZE,
  Superblock,
  SUPERBLOCK_MAGIC,
  SUPERBLOCK_OFFSET,
  SUPERBLOCK_SIZE,
} from "../format/superblock.js";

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

/**
 * Usable backups, nearest first. `primary`, even if damaged, may tell the size of a group; the default size is tried
 * too. A backup counts only if its own layout puts it where it was found, so an image stored in a file is not taken.
 */
export function* findBackups(
  device: Device,
  primary: Superblock | undefined,
  onlyBlockSize?: number,
): Generator<Backup> {
  for (const blockSize of blockSizes(onlyBlockSize)) {
    const usual = Math.min(8 * blockSize, MAX_BLOCKS_PER_GROUP);
    const claimed = primary?.blockSize === blockSize && primary.blocksPerGroup >= 8 ? primary.blocksPerGroup : usual;
    for (const blocksPerGroup of new Set([claimed, usual])) {
      const firstBlock =
        blockSize === MIN_BLOCK_SIZE && !(primary?.has(Feature.bigalloc) && blocksPerGroup !== usual) ? 1 : 0;
      for (const group of sparseGroupsBelow(device.size / blockSize / blocksPerGroup)) {
        const block = firstBlock + group * blocksPerGroup;
        const superblock = readSuperblock(device, block * blockSize);
        if (superblock?.blockSize !== blockSize || faultOf(superblock)) continue;
        if ((block - superblock.firstDataBlock) % superblock.blocksPerGroup === 0) yield { superblock, block };
      }
    }
  }
}
