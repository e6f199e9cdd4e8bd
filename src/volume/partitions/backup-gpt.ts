/** A disk whose start is gone, but whose last sector still holds the backup of its GPT. */
import type { Device } from "../../device/device.js";
import { type Backup, findBackups } from "../../fs/layout/backups.js";
import { tolerantly } from "../../fs/errors.js";
import { findLivingTable, leadsToRoot } from "../../fs/layout/first-group.js";
import { identify } from "../identify.js";
import { adviceOnDevice } from "../search/advice.js";
import { readGptTable } from "./gpt-table.js";
import { readMbrEntries } from "./mbr-table.js";
import { type PartitionTable, SECTOR_SIZES } from "./partition.js";
import { sliceOf } from "./table.js";

const WARNING = "The start of the disk has no partition table, so the backup of its GPT, at the end, is used.";

/** A format may leave the old backup GPT in place, and partitioning leaves old backup superblocks. The newer counts. */
function belongsToFileSystem(device: Device, { partitions }: PartitionTable): boolean {
  // The entries of a newer GPT would have overwritten the first descriptors.
  if (findLivingTable(device)) return true;
  const backup = tolerantly(() => findBackups(device, undefined).next().value as Backup | undefined);
  if (!backup || adviceOnDevice(device, { operand: "DEVICE" }, partitions).isSuperseded) return false;
  // Other formats have no time to compare, and outweigh only a file system that has lost its root directory.
  const hasForeign = partitions.some((partition) => identify(sliceOf(device, partition)));
  return !hasForeign || leadsToRoot(device, backup.superblock, backup.block);
}

/** For a device that starts with nothing known. Even an MBR that lists nothing is newer than the backup. */
export function readBackupGpt(device: Device, ownSectorSize?: number): PartitionTable | undefined {
  if (readMbrEntries(device)) return undefined;
  const table = readGptTable(device, ownSectorSize === undefined ? SECTOR_SIZES : [ownSectorSize]);
  return table && !belongsToFileSystem(device, table) ? { ...table, warnings: [WARNING] } : undefined;
}
