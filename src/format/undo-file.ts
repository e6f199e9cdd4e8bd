/** The structures of an undo file, in the format that e2undo reads. docs/undo.md describes the layout. */
import { CRC_START, crc32c, crc32cAround } from "./crc.js";
import { struct } from "./struct.js";

export const UNDO_MAGIC = "E2UNDO02";
export const UNDO_HEADER_SIZE = 512;
export const UNDO_FINISHED = 1;
export const UNDO_HAS_OFFSET = 1;
export const UNDO_SUPERBLOCK_BLOCK = 1;
export const UNDO_FIRST_KEY_BLOCK = 2;
export const KEY_BLOCK_MAGIC = 0xcadecade;
export const KEY_SIZE = 16;
/** The most data that one key covers, in blocks of the undo file. */
export const MAX_KEY_BLOCKS = 512;

const HEADER_CHECKSUM = 508;
const KEY_BLOCK_CHECKSUM = 4;
const SUPERBLOCK_MAGIC_OFFSET = 56;

export class UndoHeader extends struct({
  keyCount: [8, 8],
  superblockBlock: [16, 8],
  firstKeyBlock: [24, 8],
  blockSize: [32, 4],
  deviceBlockSize: [36, 4],
  superblockChecksum: [40, 4],
  state: [44, 4],
  compatibleFeatures: [48, 4],
  incompatibleFeatures: [52, 4],
  readOnlyFeatures: [56, 4],
  fileSystemOffset: [64, 8],
  checksum: [HEADER_CHECKSUM, 4],
}) {
  computeChecksum(): number {
    return crc32c(CRC_START, this.bytes.subarray(0, HEADER_CHECKSUM));
  }
}

export class UndoKey extends struct({ block: [0, 8], checksum: [8, 4], length: [12, 4] }) {}

/** The keys that say where the data blocks after this one belong. */
export class KeyBlock extends struct({ magic: [0, 4], checksum: [KEY_BLOCK_CHECKSUM, 4] }) {
  get capacity(): number {
    return this.bytes.length / KEY_SIZE - 1;
  }

  key(index: number): UndoKey {
    return new UndoKey(this.bytes.subarray((index + 1) * KEY_SIZE, (index + 2) * KEY_SIZE));
  }

  computeChecksum(): number {
    return crc32cAround(CRC_START, this.bytes, KEY_BLOCK_CHECKSUM);
  }
}

/** The superblock is stored with its magic number inverted, so that nothing takes the file for a file system. */
export function withInvertedMagic(superblock: Uint8Array): Uint8Array {
  const copy = new Uint8Array(superblock);
  copy[SUPERBLOCK_MAGIC_OFFSET] ^= 0xff;
  copy[SUPERBLOCK_MAGIC_OFFSET + 1] ^= 0xff;
  return copy;
}
