import { joinWords, viewOf } from "../../util/bytes.js";
import { crc16, crc32cRange, crc32cWord } from "../../util/crc.js";
import { cursor, writeField, type Cursor } from "../struct.js";

export const GroupFlag = { inodesUnused: 0x1, blocksUnused: 0x2, tableZeroed: 0x4 } as const;

/**
 * Offset and width, and the offset of the high half, which exists only in descriptors of 64 bytes or more. In Linux,
 * the names of the halves end in `_lo` and `_hi`.
 */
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

const CHECKSUM = GROUP_FIELDS.bg_checksum[0];
const NARROW_SIZE = 32;

const SPLIT_FIELDS = {
  blockBitmap: GROUP_FIELDS.bg_block_bitmap,
  inodeBitmap: GROUP_FIELDS.bg_inode_bitmap,
  inodeTable: GROUP_FIELDS.bg_inode_table,
  freeClusters: GROUP_FIELDS.bg_free_blocks_count,
  freeInodes: GROUP_FIELDS.bg_free_inodes_count,
  directories: GROUP_FIELDS.bg_used_dirs_count,
  /** How many inodes at the end of the table have never been used, and need not be read. */
  unusedInodes: GROUP_FIELDS.bg_itable_unused,
  blockBitmapChecksum: GROUP_FIELDS.bg_block_bitmap_csum,
  inodeBitmapChecksum: GROUP_FIELDS.bg_inode_bitmap_csum,
};

const Fields = cursor({ flags: GROUP_FIELDS.bg_flags, checksum: GROUP_FIELDS.bg_checksum }) as new (
  view: DataView,
  offset: number,
) => Cursor & Record<keyof typeof SPLIT_FIELDS | "flags" | "checksum", number>;

/** A view of one descriptor within the table of all of them. */
export class GroupDescriptor extends Fields {
  static {
    for (const [name, [low, width, high]] of Object.entries(SPLIT_FIELDS)) {
      Object.defineProperty(this.prototype, name, {
        get(this: GroupDescriptor): number {
          const { view, offset, isWide } = this;
          if (width === 2)
            return (isWide ? view.getUint16(offset + high, true) * 0x10000 : 0) + view.getUint16(offset + low, true);
          return joinWords(view.getUint32(offset + low, true), isWide ? view.getUint32(offset + high, true) : 0);
        },
        set(this: GroupDescriptor, value: number) {
          writeField(this.view, [this.offset + low, width], value);
          if (this.isWide) writeField(this.view, [this.offset + high, width], Math.floor(value / 256 ** width));
        },
      });
    }
  }

  constructor(
    table: DataView,
    private readonly size: number,
    readonly group: number,
  ) {
    super(table, group * size);
  }

  get bytes(): Uint8Array {
    return new Uint8Array(this.view.buffer, this.view.byteOffset + this.offset, this.size);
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
    const { view: table, offset } = this;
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
}
