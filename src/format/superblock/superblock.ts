import { highWord, isPowerOfTwo, joinWords, TWO_TO_32, unboxed, untilNul } from "../../util/bytes.js";
import { crc32c, CRC_START } from "../../util/crc.js";
import { Feature } from "./features.js";
import { struct } from "../struct.js";

export const SUPERBLOCK_OFFSET = 1024;
export const SUPERBLOCK_SIZE = 1024;
export const SUPERBLOCK_MAGIC = 0xef53;
export const MIN_BLOCK_SIZE = 1024;
export const MAX_BLOCK_SIZE = 65536;
/** Backups in later groups all record this number. */
export const MAX_GROUP_NUMBER = 0xffff;
export const CHECKSUM_TYPE_CRC32C = 1;
/** `journalBackupType` when the superblock holds a copy of the journal inode's block map. */
export const JOURNAL_BACKUP_BLOCKS = 1;
export const ENCODING_UTF8_12_1 = 1;
export const ENCODING_STRICT = 0x1;

export const State = { valid: 0x1, errors: 0x2, orphans: 0x4, fastCommitReplay: 0x20 } as const;
export const Revision = { original: 0, dynamic: 1 } as const;
export const Creator = { linux: 0, hurd: 1 } as const;
export const SuperblockFlag = { signedHash: 0x1, unsignedHash: 0x2, testFileSystem: 0x4 } as const;

/** What revision 0 has in place of fields. */
export const Original = { inodeSize: 128, firstInode: 11, descriptorSize: 32 } as const;

