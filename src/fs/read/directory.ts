/** Reading directories, however damaged: what cannot be parsed is passed over. */
import { sameBytes } from "../../util/bytes.js";
import { foldName } from "../../format/directory/casefold.js";
import {
  type Entry,
  EntryView,
  LEAF_TAIL_SIZE,
  leavesRoomForTail,
  updateLeafChecksum,
} from "../../format/directory/directory-entry.js";
import { Feature } from "../../format/superblock/features.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { EntryList } from "./entry-list.js";
import type { FileSystem } from "../file-system.js";
import { INLINE_PARENT_SIZE, readInlineTail, setInlineTail } from "./inline-data.js";
import { Mapping } from "../mapping/mapping.js";

/** A stretch of entries: a block, or one of the two parts of an inline directory. */
export interface Area {
  readonly logical: number;
  readonly bytes: Uint8Array;
  /** Where the entries stop, short of any checksum. */
  readonly end: number;
  /** Writes changes to `bytes` back. */
  save(): void;
}

/** Writes a directory block with the checksum that its shape calls for. */
export function writeDirectoryBlock(fs: FileSystem, seed: number, block: number, bytes: Uint8Array): void {
  if (fs.hasChecksums) {
    const node = IndexNode.recognise(bytes);
    if (node) node.updateChecksum(seed);
    else if (leavesRoomForTail(bytes)) updateLeafChecksum(bytes, seed);
  }
  fs.writeBlocks(block, bytes);
}

export class Directory {
  readonly isInline: boolean;
  readonly isCasefolded: boolean;
  /** Whether a hash follows each name but `.` and `..`. */
  readonly storesHashes: boolean;
  readonly mapping: Mapping;

  constructor(
    readonly fs: FileSystem,
    readonly inode: Inode,
  ) {
    this.isInline = inode.has(InodeFlag.inlineData);
    this.isCasefolded = inode.has(InodeFlag.casefold) && !inode.has(InodeFlag.encrypted);
    this.storesHashes = inode.has(InodeFlag.casefold) && inode.has(InodeFlag.encrypted);
    this.mapping = new Mapping(fs, inode);
  }

  static open(fs: FileSystem, number: number): Directory {
    return new Directory(fs, fs.readInode(number));
  }

  get isIndexed(): boolean {
    return this.inode.has(InodeFlag.indexed) && this.fs.has(Feature.directoryIndex) && !this.isInline;
  }

  get checksumSeed(): number {
    return this.inode.checksumSeed(this.fs.checksumSeed);
  }

  /** The form in which names are hashed and compared here. */
  comparable(name: Uint8Array): Uint8Array {
    return this.isCasefolded ? foldName(name) : name;
  }

  /** The half hash that places a record in the index. */
  halfHashOf(record: EntryView, version: number): number {
    const { hasher } = this.fs;
    if (this.storesHashes) return record.view.getUint32(record.storedHashOffset, true) >>> 1;
    if (!this.isCasefolded) return hasher.halfHash(version, record.buffer, record.nameOffset, record.nameLength);
    const folded = foldName(record.name);
    return hasher.halfHash(version, folded, 0, folded.length);
  }

  area(logical: number): Area | undefined {
    const { fs } = this;
    if (this.isInline) return this.inlineArea(logical);
    const block = this.mapping.lookup(logical);
    if (block === 0 || (block + 1) * fs.blockSize > fs.device.size) return undefined;
    const bytes = fs.readBlocks(block);
    const hasTail = fs.hasChecksums && leavesRoomForTail(bytes);
    const save = (): void => writeDirectoryBlock(fs, this.checksumSeed, block, bytes);
    return { logical, bytes, end: bytes.length - (hasTail ? LEAF_TAIL_SIZE : 0), save };
  }

  *areas(from = 0, end = Infinity): Generator<Area> {
    for (const { logical: first, length } of this.isInline ? [{ logical: 0, length: 2 }] : this.mapping.extents) {
      for (let logical = Math.max(first, from); logical < Math.min(end, first + length); logical++) {
        const area = this.area(logical);
        if (area) yield area;
      }
    }
  }

  /** Every record of an area, used or not, as one view that moves. */
  *records(area: Area): Generator<EntryView> {
    const cursor = new EntryView(area.bytes, this.fs.blockSize);
    for (; cursor.fitsBefore(area.end); cursor.offset += cursor.recordLength) yield cursor;
  }

  storesHashFor(record: EntryView): boolean {
    return this.storesHashes && record.dots === 0;
  }

  /** Every entry but `.` and `..`, and whether the records of every area ran unbroken to its end. */
  list(): { entries: EntryList; isWhole: boolean } {
    const entries = new EntryList();
    let isWhole = true;
    for (const area of this.areas()) isWhole = this.listArea(area, entries) && isWhole;
    return { entries, isWhole };
  }

  entries(): Entry[] {
    const { entries } = this.list();
    return Array.from({ length: entries.length }, (_, index) => entries.entryAt(index));
  }

  /** The first record that is in use and passes a test. */
  find(
    test: (record: EntryView) => boolean,
    areas: Iterable<Area> = this.areas(),
  ): { area: Area; record: EntryView } | undefined {
    for (const area of areas) {
      for (const record of this.records(area)) if (record.inode !== 0 && test(record)) return { area, record };
    }
    return undefined;
  }

  findName(name: Uint8Array): { area: Area; record: EntryView } | undefined {
    const wanted = this.comparable(name);
    return this.find(
      (record) =>
        (this.isCasefolded || record.nameLength === name.length) && sameBytes(this.comparable(record.name), wanted),
    );
  }

  /** The inode that a name leads to, or 0. */
  lookup(name: Uint8Array): number {
    return this.findName(name)?.record.inode ?? 0;
  }

  /** What `..` says, or 0. */
  get parent(): number {
    if (this.isInline) return this.inode.mapWord(0);
    const first = this.area(0);
    return (first && this.find((record) => record.dots === 2, [first])?.record.inode) ?? 0;
  }

  private listArea({ bytes, end }: Area, entries: EntryList): boolean {
    const record = new EntryView(bytes, this.fs.blockSize);
    for (; record.fitsBefore(end); record.offset += record.recordLength) {
      if (record.inode === 0 || record.dots !== 0) continue;
      if (this.storesHashes && !record.fitsBefore(end, true)) return false;
      entries.add(record, this.storesHashes);
    }
    return record.offset === end;
  }

  private inlineArea(logical: number): Area | undefined {
    const { fs, inode } = this;
    const bytes = logical === 0 ? inode.map.subarray(INLINE_PARENT_SIZE) : readInlineTail(fs, inode);
    if (!bytes || bytes.length === 0 || logical > 1) return undefined;
    const save = (): void => {
      if (logical === 1) setInlineTail(inode, bytes);
      fs.writeInode(inode);
    };
    return { logical, bytes, end: bytes.length, save };
  }
}
