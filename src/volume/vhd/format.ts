/** Microsoft's VHD virtual disk. Fields carry the names of its specification. All are big-endian. */
import { struct } from "../../format/struct.js";

export const SECTOR = 512;
/** The footer ends the file. A dynamic disk also starts with a copy of it, which its header usually follows. */
export const FOOTER_MAGIC = "conectix";
export const FOOTER_SIZE = 512;
export const FOOTER_CHECKSUM = 64;
export const HEADER_MAGIC = "cxsparse";
export const HEADER_SIZE = 1024;
export const HEADER_CHECKSUM = 36;

export class Footer extends struct(
  {
    majorVersion: [12, 2, "File Format Version"],
    headerOffset: [16, 8, "Data Offset"],
    size: [48, 8, "Current Size"],
    cylinders: [56, 2],
    heads: [58, 1],
    sectorsPerTrack: [59, 1],
    type: [60, 4, "Disk Type"],
  },
  "big-endian",
) {}

export const DiskType = { fixed: 2, dynamic: 3, differencing: 4 } as const;

export class DynamicHeader extends struct(
  { tableOffset: [16, 8, "Table Offset"], blockCount: [28, 4, "Max Table Entries"], blockSize: [32, 4, "Block Size"] },
  "big-endian",
) {}

/** Of a footer or a header: the complement of the sum of all bytes but the four at `field`. */
export function vhdChecksumOf(bytes: Uint8Array, field: number): number {
  return ~bytes.reduce((sum, byte, at) => (at >= field && at < field + 4 ? sum : sum + byte), 0) >>> 0;
}

/** An entry is the sector at which a block's bitmap starts. Its data follows that. */
export const ENTRY_SIZE = 4;
export const ABSENT = 0xffff_ffff;

export function vhdEntryIn(entries: DataView, at: number): number {
  return entries.getUint32(at);
}
