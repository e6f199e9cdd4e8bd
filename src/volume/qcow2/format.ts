/** QEMU's qcow2 virtual disk, versions 2 and 3. Fields carry the names of its specification. All are big-endian. */
import { joinWords } from "../../util/bytes.js";
import { struct } from "../../format/struct.js";

export const QCOW2_MAGIC = "QFI\xfb";
export const VERSION_2_HEADER_SIZE = 72;
export const VERSION_3_HEADER_SIZE = 104;
/** Of every table: the L1, the L2s and the table of refcount blocks. */
export const ENTRY_SIZE = 8;
/** The header's pointers to the L1 and to the refcounts, which lie together in one sector. */
export const TABLE_POINTERS = { start: 40, end: 60 } as const;

export class Qcow2Header extends struct(
  {
    version: [4, 4],
    backingNameOffset: [8, 8, "backing_file_offset"],
    backingNameLength: [16, 4, "backing_file_size"],
    clusterBits: [20, 4, "cluster_bits"],
    size: [24, 8],
    encryption: [32, 4, "crypt_method"],
    topEntries: [36, 4, "l1_size"],
    topOffset: [40, 8, "l1_table_offset"],
    refcountTableOffset: [48, 8, "refcount_table_offset"],
    refcountTableClusters: [56, 4, "refcount_table_clusters"],
    snapshotCount: [60, 4, "nb_snapshots"],
    snapshotsOffset: [64, 8, "snapshots_offset"],
    incompatibleHigh: [72, 4, "incompatible_features"],
    incompatible: [76, 4, "incompatible_features"],
    autoclearHigh: [88, 4, "autoclear_features"],
    autoclear: [92, 4, "autoclear_features"],
    refcountOrder: [96, 4, "refcount_order"],
    headerLength: [100, 4, "header_length"],
    compression: [104, 1, "compression_type"],
  },
  "big-endian",
) {}

export const Incompatible = { dirty: 1, corrupt: 2, dataFile: 4, compressionType: 8, subclusters: 16 } as const;
export const Autoclear = { bitmaps: 1 } as const;
export const Compression = { deflate: 0, zstd: 1 } as const;
export const Extension = { end: 0, backingFormat: 0xe2792aca } as const;

export const EXTENSION_HEADER_SIZE = 8;
export class ExtensionHeader extends struct({ type: [0, 4], length: [4, 4] }, "big-endian") {}

export const SNAPSHOT_HEADER_SIZE = 40;
export class SnapshotHeader extends struct(
  {
    topOffset: [0, 8, "l1_table_offset"],
    topEntries: [8, 4, "l1_size"],
    idLength: [12, 2, "id_str_size"],
    nameLength: [14, 2, "name_size"],
    extraLength: [36, 4, "extra_data_size"],
  },
  "big-endian",
) {}

/** In the high word of an L1 or L2 entry. `COPIED` says that the refcount is exactly 1. */
const COPIED = 0x8000_0000;
const COMPRESSED = 0x4000_0000;
const HIGH_OFFSET_MASK = 0x00ff_ffff;
/** In the low word. */
const READS_AS_ZEROS = 1;
const LOW_OFFSET_MASK = ~0x1ff;
export const COMPRESSED_SECTOR = 512;

/** The place in the file that an entry points to, or 0. Not for a compressed cluster. */
export function offsetIn(entries: DataView, at: number): number {
  return joinWords((entries.getUint32(at + 4) & LOW_OFFSET_MASK) >>> 0, entries.getUint32(at) & HIGH_OFFSET_MASK);
}

/** What an L2 entry says of a cluster. One that reads as zeros may have a place kept for it. */
export interface Cluster {
  readonly kind: "absent" | "zeros" | "plain" | "compressed";
  readonly offset: number;
  readonly length: number;
  /** Whether the entry says that nothing else uses it. */
  readonly isOwn?: boolean;
}

export function clusterIn(entries: DataView, at: number, clusterBits: number): Cluster {
  const high = entries.getUint32(at);
  const low = entries.getUint32(at + 4);
  if (high & COMPRESSED) {
    const sectorBits = clusterBits - 8;
    const highOffsetBits = 30 - sectorBits;
    const offset = joinWords(low, high & ((1 << highOffsetBits) - 1));
    const sectors = 1 + ((high >>> highOffsetBits) & ((1 << sectorBits) - 1));
    return { kind: "compressed", offset, length: sectors * COMPRESSED_SECTOR - (low % COMPRESSED_SECTOR) };
  }
  const offset = offsetIn(entries, at);
  const kind = low & READS_AS_ZEROS ? "zeros" : offset === 0 ? "absent" : "plain";
  return { kind, offset, length: offset === 0 ? 0 : 1 << clusterBits, isOwn: high >= COPIED };
}

/** Points an L1 or L2 entry to a cluster that nothing else uses. */
export function pointTo(entries: DataView, at: number, offset: number): void {
  entries.setBigUint64(at, BigInt(offset));
  entries.setUint32(at, entries.getUint32(at) | COPIED);
}

/** A refcount has 2 to the power of `order` bits. Those smaller than a byte fill it from the lowest bit. */
export function readRefcount(block: DataView, index: number, order: number): number {
  const bits = 1 << order;
  const at = (index << order) >>> 3;
  if (bits <= 8) return (block.getUint8(at) >>> ((index << order) & 7)) & ((1 << bits) - 1);
  if (bits === 16) return block.getUint16(at);
  return bits === 32 ? block.getUint32(at) : joinWords(block.getUint32(at + 4), block.getUint32(at));
}

export function addToRefcount(block: DataView, index: number, order: number, step: 1 | -1): void {
  const bits = 1 << order;
  const at = (index << order) >>> 3;
  if (bits <= 8) block.setUint8(at, block.getUint8(at) + step * (1 << ((index << order) & 7)));
  else if (bits === 16) block.setUint16(at, block.getUint16(at) + step);
  else if (bits === 32) block.setUint32(at, block.getUint32(at) + step);
  else block.setBigUint64(at, block.getBigUint64(at) + BigInt(step));
}
