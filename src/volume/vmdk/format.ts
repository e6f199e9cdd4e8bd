/** VMware's VMDK virtual disk. Fields carry the names of its specification, "Virtual Disk Format 5.0". */
import { struct } from "../../format/struct.js";

/** All sizes and offsets count these. */
export const SECTOR = 512;
export const SPARSE_MAGIC = "KDMV";
/** ESXi's two kinds of snapshot extent. */
export const ESXI_MAGICS = { COWD: "COWD", seSparse: "\xbe\xba\xfe\xca\0\0\0\0" } as const;

export class SparseHeader extends struct({
  version: [4, 4],
  flags: [8, 4],
  capacity: [12, 8],
  grainSectors: [20, 8, "grainSize"],
  descriptorSector: [28, 8, "descriptorOffset"],
  descriptorSectors: [36, 8, "descriptorSize"],
  grainsPerTable: [44, 4, "numGTEsPerGT"],
  directorySector: [56, 8, "gdOffset"],
  uncleanShutdown: [72, 1],
  lineEnds: [73, 4, "singleEndLineChar"],
  compression: [77, 2, "compressAlgorithm"],
}) {}

export const Flag = { hasLineEnds: 1, hasZeroedGrains: 4, isCompressed: 1 << 16, hasMarkers: 1 << 17 } as const;
export const Compression = { none: 0, deflate: 1 } as const;
/** "\n \r\n", which a transfer in text mode changes. */
export const LINE_ENDS = 0x0a0d200a;
/** All 64 bits set, as a number rounds them. A copy of the header in the last sector but one then has the true place. */
export const DIRECTORY_AT_END = 2 ** 64;
export const FOOTER_FROM_END = 2 * SECTOR;

/** An entry of the grain directory is the sector of a grain table, and one of that is the sector of a grain. */
export const ENTRY_SIZE = 4;
export const Entry = { absent: 0, zeroed: 1 } as const;

export function vmdkEntryIn(entries: DataView, at: number): number {
  return entries.getUint32(at, true);
}

/** It comes before a compressed grain, which is a zlib stream. */
export const GRAIN_MARKER_SIZE = 12;
export class GrainMarker extends struct({ sector: [0, 8, "lba"], length: [8, 4, "size"] }) {}
