/** Fields of the superblock and of an inode that only keep a record, or belong to another system. No check reads them. */

export const SUPERBLOCK_RECORD_FIELDS = {
  compressionAlgorithms: [0xc8, 4, "s_algorithm_usage_bitmap"],
  encryptionLevel: [0x176, 1, "s_encryption_level"],
  snapshotInode: [0x180, 4, "s_snapshot_inum"],
  snapshotId: [0x184, 4, "s_snapshot_id"],
  snapshotReservedBlocks: [0x188, 8, "s_snapshot_r_blocks_count"],
  snapshotList: [0x190, 4, "s_snapshot_list"],
  firstErrorTimeLow: [0x198, 4, "s_first_error_time"],
  firstErrorInode: [0x19c, 4, "s_first_error_ino"],
  firstErrorBlock: [0x1a0, 8, "s_first_error_block"],
  firstErrorLine: [0x1c8, 4, "s_first_error_line"],
  lastErrorTimeLow: [0x1cc, 4, "s_last_error_time"],
  lastErrorInode: [0x1d0, 4, "s_last_error_ino"],
  lastErrorLine: [0x1d4, 4, "s_last_error_line"],
  lastErrorBlock: [0x1d8, 8, "s_last_error_block"],
  /** The first of four. */
  encryptionAlgorithm: [0x254, 1, "s_encrypt_algos"],
  lostAndFoundInode: [0x268, 4, "s_lpf_ino"],
  firstErrorTimeHigh: [0x278, 1, "s_first_error_time_hi"],
  lastErrorTimeHigh: [0x279, 1, "s_last_error_time_hi"],
} as const;

/** Offset and length. */
export const SUPERBLOCK_RECORD_SPANS = {
  firstErrorFunction: [0x1a8, 32, "s_first_error_func"],
  lastErrorFunction: [0x1e0, 32, "s_last_error_func"],
  mountOptions: [0x200, 64, "s_mount_opts"],
  passwordSalt: [0x258, 16, "s_encrypt_pw_salt"],
} as const;

/** They share their bytes with fields that Linux uses. */
export const HURD_INODE_FIELDS = {
  translator: [0x24, 4, "h_i_translator"],
  fragmentNumber: [0x74, 1, "h_i_frag"],
  fragmentSize: [0x75, 1, "h_i_fsize"],
  author: [0x7c, 4, "h_i_author"],
} as const;
