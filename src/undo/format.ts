/** The structures of an undo file, in the format that e2undo reads. docs/undo-format.md describes the layout. */
import { acceleratorFor } from "../util/accelerator.js";
import { bufferOf, isZero, viewOf } from "../util/bytes.js";
import { CRC_START, crc32c, crc32cAround } from "../util/crc.js";
import { type Field, readField, struct, writeField } from "../format/struct.js";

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
/** In the header of an unfinished file that has a ledger: "E2M1". */
export const LEDGER_MAGIC = 0x314d3245;
/** What a disk writes whole or not at all. */
export const SECTOR_SIZE = 512;
/** The most keys and the longest ledger that e2mend reads, and so the most that it writes. */
export const MAX_KEYS = 1 << 23;
export const MAX_LEDGER_BYTES = 1 << 30;

const MIX_FACTOR = 0x9e3779b1 | 0;
const RECORD_POSITION: Field = [0, 8];
const RECORD_SECTORS: Field = [8, 4];
const RECORD_HEADER_SIZE = 12;
const SECTOR_CHECKSUM_SIZE = 4;
/** The UUID of the logical volume that the blocks and the offset count in, as LVM spells it without its dashes. */
const VOLUME_ID = { start: 280, end: 312 } as const;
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
  ledgerMagic: [256, 4],
  ledgerChecksum: [260, 4],
  ledgerPosition: [264, 8],
  ledgerLength: [272, 8],
  checksum: [HEADER_CHECKSUM, 4],
}) {
  get hasMagic(): boolean {
    return Buffer.from(UNDO_MAGIC).equals(this.bytes.subarray(0, UNDO_MAGIC.length));
  }

  get isFinished(): boolean {
    return (this.state & UNDO_FINISHED) !== 0;
  }

  get hasLedger(): boolean {
    return !this.isFinished && this.ledgerMagic === LEDGER_MAGIC;
  }

  get volumeId(): string | undefined {
    const bytes = this.bytes.subarray(VOLUME_ID.start, VOLUME_ID.end);
    return isZero(bytes) ? undefined : bufferOf(bytes).toString("latin1");
  }

  set volumeId(id: string | undefined) {
    this.bytes.fill(0, VOLUME_ID.start, VOLUME_ID.end).set(Buffer.from(id ?? "", "latin1"), VOLUME_ID.start);
  }

  /** Where the file system starts in the device, or in that volume, in bytes. */
  get offset(): number {
    return this.compatibleFeatures & UNDO_HAS_OFFSET ? this.fileSystemOffset : 0;
  }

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

/** Whole sectors, and where on the device they go. */
export interface Written {
  readonly position: number;
  readonly after: Uint8Array;
}

function mix(state: number, word: number): number {
  const product = Math.imul(state ^ word, MIX_FACTOR);
  return product ^ (product >>> 15);
}

/** Several times as fast as a CRC, as four words are mixed at once. A change to any one word always changes it. */
export function sectorChecksum(view: DataView, start: number): number {
  let first = 1;
  let second = 2;
  let third = 3;
  let fourth = 4;
  for (let at = start; at < start + SECTOR_SIZE; at += 16) {
    first = mix(first, view.getInt32(at, true));
    second = mix(second, view.getInt32(at + 4, true));
    third = mix(third, view.getInt32(at + 8, true));
    fourth = mix(fourth, view.getInt32(at + 12, true));
  }
  return mix(mix(mix(mix(0, first), second), third), fourth);
}

function sumSectors(sectors: Uint8Array, target: Uint8Array): void {
  const accelerator = acceleratorFor(sectors.length);
  if (accelerator) return accelerator.sumSectors(sectors, MIX_FACTOR, target);
  const source = viewOf(sectors);
  const sums = viewOf(target);
  for (let sector = 0; sector * SECTOR_SIZE < sectors.length; sector++)
    sums.setInt32(sector * SECTOR_CHECKSUM_SIZE, sectorChecksum(source, sector * SECTOR_SIZE), true);
}

/**
 * The ledger tells what an unfinished run may have left in each sector. A record is a position, a count of sectors, and
 * a checksum for each.
 */
export function encodeLedger(writes: readonly Written[]): Uint8Array {
  const sizeOf = ({ after }: Written): number =>
    RECORD_HEADER_SIZE + (after.length / SECTOR_SIZE) * SECTOR_CHECKSUM_SIZE;
  const bytes = new Uint8Array(writes.reduce((sum, write) => sum + sizeOf(write), 0));
  const view = viewOf(bytes);
  let at = 0;
  for (const { position, after } of writes) {
    writeField(view, fieldOfRecord(at, RECORD_POSITION), position);
    writeField(view, fieldOfRecord(at, RECORD_SECTORS), after.length / SECTOR_SIZE);
    at += RECORD_HEADER_SIZE;
    sumSectors(after, bytes.subarray(at, (at += (after.length / SECTOR_SIZE) * SECTOR_CHECKSUM_SIZE)));
  }
  return bytes;
}

/** A record that is cut short ends the ledger. */
export function visitLedger(bytes: Uint8Array, visit: (position: number, checksum: number) => void): void {
  const view = viewOf(bytes);
  for (let at = 0; at + RECORD_HEADER_SIZE <= bytes.length;) {
    const position = readField(view, fieldOfRecord(at, RECORD_POSITION));
    const sectors = readField(view, fieldOfRecord(at, RECORD_SECTORS));
    at += RECORD_HEADER_SIZE;
    if (at + sectors * SECTOR_CHECKSUM_SIZE > bytes.length) return;
    for (let sector = 0; sector < sectors; sector++, at += SECTOR_CHECKSUM_SIZE)
      visit(position + sector * SECTOR_SIZE, view.getInt32(at, true));
  }
}

function fieldOfRecord(record: number, [offset, width]: Field): Field {
  return [record + offset, width];
}
