import { crc32 } from "node:zlib";
import { type Device, OperationalError, readBytes } from "../../device/device.js";
import { bufferOf, isZero } from "../../util/bytes.js";
import { struct } from "../../format/struct.js";
import { isLinuxGptType } from "./linux-types.js";
import { MAX_PARTITIONS, type DiskPartition, type PartitionTable } from "./partition.js";

const MAGIC = "EFI PART";
const MIN_HEADER_SIZE = 92;
const CHECKSUM_OFFSET = 16;
const MIN_ENTRY_SIZE = 128;
const MAX_ENTRIES_BYTES = 1 << 20;
const TYPE_SIZE = 16;
const NAME_OFFSET = 56;

class GptHeader extends struct({
  size: [12, 4],
  checksum: [CHECKSUM_OFFSET, 4],
  ownSector: [24, 8],
  firstUsable: [40, 8],
  lastUsable: [48, 8],
  entriesSector: [72, 8],
  entryCount: [80, 4],
  entrySize: [84, 4],
  entriesChecksum: [88, 4],
}) {
  get isValid(): boolean {
    if (bufferOf(this.bytes).toString("latin1", 0, MAGIC.length) !== MAGIC) return false;
    if (this.size < MIN_HEADER_SIZE || this.size > this.bytes.length) return false;
    return crc32(this.bytes.slice(0, this.size).fill(0, CHECKSUM_OFFSET, CHECKSUM_OFFSET + 4)) === this.checksum;
  }
}

class GptEntry extends struct({ typeStart: [0, 4], firstSector: [32, 8], lastSector: [40, 8] }) {
  get isUsed(): boolean {
    return !isZero(this.bytes, 0, TYPE_SIZE) && this.lastSector >= this.firstSector;
  }

  get name(): string {
    return bufferOf(this.bytes).toString("utf16le", NAME_OFFSET, MIN_ENTRY_SIZE).split("\0")[0];
  }
}

function partitionsIn(entries: Uint8Array, { entryCount, entrySize }: GptHeader, sectorSize: number): DiskPartition[] {
  return Array.from({ length: entryCount }).flatMap((_, index) => {
    const entry = new GptEntry(entries.subarray(index * entrySize));
    if (!entry.isUsed) return [];
    const size = (entry.lastSector - entry.firstSector + 1) * sectorSize;
    const isLinux = isLinuxGptType(entry.typeStart);
    return { number: index + 1, offset: entry.firstSector * sectorSize, size, name: entry.name, isLinux };
  });
}

function readCopy(device: Device, sector: number, sectorSize: number): PartitionTable | undefined {
  if (sector < 1 || (sector + 1) * sectorSize > device.size) return undefined;
  const header = new GptHeader(readBytes(device, sector * sectorSize, sectorSize));
  if (!header.isValid || header.ownSector !== sector || header.entrySize < MIN_ENTRY_SIZE) return undefined;
  const position = header.entriesSector * sectorSize;
  const length = header.entryCount * header.entrySize;
  if (length > MAX_ENTRIES_BYTES || position + length > device.size) return undefined;
  const entries = readBytes(device, position, length);
  if (crc32(entries) !== header.entriesChecksum) return undefined;
  const partitions = partitionsIn(entries, header, sectorSize);
  if (partitions.length > MAX_PARTITIONS)
    throw new OperationalError(`its GPT has more than ${MAX_PARTITIONS} partitions`);
  return {
    kind: "GPT",
    partitions,
    own: [
      { offset: 0, size: header.firstUsable * sectorSize },
      { offset: (header.lastUsable + 1) * sectorSize, size: Infinity },
    ],
    warnings: sector === 1 ? [] : ["The first copy of the GPT is damaged, so its backup is used."],
  };
}

export function hasGptCopy(device: Device, sector: number, sectorSize: number): boolean {
  return readCopy(device, sector, sectorSize) !== undefined;
}

/** The first copy that matches its checksums: the one at the start, else the backup in the last sector. */
export function readGptTable(device: Device, sectorSizes: readonly number[]): PartitionTable | undefined {
  for (const isBackup of [false, true]) {
    for (const sectorSize of sectorSizes) {
      const table = readCopy(device, isBackup ? Math.floor(device.size / sectorSize) - 1 : 1, sectorSize);
      if (table) return table;
    }
  }
  return undefined;
}