export const SUPERBLOCK_FIELDS = {
  inodeCount: [0x00, 4, "s_inodes_count"],
  blockCountLow: [0x04, 4, "s_blocks_count_lo"],
  reservedBlocksLow: [0x08, 4, "s_r_blocks_count_lo"],
  freeBlocksLow: [0x0c, 4, "s_free_blocks_count_lo"],
  freeInodes: [0x10, 4, "s_free_inodes_count"],
  firstDataBlock: [0x14, 4, "s_first_data_block"],
  logBlockSize: [0x18, 4, "s_log_block_size"],
  logClusterSize: [0x1c, 4, "s_log_cluster_size"],
  blocksPerGroup: [0x20, 4, "s_blocks_per_group"],
  clustersPerGroup: [0x24, 4, "s_clusters_per_group"],
  inodesPerGroup: [0x28, 4, "s_inodes_per_group"],
  mountTimeLow: [0x2c, 4, "s_mtime"],
  writeTimeLow: [0x30, 4, "s_wtime"],
  mountCount: [0x34, 2, "s_mnt_count"],
  maxMountCountUnsigned: [0x36, 2, "s_max_mnt_count"],
  magic: [0x38, 2, "s_magic"],
  state: [0x3a, 2, "s_state"],
  errorBehaviour: [0x3c, 2, "s_errors"],
  minorRevision: [0x3e, 2, "s_minor_rev_level"],
  checkTimeLow: [0x40, 4, "s_lastcheck"],
  checkInterval: [0x44, 4, "s_checkinterval"],
  creator: [0x48, 4, "s_creator_os"],
  revision: [0x4c, 4, "s_rev_level"],
  reservedUser: [0x50, 2, "s_def_resuid"],
  reservedGroup: [0x52, 2, "s_def_resgid"],
  firstInodeField: [0x54, 4, "s_first_ino"],
  inodeSizeField: [0x58, 2, "s_inode_size"],
  groupNumber: [0x5a, 2, "s_block_group_nr"],
  compatibleFeatures: [0x5c, 4, "s_feature_compat"],
  incompatibleFeatures: [0x60, 4, "s_feature_incompat"],
  readOnlyFeatures: [0x64, 4, "s_feature_ro_compat"],
  preallocatedBlocks: [0xcc, 1, "s_prealloc_blocks"],
  preallocatedDirectoryBlocks: [0xcd, 1, "s_prealloc_dir_blocks"],
  reservedDescriptorBlocks: [0xce, 2, "s_reserved_gdt_blocks"],
  journalInode: [0xe0, 4, "s_journal_inum"],
  journalDevice: [0xe4, 4, "s_journal_dev"],
  firstOrphan: [0xe8, 4, "s_last_orphan"],
  defaultHash: [0xfc, 1, "s_def_hash_version"],
  journalBackupType: [0xfd, 1, "s_jnl_backup_type"],
  descriptorSizeField: [0xfe, 2, "s_desc_size"],
  defaultMountOptions: [0x100, 4, "s_default_mount_opts"],
  firstMetaGroup: [0x104, 4, "s_first_meta_bg"],
  creationTimeLow: [0x108, 4, "s_mkfs_time"],
  blockCountHigh: [0x150, 4, "s_blocks_count_hi"],
  reservedBlocksHigh: [0x154, 4, "s_r_blocks_count_hi"],
  freeBlocksHigh: [0x158, 4, "s_free_blocks_count_hi"],
  minExtraInodeSize: [0x15c, 2, "s_min_extra_isize"],
  wantedExtraInodeSize: [0x15e, 2, "s_want_extra_isize"],
  flags: [0x160, 4, "s_flags"],
  raidStride: [0x164, 2, "s_raid_stride"],
  protectionInterval: [0x166, 2, "s_mmp_update_interval"],
  protectionBlock: [0x168, 8, "s_mmp_block"],
  raidStripeWidth: [0x170, 4, "s_raid_stripe_width"],
  logGroupsPerFlex: [0x174, 1, "s_log_groups_per_flex"],
  checksumType: [0x175, 1, "s_checksum_type"],
  kibibytesWritten: [0x178, 8, "s_kbytes_written"],
  errorCount: [0x194, 4, "s_error_count"],
  userQuotaInode: [0x240, 4, "s_usr_quota_inum"],
  groupQuotaInode: [0x244, 4, "s_grp_quota_inum"],
  overheadClusters: [0x248, 4, "s_overhead_clusters"],
  firstBackupGroup: [0x24c, 4, "s_backup_bgs"],
  secondBackupGroup: [0x250, 4],
  projectQuotaInode: [0x26c, 4, "s_prj_quota_inum"],
  checksumSeedField: [0x270, 4, "s_checksum_seed"],
  writeTimeHigh: [0x274, 1, "s_wtime_hi"],
  mountTimeHigh: [0x275, 1, "s_mtime_hi"],
  creationTimeHigh: [0x276, 1, "s_mkfs_time_hi"],
  checkTimeHigh: [0x277, 1, "s_lastcheck_hi"],
  encoding: [0x27c, 2, "s_encoding"],
  encodingFlags: [0x27e, 2, "s_encoding_flags"],
  orphanFileInode: [0x280, 4, "s_orphan_file_inum"],
  checksum: [0x3fc, 4, "s_checksum"],
} as const;

/** Fields that are not integers: offset and length. */
export const SUPERBLOCK_SPANS = {
  uuid: [0x68, 16, "s_uuid"],
  label: [0x78, 16, "s_volume_name"],
  lastMountPoint: [0x88, 64, "s_last_mounted"],
  journalUuid: [0xd0, 16, "s_journal_uuid"],
  hashSeed: [0xec, 16, "s_hash_seed"],
  journalBackup: [0x10c, 68, "s_jnl_blocks"],
  errorRecord: [0x194, 108],
  errorRecordExtension: [0x278, 4],
} as const;

type Count = "blockCount" | "reservedBlocks" | "freeBlocks";
type Time = "mountTime" | "writeTime" | "checkTime" | "creationTime";

export class Superblock extends struct(SUPERBLOCK_FIELDS) {
  has(feature: Feature): boolean {
    return (this.view.getInt32(feature.word, true) & feature.mask) !== 0;
  }

