import { type Device, OperationalError } from "../../device/device.js";
import { Slice } from "../../device/slice.js";
import type { MbrEntry } from "./mbr.js";
import { readSuperblock } from "../../fs/layout/find-superblock.js";
import { hasMbr, identify } from "../identify.js";
import { readGptTable } from "./gpt-table.js";
import { readMbrEntries, readMbrTable } from "./mbr-table.js";
import { type PartitionTable, SECTOR_SIZES, type Stretch } from "./partition.js";

export function sliceOf(device: Device, { offset, size }: Stretch): Slice {
  return new Slice(device, offset, size);
}

export function holdsSomething(device: Device, stretch: Stretch): boolean {
  const slice = sliceOf(device, stretch);
  // A backup superblock of a file system that has the whole disk may lie just there.
  return stretch.offset > 0 && (readSuperblock(slice)?.groupNumber === 0 || identify(slice) !== undefined);
}

/** One for a partition that holds something, and one more if that is a file system which fills most of it. */
function scoreOf(
  device: Device,
  { isUsed, isExtended, firstSector, sectorCount }: MbrEntry,
  sectorSize: number,
): number {
  const stretch = { offset: firstSector * sectorSize, size: sectorCount * sectorSize };
  if (isExtended) return Number(firstSector > 0 && readMbrEntries(device, stretch.offset) !== undefined);
  if (!isUsed || !holdsSomething(device, stretch)) return 0;
  const superblock = readSuperblock(sliceOf(device, stretch));
  const size = superblock ? superblock.byteCount : 0;
  return 1 + Number(size <= stretch.size && size > stretch.size / 2);
}

/** The sector size at which the partitions are best found where they should be. Nothing, if none is found at any. */
function likeliestSectorSize(
  device: Device,
  entries: readonly MbrEntry[],
  sizes: readonly number[],
): number | undefined {
  const scores = sizes.map((size) => entries.reduce((sum, entry) => sum + scoreOf(device, entry, size), 0));
  const best = Math.max(...scores);
  return best > 0 ? sizes[scores.indexOf(best)] : undefined;
}

/**
 * Partitioning a disk can leave an old file system's first blocks in place, and formatting one can leave an old table.
 * Where both are there, the table counts only if something is found in its partitions.
 */
export function readTable(
  device: Device,
  expectsFileSystem: boolean,
  ownSectorSize?: number,
): PartitionTable | undefined {
  const sizes = ownSectorSize === undefined ? SECTOR_SIZES : [ownSectorSize];
  const entries = (hasMbr(device) && readMbrEntries(device)) || [];
  const foreign = identify(device);
  const isFormatted = expectsFileSystem || readSuperblock(device) !== undefined || (foreign && !foreign.isDisk);
  if (entries.some(({ isProtective }) => isProtective) || (entries.length === 0 && foreign?.isDisk)) {
    const table = readGptTable(device, sizes);
    if (isFormatted) return table?.partitions.some((each) => holdsSomething(device, each)) ? table : undefined;
    if (table) return table;
    throw new OperationalError(
      readGptTable(device, SECTOR_SIZES)
        ? `its GPT was written for another sector size than this device's ${ownSectorSize} bytes; attach it anew with 'losetup --sector-size'`
        : "it is a whole disk, but both copies of its GPT are damaged",
    );
  }
  if (entries.length === 0) return undefined;
  const sectorSize = likeliestSectorSize(device, entries, sizes) ?? (isFormatted ? undefined : sizes[0]);
  return sectorSize === undefined ? undefined : readMbrTable(device, entries, sectorSize);
}
