import { highWord, joinWords, viewOf } from "./bytes.js";
import { crc16, crc32cRange, crc32cWord } from "./crc.js";

export const GroupFlag = { inodesUnused: 0x1, blocksUnused: 0x2, tableZeroed: 0x4 } as const;

/** Offset and width, and the offset of the high half, which exists only in descriptors of 64 bytes or more. */
type SplitField = readonly [low: number, width: 2 | 4, high: number];

/** In Linux, the names of the halves end in `_lo` and `_hi`. */
export const GROUP_FIELDS = {
  bg_block_bitmap: [0x00, 4, 0x20],
  bg_inode_bitmap: [0x04, 4, 0x24],
  bg_inode_table: [0x08, 4, 0x28],
  bg_free_blocks_count: [0x0c, 2, 0x2c],
  bg_free_inodes_count: [0x0e, 2, 0x2e],
  bg_used_dirs_count: [0x10, 2, 0x30],
  bg_flags: [0x12, 2],
  bg_exclude_bitmap: [0x14, 4, 0x34],
  bg_block_bitmap_csum: [0x18, 2, 0x38],
  bg_inode_bitmap_csum: [0x1a, 2, 0x3a],
  bg_itable_unused: [0x1c, 2, 0x32],
  bg_checksum: [0x1e, 2],
} as const;

const FLAGS = GROUP_FIELDS.bg_flags[0];
const CHECKSUM = GROUP_FIELDS.bg_checksum[0];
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
    return this.block(GROUP_FIELDS.bg_block_bitmap);
  }
  set blockBitmap(block: number) {
    this.setBlock(GROUP_FIELDS.bg_block_bitmap, block);
  }

  get inodeBitmap(): number {
    return this.block(GROUP_FIELDS.bg_inode_bitmap);
  }
  set inodeBitmap(block: number) {
    this.setBlock(GROUP_FIELDS.bg_inode_bitmap, block);
  }

  get inodeTable(): number {
    return this.block(GROUP_FIELDS.bg_inode_table);
  }
  set inodeTable(block: number) {
    this.setBlock(GROUP_FIELDS.bg_inode_table, block);
  }

  get freeClusters(): number {
    return this.count(GROUP_FIELDS.bg_free_blocks_count);
  }
  set freeClusters(count: number) {
    this.setCount(GROUP_FIELDS.bg_free_blocks_count, count);
  }

  get freeInodes(): number {
    return this.count(GROUP_FIELDS.bg_free_inodes_count);
  }
  set freeInodes(count: number) {
    this.setCount(GROUP_FIELDS.bg_free_inodes_count, count);
  }

  get directories(): number {
    return this.count(GROUP_FIELDS.bg_used_dirs_count);
  }
  set directories(count: number) {
    this.setCount(GROUP_FIELDS.bg_used_dirs_count, count);
  }

  /** How many inodes at the end of the table have never been used, and need not be read. */
  get unusedInodes(): number {
    return this.count(GROUP_FIELDS.bg_itable_unused);
  }
  set unusedInodes(count: number) {
    this.setCount(GROUP_FIELDS.bg_itable_unused, count);
  }

  get blockBitmapChecksum(): number {
    return this.count(GROUP_FIELDS.bg_block_bitmap_csum);
  }
  set blockBitmapChecksum(checksum: number) {
    this.setCount(GROUP_FIELDS.bg_block_bitmap_csum, checksum);
  }

  get inodeBitmapChecksum(): number {
    return this.count(GROUP_FIELDS.bg_inode_bitmap_csum);
  }
  set inodeBitmapChecksum(checksum: number) {
    this.setCount(GROUP_FIELDS.bg_inode_bitmap_csum, checksum);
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
    const high = this.isWide ? this.table.getUint32(this.offset + field[2], true) : 0;
    return joinWords(this.table.getUint32(this.offset + field[0], true), high);
  }

  private setBlock(field: SplitField, block: number): void {
    this.table.setUint32(this.offset + field[0], block, true);
    if (this.isWide) this.table.setUint32(this.offset + field[2], highWord(block), true);
  }

  private count(field: SplitField): number {
    const high = this.isWide ? this.table.getUint16(this.offset + field[2], true) : 0;
    return high * 0x10000 + this.table.getUint16(this.offset + field[0], true);
  }

  private setCount(field: SplitField, count: number): void {
    this.table.setUint16(this.offset + field[0], count, true);
    if (this.isWide) this.table.setUint16(this.offset + field[2], count >>> 16, true);
  }
}
