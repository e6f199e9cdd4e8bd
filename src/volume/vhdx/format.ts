/** Microsoft's VHDX virtual disk. Fields carry the names of its specification, [MS-VHDX]. */
import { bufferOf, joinWords } from "../../util/bytes.js";
import { CRC_START, crc32cAround } from "../../util/crc.js";
import { struct } from "../../format/struct.js";

export const VHDX_MAGIC = "vhdxfile";
/** Regions and blocks start at multiples of this, and the first holds the headers. */
export const ALIGNMENT = 1 << 20;
/** Twice the largest disk. */
export const MAX_FILE_SIZE = 128 * 2 ** 40;
export const HEADER_OFFSETS = [64 << 10, 128 << 10] as const;
export const HEADER_SIZE = 4096;
export const REGION_TABLE_OFFSETS = [192 << 10, 256 << 10] as const;
/** Of the region table, and of the table at the start of the metadata. */
export const TABLE_SIZE = 64 << 10;
export const TABLE_ENTRY_SIZE = 32;
export const MAX_TABLE_ENTRIES = 2047;
export const FIRST_REGION_ENTRY = 16;
export const FIRST_METADATA_ENTRY = 32;
export const GUID_SIZE = 16;
export const HeaderGuid = { fileWrite: 16, dataWrite: 32, log: 48 } as const;
export const Signature = {
  header: "head",
  regionTable: "regi",
  metadata: "metadata",
  logEntry: "loge",
  zeroDescriptor: "zero",
  dataDescriptor: "desc",
  logData: "data",
} as const;
const CHECKSUM_OFFSET = 4;

export class VhdxHeader extends struct({
  checksum: [CHECKSUM_OFFSET, 4],
  logVersion: [64, 2, "LogVersion"],
  version: [66, 2],
  logLength: [68, 4, "LogLength"],
  logOffset: [72, 8, "LogOffset"],
}) {
  /** It may start anywhere, so it needs all 64 bits. */
  get sequence(): bigint {
    return this.view.getBigUint64(8, true);
  }

  set sequence(value: bigint) {
    this.view.setBigUint64(8, value, true);
  }
}

export class RegionTable extends struct({ checksum: [CHECKSUM_OFFSET, 4], count: [8, 4, "EntryCount"] }) {}
export class RegionEntry extends struct({ offset: [16, 8, "FileOffset"], length: [24, 4], flags: [28, 4] }) {}
export class MetadataTable extends struct({ count: [10, 2, "EntryCount"] }) {}
export class MetadataEntry extends struct({ offset: [16, 4], length: [20, 4], flags: [24, 4] }) {}
export class FileParameters extends struct({ blockSize: [0, 4, "BlockSize"], flags: [4, 4] }) {}

export const REGION_IS_REQUIRED = 1;
export const MetadataFlag = { isUser: 1, isRequired: 4 } as const;
export const HAS_PARENT = 2;

export const Region = {
  blockTable: "2dc27766-f623-4200-9d64-115e9bfd4a08",
  metadata: "8b7ca206-4790-4b9a-b8fe-575f050f886e",
} as const;

export const Item = {
  fileParameters: "caa16737-fa36-4d43-b3b6-33f0aa44e76b",
  size: "2fa54224-cd1b-4876-b211-5dbed83bf4b8",
  diskId: "beca12ab-b2e6-4523-93ef-c309e000c746",
  logicalSectorSize: "8141bf1d-a96f-4709-ba47-f233a8faab5f",
  physicalSectorSize: "cda348c7-445d-4471-9cc9-e9885251c556",
  parentLocator: "a8d35f2d-b30b-454d-abf7-d3d84834ab0c",
} as const;

/** The first three parts of a GUID are stored little-endian. */
export function guidIn(bytes: Uint8Array): string {
  const hex = (start: number, end: number): string => bufferOf(bytes).toString("hex", start, end);
  const reversed = (start: number, end: number): string =>
    Buffer.from(bytes.subarray(start, end)).reverse().toString("hex");
  return [reversed(0, 4), reversed(4, 6), reversed(6, 8), hex(8, 10), hex(10, GUID_SIZE)].join("-");
}

export function startsWith(bytes: Uint8Array, signature: string): boolean {
  return bufferOf(bytes).toString("latin1", 0, signature.length) === signature;
}

/** Of a header, a region table or an entry of the log. */
export function checksumOf(bytes: Uint8Array): number {
  return ~crc32cAround(CRC_START, bytes, CHECKSUM_OFFSET) >>> 0;
}

/** An entry of the log is a header and descriptors, and then one of these for each descriptor of data. */
export const LOG_SECTOR = 4096;
export const LOG_ENTRY_HEADER_SIZE = 64;
export const LOG_DESCRIPTOR_SIZE = 32;
export const LogData = { sequenceHigh: 4, sequenceLow: 4092 } as const;

export class LogEntryHeader extends struct({
  checksum: [CHECKSUM_OFFSET, 4],
  length: [8, 4, "EntryLength"],
  tail: [12, 4, "Tail"],
  descriptorCount: [24, 4, "DescriptorCount"],
  flushedSize: [48, 8, "FlushedFileOffset"],
  lastSize: [56, 8, "LastFileOffset"],
}) {
  get sequence(): bigint {
    return this.view.getBigUint64(16, true);
  }

  get logGuid(): Uint8Array {
    return this.bytes.subarray(32, 32 + GUID_SIZE);
  }
}

export class LogDescriptor extends struct({ zeroLength: [8, 8, "ZeroLength"], offset: [16, 8, "FileOffset"] }) {
  get trailingBytes(): Uint8Array {
    return this.bytes.subarray(4, 8);
  }

  get leadingBytes(): Uint8Array {
    return this.bytes.subarray(8, 16);
  }

  get sequence(): bigint {
    return this.view.getBigUint64(24, true);
  }
}

export const BLOCK_ENTRY_SIZE = 8;
/** The block table has an entry for a sector bitmap after the blocks of every so many sectors. */
export const SECTORS_PER_BITMAP = 1 << 23;
/**
 * The states up to `unmapped` all read as zeros in a disk that has no parent. Version 0.95 of the format gave that one
 * another number.
 */
export const BlockState = { unmapped: 3, oldUnmapped: 5, present: 6 } as const;
const STATE_MASK = 7;

export function blockIn(entries: DataView, at: number): { readonly state: number; readonly offset: number } {
  const low = entries.getUint32(at, true);
  return { state: low & STATE_MASK, offset: joinWords(low - (low % ALIGNMENT), entries.getUint32(at + 4, true)) };
}

export function entryForBlockAt(offset: number): Uint8Array {
  const entry = Buffer.alloc(BLOCK_ENTRY_SIZE);
  entry.writeBigUInt64LE(BigInt(offset + BlockState.present));
  return entry;
}
