import { type Device, OperationalError, readBytes } from "../../device/device.js";
import { MBR_SIZE, type MbrEntry, mbrEntries } from "./mbr.js";
import { LINUX_MBR_TYPES } from "./linux-types.js";
import { MAX_PARTITIONS, type DiskPartition, type PartitionTable, type Stretch } from "./partition.js";

const FIRST_LOGICAL = 5;

export function readMbrEntries(device: Device, position = 0): MbrEntry[] | undefined {
  return position + MBR_SIZE > device.size ? undefined : mbrEntries(readBytes(device, position, MBR_SIZE));
}

export function readMbrTable(device: Device, primaries: readonly MbrEntry[], sectorSize: number): PartitionTable {
  const place = ({ type, firstSector, sectorCount }: MbrEntry, base: number): Omit<DiskPartition, "number"> => ({
    offset: base + firstSector * sectorSize,
    size: sectorCount * sectorSize,
    isLinux: LINUX_MBR_TYPES.includes(type),
  });
  const holdsData = (entry: MbrEntry): boolean => entry.isUsed && !entry.isExtended;
  const own: Stretch[] = [{ offset: 0, size: MBR_SIZE }];
  const logicals: DiskPartition[] = [];
  for (const extended of primaries.filter(({ isExtended }) => isExtended)) {
    // A logical partition counts from its own record, and the link to the next from the extended partition.
    const start = place(extended, 0).offset;
    for (let position: number | undefined = start; position !== undefined;) {
      if (own.length > MAX_PARTITIONS || own.some(({ offset }) => offset === position))
        throw new OperationalError("the partition table is damaged: its chain of logical partitions does not end");
      const entries = readMbrEntries(device, position);
      if (!entries && position === start && position < device.size) break;
      if (!entries) throw new OperationalError("the chain of logical partitions is damaged, or the image is cut short");
      own.push({ offset: position, size: MBR_SIZE });
      for (const entry of entries.filter(holdsData))
        logicals.push({ number: FIRST_LOGICAL + logicals.length, ...place(entry, position) });
      const link = entries.find(({ isExtended }) => isExtended);
      position = link && place(link, start).offset;
    }
  }
  const first = primaries.flatMap((entry, index) =>
    holdsData(entry) ? { number: index + 1, ...place(entry, 0) } : [],
  );
  return { kind: "MBR", partitions: [...first, ...logicals], own, warnings: [] };
}
