import { highWord, joinWords, viewOf } from "../../util/bytes.js";
import { crc32cRange } from "../../util/crc.js";
import { type Inode, MAP_OFFSET, MAP_SIZE } from "./inode.js";
import { cursor } from "../struct.js";

export const EXTENT_MAGIC = 0xf30a;
export const MAX_EXTENT_LENGTH = 32768;
export const MAX_UNWRITTEN_LENGTH = 32767;
export const ROOT_CAPACITY = 4;
/** Linux refuses a deeper tree. */
export const MAX_EXTENT_DEPTH = 32;

const HEADER_SIZE = 12;
export const ENTRY_SIZE = 12;
export const HEADER = {
  magic: [0, 2, "eh_magic"],
  count: [2, 2, "eh_entries"],
  capacity: [4, 2, "eh_max"],
  /** How many levels lie below this node. */
  depth: [6, 2, "eh_depth"],
} as const;
export const Leaf = { ee_block: 0, ee_len: 4, ee_start_hi: 6, ee_start_lo: 8 } as const;
export const Index = { ei_leaf_lo: 4, ei_leaf_hi: 8 } as const;
/** A header may leave this many slots of its node unclaimed, as room for the checksum. */
const SPARE_SLOTS = 2;

/** Blocks that follow one another both in a file and on the disk. */
export interface Extent {
  logical: number;
  physical: number;
  length: number;
  /** Allocated, but reads as zeros. */
  unwritten: boolean;
}

export function nodeCapacity(size: number): number {
  return Math.floor((size - HEADER_SIZE) / ENTRY_SIZE);
}

/** A view of one node of an extent tree: the root in an inode, or a block. */
export class ExtentNode extends cursor(HEADER) {
  constructor(
    view: DataView,
    offset: number,
    private readonly size: number,
  ) {
    super(view, offset);
  }

  static rootOf(inode: Inode): ExtentNode {
    return new ExtentNode(inode.view, inode.offset + MAP_OFFSET, MAP_SIZE);
  }

  static inBlock(block: Uint8Array): ExtentNode {
    return new ExtentNode(viewOf(block), 0, block.length);
  }

  /** Points a root view at another inode. */
  moveTo(inode: Inode): this {
    this.view = inode.view;
    this.offset = inode.offset + MAP_OFFSET;
    return this;
  }

  get bytes(): Uint8Array {
    return new Uint8Array(this.view.buffer, this.view.byteOffset + this.offset, this.size);
  }

  get headerIsValid(): boolean {
    if (this.magic !== EXTENT_MAGIC) return false;
    const { capacity } = this;
    const spare = this.size - HEADER_SIZE - capacity * ENTRY_SIZE;
    return this.count <= capacity && spare >= 0 && spare < (SPARE_SLOTS + 1) * ENTRY_SIZE;
  }

  /** Makes this an empty node. */
  initialise(depth: number): void {
    this.bytes.fill(0);
    this.magic = EXTENT_MAGIC;
    this.capacity = nodeCapacity(this.size);
    this.depth = depth;
  }

  /** The first file block that an entry covers, in a leaf or an index node. */
  logical(entry: number): number {
    return this.view.getUint32(this.at(entry) + Leaf.ee_block, true);
  }

  setLogical(entry: number, logical: number): void {
    this.view.setUint32(this.at(entry) + Leaf.ee_block, logical, true);
  }

  physical(entry: number): number {
    const at = this.at(entry);
    return joinWords(
      this.view.getUint32(at + Leaf.ee_start_lo, true),
      this.view.getUint16(at + Leaf.ee_start_hi, true),
    );
  }

  length(entry: number): number {
    const stored = this.view.getUint16(this.at(entry) + Leaf.ee_len, true);
    return stored > MAX_EXTENT_LENGTH ? stored - MAX_EXTENT_LENGTH : stored;
  }

  isUnwritten(entry: number): boolean {
    return this.view.getUint16(this.at(entry) + Leaf.ee_len, true) > MAX_EXTENT_LENGTH;
  }

  extent(entry: number): Extent {
    return {
      logical: this.logical(entry),
      physical: this.physical(entry),
      length: this.length(entry),
      unwritten: this.isUnwritten(entry),
    };
  }

  setExtent(entry: number, { logical, physical, length, unwritten }: Extent): void {
    const at = this.at(entry);
    this.setLogical(entry, logical);
    this.view.setUint16(at + Leaf.ee_len, unwritten ? length + MAX_EXTENT_LENGTH : length, true);
    this.view.setUint16(at + Leaf.ee_start_hi, highWord(physical), true);
    this.view.setUint32(at + Leaf.ee_start_lo, physical, true);
  }

  /** The block that an index entry points to. */
  child(entry: number): number {
    const at = this.at(entry);
    return joinWords(
      this.view.getUint32(at + Index.ei_leaf_lo, true),
      this.view.getUint16(at + Index.ei_leaf_hi, true),
    );
  }

  setChild(entry: number, block: number): void {
    this.view.setUint32(this.at(entry) + Index.ei_leaf_lo, block, true);
    this.view.setUint16(this.at(entry) + Index.ei_leaf_hi, highWord(block), true);
  }

  remove(entry: number): void {
    const start = this.at(entry) - this.offset;
    this.bytes.copyWithin(start, start + ENTRY_SIZE, this.at(this.count) - this.offset);
    this.count--;
  }

  /** For a node in a block whose header is valid. The root has no checksum of its own. */
  checksumIsValid(inodeSeed: number): boolean {
    const tail = this.at(this.capacity);
    return this.view.getInt32(tail, true) === crc32cRange(inodeSeed, this.view, this.offset, tail);
  }

  updateChecksum(inodeSeed: number): void {
    const tail = this.at(this.capacity);
    this.view.setInt32(tail, crc32cRange(inodeSeed, this.view, this.offset, tail), true);
  }

  private at(entry: number): number {
    return this.offset + HEADER_SIZE + entry * ENTRY_SIZE;
  }
}
