import { highWord, joinWords, viewOf } from "./bytes.js";
import { crc16, crc32cRange, crc32cWord } from "./crc.js";

export const GroupFlag = { inodesUnused: 0x1, blocksUnused: 0x2, tableZeroed: 0x4 } as const;

/** A field in two halves. The high one exists only in descriptors of 64 bytes or more. */
type SplitField = readonly [low: number, high: number];

const BLOCK_BITMAP: SplitField = [0x00, 0x20];
const INODE_BITMAP: SplitField = [0x04, 0x24];
const INODE_TABLE: SplitField = [0x08, 0x28];
const FREE_CLUSTERS: SplitField = [0x0c, 0x2c];
const FREE_INODES: SplitField = [0x0e, 0x2e];
const DIRECTORIES: SplitField = [0x10, 0x30];
const BLOCK_BITMAP_CHECKSUM: SplitField = [0x18, 0x38];
const INODE_BITMAP_CHECKSUM: SplitField = [0x1a, 0x3a];
const UNUSED_INODES: SplitField = [0x1c, 0x32];
const FLAGS = 0x12;
const CHECKSUM = 0x1e;
const NARROW_SIZE = 32;

/** A view of one descriptor within the table of all of them. */
export class GroupDescriptor {
  private readonly offset: number;

  constructor(
    private readonly table: DataView,
    private readonly size: number,
    readonly group: number,
  ) {
    this.offset = group * size;
  }

  get bytes(): Uint8Array {
    return new Uint8Array(this.table.buffer, this.table.byteOffset + this.offset, this.size);
  }

  get blockBitmap(): number {
    return this.block(BLOCK_BITMAP);
  }
  set blockBitmap(block: number) {
    this.setBlock(BLOCK_BITMAP, block);
  }

  get inodeBitmap(): number {
    return this.block(INODE_BITMAP);
  }
  set inodeBitmap(block: number) {
    this.setBlock(INODE_BITMAP, block);
  }

  get inodeTable(): number {
    return this.block(INODE_TABLE);
  }
  set inodeTable(block: number) {
    this.setBlock(INODE_TABLE, block);
  }

  get freeClusters(): number {
    return this.count(FREE_CLUSTERS);
  }
  set freeClusters(count: number) {
    this.setCount(FREE_CLUSTERS, count);
  }

  get freeInodes(): number {
    return this.count(FREE_INODES);
  }
  set freeInodes(count: number) {
    this.setCount(FREE_INODES, count);
  }

  get directories(): number {
    return this.count(DIRECTORIES);
  }
  set directories(count: number) {
    this.setCount(DIRECTORIES, count);
  }

  /** How many inodes at the end of the table have never been used, and need not be read. */
  get unusedInodes(): number {
    return this.count(UNUSED_INODES);
  }
  set unusedInodes(count: number) {
    this.setCount(UNUSED_INODES, count);
  }

  get blockBitmapChecksum(): number {
    return this.count(BLOCK_BITMAP_CHECKSUM);
  }
  set blockBitmapChecksum(checksum: number) {
    this.setCount(BLOCK_BITMAP_CHECKSUM, checksum);
  }

  get inodeBitmapChecksum(): number {
    return this.count(INODE_BITMAP_CHECKSUM);
  }
  set inodeBitmapChecksum(checksum: number) {
    this.setCount(INODE_BITMAP_CHECKSUM, checksum);
  }

  get flags(): number {
    return this.table.getUint16(this.offset + FLAGS, true);
  }
  set flags(flags: number) {
    this.table.setUint16(this.offset + FLAGS, flags, true);
  }

  get checksum(): number {
    return this.table.getUint16(this.offset + CHECKSUM, true);
  }
  set checksum(checksum: number) {
    this.table.setUint16(this.offset + CHECKSUM, checksum, true);
  }

  has(flag: number): boolean {
    return (this.flags & flag) !== 0;
  }

  /** Drops every claim that part of the group was never used, so that all of it is read. */
  forgetUnused(): void {
    this.flags &= ~(GroupFlag.inodesUnused | GroupFlag.blocksUnused);
    this.unusedInodes = 0;
  }

  /** As much of a bitmap's checksum as a descriptor of this size stores. */
  storedPartOf(checksum: number): number {
    return this.isWide ? checksum : checksum & 0xffff;
  }

  /** The checksum under metadata_csum. */
  computeCrc32c(seed: number): number {
    const { table, offset } = this;
    const lastWord = offset + NARROW_SIZE - 4;
    const head = crc32cRange(crc32cWord(seed, this.group), table, offset, lastWord);
    const withoutChecksum = crc32cWord(head, table.getUint16(lastWord, true));
    return crc32cRange(withoutChecksum, table, offset + NARROW_SIZE, offset + this.size) & 0xffff;
  }

  /** The checksum under uninit_bg. */
  computeCrc16(uuid: Uint8Array): number {
    const group = new Uint8Array(4);
    viewOf(group).setUint32(0, this.group, true);
    const { bytes } = this;
    return [uuid, group, bytes.subarray(0, CHECKSUM), bytes.subarray(NARROW_SIZE)].reduce(crc16, 0xffff);
  }

  private get isWide(): boolean {
    return this.size > NARROW_SIZE;
  }

  private block(field: SplitField): number {
    const high = this.isWide ? this.table.getUint32(this.offset + field[1], true) : 0;
    return joinWords(this.table.getUint32(this.offset + field[0], true), high);
  }

  private setBlock(field: SplitField, block: number): void {
    this.table.setUint32(this.offset + field[0], block, true);
    if (this.isWide) this.table.setUint32(this.offset + field[1], highWord(block), true);
  }

  private count(field: SplitField): number {
    const high = this.isWide ? this.table.getUint16(this.offset + field[1], true) : 0;
    return high * 0x10000 + this.table.getUint16(this.offset + field[0], true);
  }

  private setCount(field: SplitField, count: number): void {
    this.table.setUint16(this.offset + field[0], count, true);
    if (this.isWide) this.table.setUint16(this.offset + field[1], count >>> 16, true);
  }
}
