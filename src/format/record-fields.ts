/** Fields of the superblock and of an inode that only keep a record, or belong to another system. No check reads them. */

export const SUPERBLOCK_RECORD_FIELDS = {
  compressionAlgorithms: [0xc8, 4],
  encryptionLevel: [0x176, 1],
  snapshotInode: [0x180, 4],
  snapshotId: [0x184, 4],
  snapshotReservedBlocks: [0x188, 8],
  snapshotList: [0x190, 4],
  firstErrorTimeLow: [0x198, 4],
  firstErrorInode: [0x19c, 4],
  firstErrorBlock: [0x1a0, 8],
  firstErrorLine: [0x1c8, 4],
  lastErrorTimeLow: [0x1cc, 4],
  lastErrorInode: [0x1d0, 4],
  lastErrorLine: [0x1d4, 4],
  lastErrorBlock: [0x1d8, 8],
  /** The first of four. */
  encryptionAlgorithm: [0x254, 1],
  lostAndFoundInode: [0x268, 4],
  firstErrorTimeHigh: [0x278, 1],
  lastErrorTimeHigh: [0x279, 1],
} as const;

/** Offset and length. */
export const SUPERBLOCK_RECORD_SPANS = {
  firstErrorFunction: [0x1a8, 32],
  lastErrorFunction: [0x1e0, 32],
  mountOptions: [0x200, 64],
  passwordSalt: [0x258, 16],
} as const;

/** They share their bytes with fields that Linux uses. */
export const HURD_INODE_FIELDS = {
  translator: [0x24, 4],
  fragmentNumber: [0x74, 1],
  fragmentSize: [0x75, 1],
  author: [0x7c, 4],
} as const;
