import { struct } from "./struct.js";

export const IMAGE_MAGIC = 0x7f2bb710;
export const IMAGE_HEADER_SIZE = 0x12c;

/**
 * The start of a file that e2image writes by default. Each offset counts bytes. The descriptors follow the superblock
 * in the next block; the inode tables, and the bitmaps without their padding, are joined in the order of the groups.
 */
export class ImageHeader extends struct({
  magic: [0, 4],
  blockSize: [0xcc, 4],
  superblock: [0x11c, 4],
  inodeTable: [0x120, 4],
  inodeBitmap: [0x124, 4],
  blockBitmap: [0x128, 4],
}) {}
