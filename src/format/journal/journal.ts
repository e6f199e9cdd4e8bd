/** The structures of the journal, which is big-endian. */
import { viewOf } from "../../util/bytes.js";
import { CRC_START, crc32c, crc32cAround, crc32cWord } from "../../util/crc.js";
import { cursor, struct } from "../struct.js";

export const JOURNAL_MAGIC = 0xc03b3998;
export const MIN_JOURNAL_BLOCKS = 1024;
const DEFAULT_FAST_COMMIT_BLOCKS = 256;
export const JOURNAL_HEADER_SIZE = 12;
export const JOURNAL_TAIL_SIZE = 4;
export const JOURNAL_SUPERBLOCK_SIZE = 1024;
export const REVOKE_HEADER_SIZE = 16;
export const TAG_UUID_SIZE = 16;

export const JournalBlockType = { descriptor: 1, commit: 2, superblockV1: 3, superblockV2: 4, revoke: 5 } as const;
export const JournalCompatible = { checksumV1: 0x1 } as const;
export const JournalIncompatible = {
  revoke: 0x1,
  wideBlocks: 0x2,
  asyncCommit: 0x4,
  checksumV2: 0x8,
  checksumV3: 0x10,
  fastCommit: 0x20,
} as const;
export const JournalChecksumType = { crc32: 1, crc32c: 4 } as const;
export const TagFlag = { escaped: 0x1, sameUuid: 0x2, last: 0x8 } as const;

const HEADER = { magic: [0, 4, "h_magic"], blockType: [4, 4, "h_blocktype"], sequence: [8, 4, "h_sequence"] } as const;
const UUID = 0x30; // s_uuid
const USERS = 0x100; // s_users
const SUPERBLOCK_CHECKSUM = 0xfc;
const COMMIT_CHECKSUM = 0x10;
const COMMIT_HEADER_SIZE = 0x3c;
/** Version 1 of the superblock ends here. */
export const V1_SUPERBLOCK_SIZE = 0x24;

export class JournalHeader extends struct(HEADER, "big-endian") {}

export class RevokeHeader extends struct({ ...HEADER, usedBytes: [12, 4, "r_count"] }, "big-endian") {}

export class CommitBlock extends struct(
  {
    ...HEADER,
    checksumType: [12, 1, "h_chksum_type"],
    checksumSize: [13, 1, "h_chksum_size"],
    checksum: [COMMIT_CHECKSUM, 4, "h_chksum"],
    seconds: [0x30, 8, "h_commit_sec"],
    nanoseconds: [0x38, 4, "h_commit_nsec"],
  },
  "big-endian",
) {
  /** The checksum of versions 2 and 3. */
  computeChecksum(seed: number): number {
    return crc32cAround(seed, this.bytes, COMMIT_CHECKSUM);
  }

  /** All but the header is zeros, so like Linux we accept a block of which only the first sector was written. */
  checksumIsValid(seed: number): boolean {
    if (this.checksum === this.computeChecksum(seed)) return true;
    return this.checksum === new CommitBlock(this.bytes.slice().fill(0, COMMIT_HEADER_SIZE)).computeChecksum(seed);
  }
}

/** The checksum that ends a descriptor or revoke block. */
export function computeTailChecksum(seed: number, block: Uint8Array): number {
  return crc32cAround(seed, block, block.length - JOURNAL_TAIL_SIZE);
}

