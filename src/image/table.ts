import { type Device, OperationalError } from "../device/device.js";
import type { MbrEntry } from "../format/mbr.js";
import { readSuperblock } from "../fs/find-superblock.js";
import { hasMbr, identify } from "../fs/identify.js";
import { readGptTable } from "./gpt-table.js";
import { readMbrEntries, readMbrTable } from "./mbr-table.js";
import { type PartitionTable, SECTOR_SIZES, type Stretch } from "./partition.js";
import { Slice } from "./slice.js";

export function sliceOf(device: Device, { offset, size }: Stretch): Slice {
  return new Slice(device, offset, size);
}

function holdsSomething(device: Device, stretch: Stretch): boolean {
  const slice = sliceOf(device, stretch);
  return stretch.offset > 0 && (readSuperblock(slice) ?? identify(slice)) !== undefined;
}

/** The smallest sector size at which a primary partition or a chain of logical ones is found where it should be. */
function sectorSizeOf(device: Device, entries: readonly MbrEntry[]): number | undefined {
  return SECTOR_SIZES.find((size) =>
    entries.some(({ isUsed, isExtended, firstSector, sectorCount }) =>
      isExtended
        ? firstSector > 0 && readMbrEntries(device, firstSector * size)
        : isUsed && holdsSomething(device, { offset: firstSector * size, size: sectorCount * size }),
    ),
  );
}

/**
 * Partitioning a disk can leave an old file system's first blocks in place, and formatting one can leave an old table.
 * Where both are there, the table counts only if something is found in its partitions.
 */
export function readTable(device: Device, expectsFileSystem: boolean): PartitionTable | undefined {
  const entries = (hasMbr(device) && readMbrEntries(device)) || [];
  const foreign = identify(device);
  const isFormatted = expectsFileSystem || readSuperblock(device) !== undefined || (foreign && !foreign.isDisk);
  if (entries.some(({ isProtective }) => isProtective) || (entries.length === 0 && foreign?.isDisk)) {
    const table = readGptTable(device);
    if (isFormatted) return table?.partitions.some((each) => holdsSomething(device, each)) ? table : undefined;
    if (table) return table;
    throw new OperationalError("it is a whole disk, but both copies of its GPT are damaged");
  }
  if (entries.length === 0) return undefined;
  const sectorSize = sectorSizeOf(device, entries) ?? (isFormatted ? undefined : SECTOR_SIZES[0]);
  return sectorSize === undefined ? undefined : readMbrTable(device, entries, sectorSize);
}
