import { viewOf } from "../../util/bytes.js";
import { crc32c, crc32cRange, type RangeCrc } from "../../util/crc.js";
import { cursor } from "../struct.js";

export const ENTRY_HEADER_SIZE = 8;
export const MIN_ENTRY_SIZE = 12;
export const MAX_NAME_LENGTH = 255;
/** The fake entry at the end of a leaf block that holds its checksum. */
export const LEAF_TAIL_SIZE = 12;
/** In a directory that is both encrypted and casefolded, two hashes follow each name. */
const STORED_HASH_SIZE = 8;
export const DOT = Uint8Array.of(0x2e);
export const DOT_DOT = Uint8Array.of(0x2e, 0x2e);

export const ENTRY_FIELDS = {
  inode: [0, 4],
  storedLength: [4, 2, "rec_len"],
  nameLength: [6, 1, "name_len"],
  fileType: [7, 1, "file_type"],
} as const;
const TAIL_TYPE = 0xde;
/** The second word of a tail: its record length, no name, and its type. */
export const TAIL_SIGNATURE = (TAIL_TYPE << 24) | LEAF_TAIL_SIZE;
/** A record that fills a 64 KiB block does not fit its sixteen bits, and is stored as one of these. */
const LARGEST_BLOCK = 65536;
const WHOLE_BLOCK_CODE = 65535;

/** A directory entry, apart from any block. */
export interface Entry {
  inode: number;
  name: Uint8Array;
  fileType: number;
  /** Only where hashes are stored beside names. */
  storedHash?: Uint8Array;
}

/** The least space that an entry takes. */
export function entrySize(nameLength: number, storesHash = false): number {
  return ((ENTRY_HEADER_SIZE + nameLength + 3) & ~3) + (storesHash ? STORED_HASH_SIZE : 0);
}

export function sizeOfEntry(entry: Entry): number {
  return entrySize(entry.name.length, entry.storedHash !== undefined);
}

/** A view of one directory entry. A scan moves a single view along a block. */
export class EntryView extends cursor(ENTRY_FIELDS) {
  constructor(
    readonly buffer: Uint8Array,
    private readonly blockSize: number,
    offset = 0,
  ) {
    super(viewOf(buffer), offset);
  }

  get recordLength(): number {
    const stored = this.storedLength;
    return this.blockSize === LARGEST_BLOCK && (stored === 0 || stored === WHOLE_BLOCK_CODE) ? LARGEST_BLOCK : stored;
  }
  set recordLength(length: number) {
    this.storedLength = Math.min(length, WHOLE_BLOCK_CODE);
  }

  get nameOffset(): number {
    return this.offset + ENTRY_HEADER_SIZE;
  }

  /** The live bytes of the name. */
  get name(): Uint8Array {
    return this.buffer.subarray(this.nameOffset, this.nameOffset + this.nameLength);
  }

  /** 1 for `.`, 2 for `..`, else 0. */
  get dots(): number {
    const { nameLength, nameOffset, buffer } = this;
    if (nameLength > 2 || nameLength === 0) return 0;
    return buffer[nameOffset] === DOT[0] && buffer[nameOffset + nameLength - 1] === DOT[0] ? nameLength : 0;
  }

  /** Whether the entry at another offset in the buffer has the same name. */
  hasSameNameAs(other: number): boolean {
    const { buffer, nameLength, nameOffset } = this;
    if (buffer[other + ENTRY_FIELDS.nameLength[0]] !== nameLength) return false;
    for (let index = 0; index < nameLength; index++) {
      if (buffer[other + ENTRY_HEADER_SIZE + index] !== buffer[nameOffset + index]) return false;
    }
    return true;
  }

  get storedHashOffset(): number {
    return this.offset + entrySize(this.nameLength);
  }

