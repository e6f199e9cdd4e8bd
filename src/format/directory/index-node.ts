import { viewOf } from "../../util/bytes.js";
import { crc32cRange, crc32cWord } from "../../util/crc.js";
import { EntryView, MIN_ENTRY_SIZE } from "./directory-entry.js";
import { cursor } from "../struct.js";

/** The root's header follows the entries `.` and `..`. */
export const ROOT_FIELDS = {
  reserved: [24, 4, "reserved_zero"],
  hashVersion: [28, 1, "hash_version"],
  infoLength: [29, 1, "info_length"],
  /** How many levels of inner nodes lie between the root and the leaves. */
  levels: [30, 1, "indirect_levels"],
  rootFlags: [31, 1, "unused_flags"],
} as const;
export const ROOT_INFO_LENGTH = 8;
const ROOT_ENTRIES = ROOT_FIELDS.reserved[0] + ROOT_INFO_LENGTH;
/** An inner node's entries follow one empty record that hides them from a linear reader. */
const INNER_ENTRIES = 8;
const ENTRY_SIZE = 8;
const TAIL_SIZE = 8;
const BLOCK_MASK = 0x0fffffff;
/** A root flag that no released kernel understands. */
export const INCOMPATIBLE_INDEX = 0x1;

/** How many entries fit in the root or an inner node. */
export function indexCapacity(blockSize: number, isRoot: boolean, hasChecksum: boolean): number {
  return (blockSize - (isRoot ? ROOT_ENTRIES : INNER_ENTRIES) - (hasChecksum ? TAIL_SIZE : 0)) / ENTRY_SIZE;
}

/** How many levels of index a directory may have, the root included. */
export function maxIndexLevels(largeDirectories: boolean): number {
  return largeDirectories ? 3 : 2;
}

/** A view of the root or an inner node of a directory's hash tree. */
export class IndexNode extends cursor(ROOT_FIELDS) {
  /** Where the entries start. */
  readonly entries: number;

  constructor(
    readonly bytes: Uint8Array,
    readonly isRoot: boolean,
  ) {
    super(viewOf(bytes), 0);
    this.entries = isRoot ? ROOT_ENTRIES : INNER_ENTRIES;
  }

  /** The node that a block holds, judging by its shape alone. */
  static recognise(block: Uint8Array): IndexNode | undefined {
    const entry = new EntryView(block, block.length);
    if (entry.recordLength === block.length && entry.nameLength === 0 && entry.fileType === 0) {
      return new IndexNode(block, false);
    }
    if (entry.recordLength !== MIN_ENTRY_SIZE) return undefined;
    entry.offset = MIN_ENTRY_SIZE;
    const root = new IndexNode(block, true);
    const spansBlock = entry.recordLength === block.length - MIN_ENTRY_SIZE;
    return spansBlock && root.reserved === 0 && root.infoLength === ROOT_INFO_LENGTH ? root : undefined;
  }

  setRootHeader(hashVersion: number, levels: number): void {
    this.bytes.set([0, 0, 0, 0, hashVersion, ROOT_INFO_LENGTH, levels, 0], ROOT_FIELDS.reserved[0]);
  }

  get capacity(): number {
    return this.view.getUint16(this.entries, true);
  }

  get count(): number {
    return this.view.getUint16(this.entries + 2, true);
  }

  /** The first entry has no hash: the capacity and count are in its place. */
  hash(entry: number): number {
    return entry === 0 ? 0 : this.view.getUint32(this.entries + entry * ENTRY_SIZE, true);
  }

  /** The directory block, counted from the start of the directory, that an entry points to. */
  child(entry: number): number {
    return this.view.getUint32(this.entries + entry * ENTRY_SIZE + 4, true) & BLOCK_MASK;
  }

  setEntries(children: readonly { hash: number; block: number }[], capacity: number): void {
    children.forEach(({ hash, block }, entry) => {
      this.view.setUint32(this.entries + entry * ENTRY_SIZE, hash, true);
      this.view.setUint32(this.entries + entry * ENTRY_SIZE + 4, block, true);
    });
    this.view.setUint16(this.entries, capacity, true);
    this.view.setUint16(this.entries + 2, children.length, true);
  }

  get isWithinBlock(): boolean {
    return this.count >= 1 && this.count <= this.capacity && this.tail <= this.bytes.length;
  }

  /** Whether the capacity and count leave a place for a checksum. */
  get hasTail(): boolean {
    return this.tail + TAIL_SIZE <= this.bytes.length && this.count <= this.capacity;
  }

  checksumIsValid(inodeSeed: number): boolean {
    return this.hasTail && this.view.getInt32(this.tail + 4, true) === this.computeChecksum(inodeSeed);
  }

  updateChecksum(inodeSeed: number): void {
    if (this.hasTail) this.view.setInt32(this.tail + 4, this.computeChecksum(inodeSeed), true);
  }

  /** Where the entries that are in use end. */
  get usedEnd(): number {
    return this.entries + this.count * ENTRY_SIZE;
  }

  get tail(): number {
    return this.entries + this.capacity * ENTRY_SIZE;
  }

  private computeChecksum(inodeSeed: number): number {
    const used = crc32cRange(inodeSeed, this.view, 0, this.usedEnd);
    return crc32cWord(crc32cWord(used, this.view.getInt32(this.tail, true)), 0);
  }
}
