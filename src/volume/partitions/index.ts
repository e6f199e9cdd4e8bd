/** A disk with an MBR or a GPT. */
import { type Device, OperationalError, ReadError } from "../../device/device.js";
import { readSuperblock } from "../../fs/layout/find-superblock.js";
import { foreignFormatOf, hasBackupGpt, hasMbr, identify } from "../identify.js";
import { type Layer, type LayerOptions, type Volume, volumeWithin } from "../layer.js";
import { type DiskPartition, overlap, type PartitionTable } from "./partition.js";

/** A repair of a partition must be unable to touch another, or the table. */
function overlapOf({ partitions, own }: PartitionTable, partition: DiskPartition): string | undefined {
  const other = partitions.find((each) => each !== partition && overlap(each, partition));
  if (!other && !own.some((stretch) => overlap(stretch, partition))) return undefined;
  const victim = other ? `partition ${other.number}` : "the partition table";
  return `partition ${partition.number} overlaps ${victim}, which a repair could damage; correct the table first`;
}

function volumeOf(outer: Volume, table: PartitionTable, partition: DiskPartition): Volume {
  const { number, offset, size, name, isLinux } = partition;
  return {
    ...volumeWithin(outer, outer.device.stretch(offset, size)),
    ...(outer.name === undefined ? { name: `${number}`, partition } : { name: `${outer.name}/${number}` }),
    label: name,
    isLinux,
    statedSize: size,
    refusal: overlapOf(table, partition) ?? outer.refusal,
    includesHeaderOf: offset === 0 ? PARTITIONS : undefined,
  };
}

function startsWithTable(device: Device): boolean {
  return hasMbr(device) || foreignFormatOf(device)?.isDisk === true;
}

/** Whatever known format starts the device is newer than a GPT at its end. */
function hasOnlyBackupGpt(device: Device): boolean {
  return !readSuperblock(device) && hasBackupGpt(device) && !identify(device);
}

/** The refusal of a table that is damaged beyond use names the file systems that can be found without it. */
async function findTable(outer: Volume, options: LayerOptions): Promise<PartitionTable | undefined> {
  const { device, sectorSize } = outer;
  if (!startsWithTable(device)) return (await import("./backup-gpt.js")).readBackupGpt(device, sectorSize);
  const { readTable } = await import("./table.js");
  try {
    return readTable(device, options.expectsFileSystem ?? false, sectorSize);
  } catch (error) {
    if (!(error instanceof OperationalError) || error instanceof ReadError) throw error;
    const { adviceOnVolume } = await import("../search/advice.js");
    throw new OperationalError(error.message + adviceOnVolume(outer, options.operand), { cause: error });
  }
}

function warningOfRival(device: Device): string {
  return `The disk also starts as ${identify(device)?.description} does. If that is newer than the table, a repair of a partition harms it.`;
}

export const PARTITIONS: Layer = {
  probe: ({ device }) => startsWithTable(device) || hasOnlyBackupGpt(device),

  async open(outer, context) {
    const table = await findTable(outer, context);
    if (!table) return undefined;
    return {
      description: `${table.kind === "MBR" ? "an" : "a"} ${table.kind} partition table`,
      heading: `it is a whole disk, and its ${table.kind} has these partitions:`,
      volumes: table.partitions.map((partition) => volumeOf(outer, table, partition)),
      warnings: [...table.warnings, ...(identify(outer.device)?.mayHideOurs ? [warningOfRival(outer.device)] : [])],
    };
  },
};