  /** Whether the record is whole, aligned and ends by `end`. Only then may its name be read. */
  fitsBefore(end: number, storesHash = false): boolean {
    if (this.offset + ENTRY_HEADER_SIZE > end) return false;
    const { recordLength } = this;
    if (recordLength < MIN_ENTRY_SIZE || (recordLength & 3) !== 0 || this.offset + recordLength > end) return false;
    return entrySize(this.nameLength, storesHash) <= recordLength;
  }

  /** A copy that outlives the block. */
  toEntry(storesHash = false): Entry {
    const entry: Entry = { inode: this.inode, name: new Uint8Array(this.name), fileType: this.fileType };
    const at = this.storedHashOffset;
    if (storesHash) entry.storedHash = new Uint8Array(this.buffer.subarray(at, at + STORED_HASH_SIZE));
    return entry;
  }

  write(entry: Entry, recordLength: number): void {
    this.buffer.fill(0, this.offset, this.offset + sizeOfEntry(entry));
    this.inode = entry.inode;
    this.recordLength = recordLength;
    this.nameLength = entry.name.length;
    this.fileType = entry.fileType;
    this.buffer.set(entry.name, this.nameOffset);
    if (entry.storedHash) this.buffer.set(entry.storedHash, this.storedHashOffset);
  }

  /** Makes this a record of `size` bytes with the contents of another. */
  copyFrom(source: EntryView, size: number): void {
    for (let done = 0; done < size; done += 4)
      this.view.setInt32(this.offset + done, source.view.getInt32(source.offset + done, true), true);
    this.recordLength = size;
  }

  /** Makes this a record that holds nothing. */
  writeEmpty(recordLength: number): void {
    this.write({ inode: 0, name: new Uint8Array(0), fileType: 0 }, recordLength);
  }
}

/** Whether the block that ends at `end` has a checksum tail. */
export function hasLeafTail(view: DataView, end: number): boolean {
  const tail = end - LEAF_TAIL_SIZE;
  return view.getInt32(tail, true) === 0 && view.getInt32(tail + 4, true) === TAIL_SIGNATURE;
}

/** Whether the records of a block leave its end to a checksum tail. Damaged ones get the benefit of the doubt. */
export function leavesRoomForTail(block: Uint8Array): boolean {
  const record = new EntryView(block, block.length);
  const tail = block.length - LEAF_TAIL_SIZE;
  for (; record.offset < tail; record.offset += record.recordLength) {
    if (record.recordLength < ENTRY_HEADER_SIZE || record.recordLength % 4 !== 0) return true;
  }
  return record.offset > block.length || (record.offset === tail && hasLeafTail(record.view, block.length));
}

/** `crc` takes the whole steps of sixteen bytes in the view's buffer. */
export function leafChecksumIsValid(
  view: DataView,
  crc: RangeCrc,
  start: number,
  end: number,
  inodeSeed: number,
): boolean {
  const lastStep = end - 16;
  return (
    view.getInt32(end - 4, true) === crc32cRange(crc(inodeSeed, start, lastStep), view, lastStep, end - LEAF_TAIL_SIZE)
  );
}

/** Writes the tail and its checksum. The entries must stop short of it. */
export function updateLeafChecksum(block: Uint8Array, inodeSeed: number): void {
  const view = viewOf(block);
  const tail = block.length - LEAF_TAIL_SIZE;
  view.setInt32(tail, 0, true);
  view.setInt32(tail + 4, TAIL_SIGNATURE, true);
  view.setInt32(tail + 8, crc32c(inodeSeed, block.subarray(0, tail)), true);
}

/** Fills `area` with entries; the last record takes up the rest. */
export function packEntries(area: Uint8Array, blockSize: number, entries: readonly Entry[]): void {
  const cursor = new EntryView(area.fill(0), blockSize);
  if (entries.length === 0) cursor.writeEmpty(area.length);
  entries.forEach((entry, index) => {
    const length = index === entries.length - 1 ? area.length - cursor.offset : sizeOfEntry(entry);
    cursor.write(entry, length);
    cursor.offset += length;
  });
}
