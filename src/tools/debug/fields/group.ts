/** The fields of a group descriptor, under the names that debugfs gives them. */
import { type FieldTable, type NamedField, unsigned } from "./field.js";

/** The high half exists only in descriptors of 64 bytes or more. */
function split(low: number, high: number, width: 2 | 4): NamedField {
  return unsigned([low, width], [high, width]);
}

export const GROUP_TABLE: FieldTable = {
  block_bitmap: split(0x00, 0x20, 4),
  inode_bitmap: split(0x04, 0x24, 4),
  inode_table: split(0x08, 0x28, 4),
  free_blocks_count: split(0x0c, 0x2c, 2),
  free_inodes_count: split(0x0e, 0x2e, 2),
  used_dirs_count: split(0x10, 0x30, 2),
  flags: unsigned([0x12, 2]),
  exclude_bitmap: split(0x14, 0x34, 4),
  block_bitmap_csum: split(0x18, 0x38, 2),
  inode_bitmap_csum: split(0x1a, 0x3a, 2),
  itable_unused: split(0x1c, 0x32, 2),
  checksum: unsigned([0x1e, 2]),
};
