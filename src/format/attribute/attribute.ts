/** Extended attributes: the entries, and the two places that hold them. */
import { highWord, joinWords } from "../../util/bytes.js";
import { crc32cAround, crc32cWord } from "../../util/crc.js";
import { BASE_INODE_SIZE, type Inode } from "../inode/inode.js";
import { cursor, struct } from "../struct.js";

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

export const ATTRIBUTE_ENTRY_FIELDS = {
  nameLength: [0, 1, "e_name_len"],
  nameIndex: [1, 1, "e_name_index"],
  valueOffset: [2, 2, "e_value_offs"],
  /** The inode that holds the value, or 0 if it lies beside the entries. */
  valueInode: [4, 4, "e_value_inum"],
  valueSize: [8, 4, "e_value_size"],
  storedHash: [12, 4, "e_hash"],
} as const;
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
export class AttributeEntry extends cursor(ATTRIBUTE_ENTRY_FIELDS) {
  get isTerminator(): boolean {
    return this.view.getInt32(this.offset, true) === 0;
  }

  /** Signed. */
  get hash(): number {
    return this.storedHash | 0;
  }
  set hash(hash: number) {
    this.storedHash = hash;
  }

  get size(): number {
    return ATTRIBUTE_ENTRY_SIZE + padded(this.nameLength);
  }

  /** The live bytes of the name. */
  get name(): Uint8Array {
    return new Uint8Array(this.view.buffer, this.view.byteOffset + this.offset + ATTRIBUTE_ENTRY_SIZE, this.nameLength);
  }

  write(nameIndex: number, name: Uint8Array, value: { offset: number; inode: number; size: number }): void {
    this.nameLength = name.length;
    this.nameIndex = nameIndex;
    this.valueOffset = value.offset;
    this.valueInode = value.inode;
    this.valueSize = value.size;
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
  magic: [0, 4, "h_magic"],
  referenceCount: [4, 4, "h_refcount"],
  blockCount: [8, 4, "h_blocks"],
  hash: [12, 4, "h_hash"],
  checksum: [BLOCK_CHECKSUM, 4, "h_checksum"],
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
