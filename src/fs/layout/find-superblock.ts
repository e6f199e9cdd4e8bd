import type { Device } from "../../device/device.js";
import { findImpossibleField } from "../../format/superblock/geometry.js";
import {
  MAX_BLOCK_SIZE,
  MIN_BLOCK_SIZE,
  Superblock,
  SUPERBLOCK_MAGIC,
  SUPERBLOCK_OFFSET,
  SUPERBLOCK_SIZE,
} from "../../format/superblock/superblock.js";

/** One buffer serves every read, as a search for backups looks at hundreds of places. */
const candidate = new Superblock(new Uint8Array(SUPERBLOCK_SIZE));

/** The superblock at a byte position, if there is anything with its magic number. */
export function readSuperblock(device: Device, position = SUPERBLOCK_OFFSET): Superblock | undefined {
  if (position + SUPERBLOCK_SIZE > device.size) return undefined;
  device.read(candidate.bytes, position);
  return candidate.magic === SUPERBLOCK_MAGIC ? candidate.copy() : undefined;
}

/** Why a superblock cannot be used, in words that follow "the superblock". */
export function faultOf(superblock: Superblock): string | undefined {
  if (!superblock.checksumIsValid) return "does not match its checksum";
  const field = findImpossibleField(superblock);
  return field && `has an impossible ${field.name} of ${field.value}`;
}

export function blockSizes(only?: number): number[] {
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
