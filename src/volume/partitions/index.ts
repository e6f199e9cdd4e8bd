/** A disk with an MBR or a GPT. */
import { foreignFormatOf, hasMbr } from "../identify.js";
import { type Layer, type Volume, volumeWithin } from "../layer.js";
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

export const PARTITIONS: Layer = {
  probe: ({ device }) => hasMbr(device) || foreignFormatOf(device)?.isDisk === true,

  async open(outer, { expectsFileSystem = false }) {
    const { readTable } = await import("./table.js");
    const table = readTable(outer.device, expectsFileSystem, outer.sectorSize);
    if (!table) return undefined;
    return {
      description: `${table.kind === "MBR" ? "an" : "a"} ${table.kind} partition table`,
      heading: `it is a whole disk, and its ${table.kind} has these partitions:`,
      volumes: table.partitions.map((partition) => volumeOf(outer, table, partition)),
      warnings: table.warnings,
    };
  },
};
