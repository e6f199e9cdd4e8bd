import { highWord, isPowerOfTwo, joinWords, TWO_TO_32, untilNul } from "./bytes.js";
import { CRC_START, crc32c } from "./crc.js";
import { Feature } from "./features.js";
import { struct } from "./struct.js";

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
  inodeCount: [0x00, 4],
  blockCountLow: [0x04, 4],
  reservedBlocksLow: [0x08, 4],
  freeBlocksLow: [0x0c, 4],
  freeInodes: [0x10, 4],
  firstDataBlock: [0x14, 4],
  logBlockSize: [0x18, 4],
  logClusterSize: [0x1c, 4],
  blocksPerGroup: [0x20, 4],
  clustersPerGroup: [0x24, 4],
  inodesPerGroup: [0x28, 4],
  mountTimeLow: [0x2c, 4],
  writeTimeLow: [0x30, 4],
  mountCount: [0x34, 2],
  maxMountCountUnsigned: [0x36, 2],
  magic: [0x38, 2],
  state: [0x3a, 2],
  errorBehaviour: [0x3c, 2],
  minorRevision: [0x3e, 2],
  checkTimeLow: [0x40, 4],
  checkInterval: [0x44, 4],
  creator: [0x48, 4],
  revision: [0x4c, 4],
  reservedUser: [0x50, 2],
  reservedGroup: [0x52, 2],
  firstInodeField: [0x54, 4],
  inodeSizeField: [0x58, 2],
  groupNumber: [0x5a, 2],
  compatibleFeatures: [0x5c, 4],
  incompatibleFeatures: [0x60, 4],
  readOnlyFeatures: [0x64, 4],
  preallocatedBlocks: [0xcc, 1],
  preallocatedDirectoryBlocks: [0xcd, 1],
  reservedDescriptorBlocks: [0xce, 2],
  journalInode: [0xe0, 4],
  journalDevice: [0xe4, 4],
  firstOrphan: [0xe8, 4],
  defaultHash: [0xfc, 1],
  journalBackupType: [0xfd, 1],
  descriptorSizeField: [0xfe, 2],
  defaultMountOptions: [0x100, 4],
  firstMetaGroup: [0x104, 4],
  creationTimeLow: [0x108, 4],
  blockCountHigh: [0x150, 4],
  reservedBlocksHigh: [0x154, 4],
  freeBlocksHigh: [0x158, 4],
  minExtraInodeSize: [0x15c, 2],
  wantedExtraInodeSize: [0x15e, 2],
  flags: [0x160, 4],
  raidStride: [0x164, 2],
  protectionInterval: [0x166, 2],
  protectionBlock: [0x168, 8],
  raidStripeWidth: [0x170, 4],
  logGroupsPerFlex: [0x174, 1],
  checksumType: [0x175, 1],
  kibibytesWritten: [0x178, 8],
  errorCount: [0x194, 4],
  userQuotaInode: [0x240, 4],
  groupQuotaInode: [0x244, 4],
  overheadClusters: [0x248, 4],
  firstBackupGroup: [0x24c, 4],
  secondBackupGroup: [0x250, 4],
  projectQuotaInode: [0x26c, 4],
  checksumSeedField: [0x270, 4],
  writeTimeHigh: [0x274, 1],
  mountTimeHigh: [0x275, 1],
  creationTimeHigh: [0x276, 1],
  checkTimeHigh: [0x277, 1],
  encoding: [0x27c, 2],
  encodingFlags: [0x27e, 2],
  orphanFileInode: [0x280, 4],
  checksum: [0x3fc, 4],
} as const;

/** Fields that are not integers: offset and length. */
export const SUPERBLOCK_SPANS = {
  uuid: [0x68, 16],
  label: [0x78, 16],
  lastMountPoint: [0x88, 64],
  journalUuid: [0xd0, 16],
  hashSeed: [0xec, 16],
  journalBackup: [0x10c, 68],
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
    return MIN_BLOCK_SIZE * 2 ** this.logBlockSize;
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
