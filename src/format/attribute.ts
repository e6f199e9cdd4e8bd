/** Extended attributes: the entries, and the two places that hold them. */
import { highWord, joinWords } from "./bytes.js";
import { crc32cAround, crc32cWord } from "./crc.js";
import { BASE_INODE_SIZE, type Inode } from "./inode.js";
import { struct } from "./struct.js";

export const ATTRIBUTE_MAGIC = 0xea020000;
export const ATTRIBUTE_MAGIC_V1 = 0xea010000;
export const ATTRIBUTE_HEADER_SIZE = 32;
export const ATTRIBUTE_ENTRY_SIZE = 16;
/** The list of entries ends with a zero word. */
export const TERMINATOR_SIZE = 4;
export const MAX_VALUE_SIZE = 1 << 24;

/** The number that stands for the start of a name. */
export const NameIndex = {
  user: 1,
  accessList: 2,
  defaultList: 3,
  trusted: 4,
  security: 6,
  system: 7,
  encryption: 9,
} as const;

const Offset = { nameLength: 0, nameIndex: 1, valueOffset: 2, valueInode: 4, valueSize: 8, hash: 12 } as const;
const BLOCK_CHECKSUM = 16;

export function padded(length: number): number {
  return length + (-length & 3);
}

/** Where an inode's attribute entries start in its buffer, or -1 if it has none. Value offsets count from there. */
export function inodeAttributesOffset(inode: Inode): number {
  const magic = BASE_INODE_SIZE + inode.extraSize;
  if (inode.extraSize === 0 || magic + 4 + TERMINATOR_SIZE > inode.recordSize) return -1;
  return inode.view.getInt32(inode.offset + magic, true) === (ATTRIBUTE_MAGIC | 0) ? inode.offset + magic + 4 : -1;
}

/** A view of one attribute entry. A scan moves a single view along a list. */
export class AttributeEntry {
  constructor(
    public view: DataView,
    public offset: number,
  ) {}

  get isTerminator(): boolean {
    return this.view.getInt32(this.offset, true) === 0;
  }

  get nameLength(): number {
    return this.view.getUint8(this.offset + Offset.nameLength);
  }

  get nameIndex(): number {
    return this.view.getUint8(this.offset + Offset.nameIndex);
  }

  get valueOffset(): number {
    return this.view.getUint16(this.offset + Offset.valueOffset, true);
  }

  /** The inode that holds the value, or 0 if it lies beside the entries. */
  get valueInode(): number {
    return this.view.getUint32(this.offset + Offset.valueInode, true);
  }

  get valueSize(): number {
    return this.view.getUint32(this.offset + Offset.valueSize, true);
  }

  /** Signed. */
  get hash(): number {
    return this.view.getInt32(this.offset + Offset.hash, true);
  }
  set hash(hash: number) {
    this.view.setInt32(this.offset + Offset.hash, hash, true);
  }

  get size(): number {
    return ATTRIBUTE_ENTRY_SIZE + padded(this.nameLength);
  }

  /** The live bytes of the name. */
  get name(): Uint8Array {
    return new Uint8Array(this.view.buffer, this.view.byteOffset + this.offset + ATTRIBUTE_ENTRY_SIZE, this.nameLength);
  }

  write(nameIndex: number, name: Uint8Array, value: { offset: number; inode: number; size: number }): void {
    this.view.setUint8(this.offset + Offset.nameLength, name.length);
    this.view.setUint8(this.offset + Offset.nameIndex, nameIndex);
    this.view.setUint16(this.offset + Offset.valueOffset, value.offset, true);
    this.view.setUint32(this.offset + Offset.valueInode, value.inode, true);
    this.view.setUint32(this.offset + Offset.valueSize, value.size, true);
    this.name.set(name);
  }

  /** The hash of the name and of a value at `base + valueOffset`. Old kernels took name bytes as signed. */
  computeHash(base: number, signedName = false): number {
    let hash = this.hashName(signedName);
    const start = base + this.valueOffset;
    const end = start + padded(this.valueSize);
    for (let at = start; at < end; at += 4) hash = mixValue(hash, this.view.getInt32(at, true));
    return hash;
  }

  /** The hash of the name and of a value in another inode, which records `valueHash`. */
  computeHashWith(valueHash: number, signedName = false): number {
    return mixValue(this.hashName(signedName), valueHash);
  }

  private hashName(signed: boolean): number {
    let hash = 0;
    const start = this.offset + ATTRIBUTE_ENTRY_SIZE;
    for (let at = start; at < start + this.nameLength; at++) {
      hash = (hash << 5) ^ (hash >>> 27) ^ (signed ? this.view.getInt8(at) : this.view.getUint8(at));
    }
    return hash;
  }
}

/** One step of the hash of a value, and of the hash of a block's entry hashes. */
export function mixValue(hash: number, word: number): number {
  return (hash << 16) ^ (hash >>> 16) ^ word;
}

/** A block of attributes, which inodes may share. Value offsets count from its start. */
export class AttributeBlock extends struct({
  magic: [0, 4],
  referenceCount: [4, 4],
  blockCount: [8, 4],
  hash: [12, 4],
  checksum: [BLOCK_CHECKSUM, 4],
}) {
  computeChecksum(fileSystemSeed: number, block: number): number {
    return crc32cAround(crc32cWord(crc32cWord(fileSystemSeed, block), highWord(block)), this.bytes, BLOCK_CHECKSUM);
  }
}

/** An inode that holds a value keeps the value's hash in its access time. */
export function valueHashOf(holder: Inode): number {
  return holder.get("accessTime");
}

/** It keeps the number of entries that point to it in its change time and version. */
export function valueReferencesOf(holder: Inode): number {
  return joinWords(holder.get("version"), holder.get("changeTime"));
}

export function setValueReferences(holder: Inode, count: number): void {
  holder.set("version", count);
  holder.set("changeTime", highWord(count));
}