  setFeature(feature: Feature, present: boolean): void {
    const word = this.view.getInt32(feature.word, true);
    this.view.setInt32(feature.word, present ? word | feature.mask : word & ~feature.mask, true);
  }

  get hasAnyFeature(): boolean {
    return (this.compatibleFeatures | this.incompatibleFeatures | this.readOnlyFeatures) !== 0;
  }

  /** The live bytes of a field that is not an integer. */
  span(name: keyof typeof SUPERBLOCK_SPANS): Uint8Array {
    const [offset, length] = SUPERBLOCK_SPANS[name];
    return this.bytes.subarray(offset, offset + length);
  }

  get uuid(): Uint8Array {
    return this.span("uuid");
  }

  get label(): Uint8Array {
    return untilNul(this.span("label"));
  }

  count(name: Count): number {
    return joinWords(this[`${name}Low`], this.has(Feature.wideBlocks) ? this[`${name}High`] : 0);
  }

  setCount(name: Count, value: number): void {
    this[`${name}Low`] = value;
    if (this.has(Feature.wideBlocks)) this[`${name}High`] = highWord(value);
  }

  /** Seconds since 1970. */
  time(name: Time): number {
    return this[`${name}High`] * TWO_TO_32 + this[`${name}Low`];
  }

  setTime(name: Time, seconds: number): void {
    this[`${name}Low`] = seconds;
    this[`${name}High`] = highWord(seconds);
  }

  get blockSize(): number {
    return unboxed(MIN_BLOCK_SIZE * 2 ** this.logBlockSize);
  }

  /** Of the whole file system. */
  get byteCount(): number {
    return this.count("blockCount") * this.blockSize;
  }

  get inodeSize(): number {
    if (this.revision !== Revision.original) return this.inodeSizeField;
    // With features and a likely size, it is the revision that is damaged. Misreading every inode would destroy them.
    const size = this.inodeSizeField;
    return this.hasAnyFeature && isPowerOfTwo(size) && size > Original.inodeSize && size <= this.blockSize
      ? size
      : Original.inodeSize;
  }

  /** The first inode that is not reserved. */
  get firstInode(): number {
    return this.revision === Revision.original ? Original.firstInode : this.firstInodeField;
  }

  get descriptorSize(): number {
    return this.has(Feature.wideBlocks) ? this.descriptorSizeField : Original.descriptorSize;
  }

  /** Zero or less: no limit. */
  get maxMountCount(): number {
    return (this.maxMountCountUnsigned << 16) >> 16;
  }

  /** Whether group descriptors have checksums, and so whether their "never used" marks count. */
  get hasGroupChecksums(): boolean {
    return this.has(Feature.groupChecksums) || this.has(Feature.metadataChecksums);
  }

  /** What every metadata checksum starts from, as a signed CRC state. */
  get checksumSeed(): number {
    return (this.has(Feature.checksumSeed) ? this.checksumSeedField : crc32c(CRC_START, this.uuid)) | 0;
  }

  /** Revision 0 has no feature fields, so setting a feature needs this first. */
  upgradeRevision(): void {
    if (this.revision !== Revision.original) return;
    this.firstInodeField = Original.firstInode;
    this.inodeSizeField = this.inodeSize;
    this.revision = Revision.dynamic;
  }

  get checksumIsValid(): boolean {
    if (!this.has(Feature.metadataChecksums)) return true;
    return this.checksumType === CHECKSUM_TYPE_CRC32C && this.checksum === this.computeChecksum();
  }

  updateChecksum(): void {
    if (this.has(Feature.metadataChecksums)) this.checksum = this.computeChecksum();
  }

  copy(): Superblock {
    return new Superblock(new Uint8Array(this.bytes));
  }

  private computeChecksum(): number {
    return crc32c(CRC_START, this.bytes.subarray(0, SUPERBLOCK_FIELDS.checksum[0]));
  }
}