export class JournalSuperblock extends struct(
  {
    ...HEADER,
    blockSize: [0x0c, 4, "s_blocksize"],
    blockCount: [0x10, 4, "s_maxlen"],
    firstBlock: [0x14, 4, "s_first"],
    firstSequence: [0x18, 4, "s_sequence"],
    /** Where the log starts, or 0 if it is empty. */
    start: [0x1c, 4, "s_start"],
    error: [0x20, 4, "s_errno"],
    compatibleFeatures: [0x24, 4, "s_feature_compat"],
    incompatibleFeatures: [0x28, 4, "s_feature_incompat"],
    readOnlyFeatures: [0x2c, 4, "s_feature_ro_compat"],
    userCount: [0x40, 4, "s_nr_users"],
    checksumType: [0x50, 1, "s_checksum_type"],
    fastCommitBlocksField: [0x54, 4, "s_num_fc_blks"],
    /** Where the next transaction goes, as of when Linux last emptied the log. Before Linux 6.5 it is 0. */
    head: [0x58, 4, "s_head"],
    checksum: [SUPERBLOCK_CHECKSUM, 4, "s_checksum"],
  },
  "big-endian",
) {
  get uuid(): Uint8Array {
    return this.bytes.subarray(UUID, UUID + 16);
  }

  /** The UUID of a file system that uses an external journal. */
  user(index: number): Uint8Array {
    return this.bytes.subarray(USERS + 16 * index, USERS + 16 * (index + 1));
  }

  has(incompatibleFeature: number): boolean {
    return this.blockType === JournalBlockType.superblockV2 && (this.incompatibleFeatures & incompatibleFeature) !== 0;
  }

  get hasChecksumV1(): boolean {
    return (
      this.blockType === JournalBlockType.superblockV2 && (this.compatibleFeatures & JournalCompatible.checksumV1) !== 0
    );
  }

  /** Version 2 or 3. */
  get hasChecksums(): boolean {
    return this.has(JournalIncompatible.checksumV2 | JournalIncompatible.checksumV3);
  }

  /** Whether a descriptor or revoke block ends in the checksum that it should have. */
  tailIsValid(block: Uint8Array): boolean {
    if (!this.hasChecksums) return true;
    return viewOf(block).getUint32(block.length - JOURNAL_TAIL_SIZE) === computeTailChecksum(this.checksumSeed, block);
  }

  get checksumSeed(): number {
    return crc32c(CRC_START, this.uuid);
  }

  /** How many blocks at the end of the journal are kept for fast commits. */
  get fastCommitBlocks(): number {
    return this.has(JournalIncompatible.fastCommit) ? this.fastCommitRoom : 0;
  }

  /** How many are kept while fast commits are on. Linux clears their flag here whenever it empties the log. */
  get fastCommitRoom(): number {
    return this.fastCommitBlocksField || DEFAULT_FAST_COMMIT_BLOCKS;
  }

  /** The size of one tag in a descriptor block. */
  get tagSize(): number {
    if (this.has(JournalIncompatible.checksumV3)) return 16;
    return 8 + (this.has(JournalIncompatible.checksumV2) ? 2 : 0) + (this.has(JournalIncompatible.wideBlocks) ? 4 : 0);
  }

  get checksumIsValid(): boolean {
    if (!this.hasChecksums) return true;
    return this.checksumType === JournalChecksumType.crc32c && this.checksum === this.computeChecksum();
  }

  updateChecksum(): void {
    if (this.hasChecksums) this.checksum = this.computeChecksum();
  }

  private computeChecksum(): number {
    return crc32cAround(CRC_START, this.bytes.subarray(0, JOURNAL_SUPERBLOCK_SIZE), SUPERBLOCK_CHECKSUM);
  }
}

const TAG = {
  blockLow: [0, 4, "t_blocknr"],
  shortChecksum: [4, 2, "t_checksum"],
  flags: [6, 2, "t_flags"],
  blockHigh: [8, 4, "t_blocknr_high"],
  checksum: [12, 4, "t_checksum"],
} as const;

/** A view of one tag of a descriptor block. Version 3 stores a whole checksum at the end; the others half of one. */
export class JournalTag extends cursor(TAG, false) {}

const SCRATCH_WORD = new DataView(new ArrayBuffer(4));

/** The checksum that a tag holds for its data block. */
export function computeDataChecksum(seed: number, sequence: number, data: Uint8Array): number {
  SCRATCH_WORD.setUint32(0, sequence);
  const start = crc32cWord(seed, SCRATCH_WORD.getInt32(0, true));
  return data.length === 0 ? start >>> 0 : crc32c(start, data);
}
