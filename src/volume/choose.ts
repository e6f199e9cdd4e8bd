/** From the partitions of a disk to those that are to be checked. */
import { type Device, OperationalError, ReadError } from "../device/device.js";
import { printable } from "../format/printable.js";
import { adviceOnBackup, findBackups } from "../fs/backups.js";
import { tolerantly } from "../fs/errors.js";
import { readSuperblock, readSuperblockAt } from "../fs/find-superblock.js";
import { identify } from "./identify.js";
import { contentsOf } from "./contents.js";
import { overlap, type DiskPartition, type PartitionTable } from "./partitions/partition.js";
import { formatSize } from "../format/size.js";
import { readTable, sliceOf } from "./partitions/table.js";

export interface Choice {
  readonly partition?: number | "all";
  /** `all` does not pass over a Linux partition that holds nothing known. */
  readonly strict?: boolean;
  /** The partitions are to be written. */
  readonly writes: boolean;
  /** The user has named a superblock, so a missing first one is no sign of a whole disk. */
  readonly expectsFileSystem?: boolean;
  /** A backup superblock of the whole disk. If it is there, it outweighs even a table that is in use. */
  readonly buried?: { readonly block: number; readonly blockSize?: number };
  /** In bytes, if the disk is a device, which knows it. */
  readonly sectorSize?: number;
  /** The disk as a command line names it. */
  readonly operand?: string;
  /** What the user is to type to choose a partition. */
  readonly howToChoose: (partition: number | "all") => string;
  /** False for a tool that takes one partition only. */
  readonly canChooseAll?: boolean;
}

export interface Chosen {
  readonly partitions: readonly DiskPartition[];
  readonly warnings: readonly string[];
  /** A sentence for each partition that `all` leaves out. */
  readonly passedOver: readonly string[];
}

/** One line for each partition, each after a line break. */
function listPartitions(device: Device, { partitions }: PartitionTable): string {
  const lines = partitions.map((partition) => {
    const { number, offset, size, name } = partition;
    const contents = offset < device.size ? contentsOf(sliceOf(device, partition)).description : "past the image's end";
    return `\n${String(number).padStart(4)}  ${formatSize(size).padStart(10)}  ${contents}${name ? ` (${printable(name)})` : ""}`;
  });
  return lines.join("");
}

/** A repair of a partition must be unable to touch another, or the table. */
function refuseOverlap({ partitions, own }: PartitionTable, partition: DiskPartition): void {
  const other = partitions.find((each) => each !== partition && overlap(each, partition));
  if (!other && !own.some((stretch) => overlap(stretch, partition))) return;
  const victim = other ? `partition ${other.number}` : "the partition table";
  throw new OperationalError(
    `partition ${partition.number} overlaps ${victim}, which a repair could damage; correct the table first`,
  );
}

/** One past the end of a cut-short image may have been ours, so its check must fail rather than be left out. */
function isToCheck(device: Device, partition: DiskPartition): boolean {
  return partition.offset >= device.size || contentsOf(sliceOf(device, partition)).isOurs;
}

function isUnknown(device: Device, partition: DiskPartition): boolean {
  const slice = sliceOf(device, partition);
  return partition.isLinux && !readSuperblock(slice) && !identify(slice);
}

function refusal(
  device: Device,
  table: PartitionTable,
  { partition, howToChoose, canChooseAll = true }: Choice,
): string {
  const ours = table.partitions.find((each) => contentsOf(sliceOf(device, each)).isOurs);
  const cause = typeof partition === "number" ? `there is no partition ${partition} to check; ` : "";
  const list = listPartitions(device, table) || " none";
  const next = ours
    ? `To choose one: ${howToChoose(ours.number)}${canChooseAll ? `\nTo choose all: ${howToChoose("all")}` : ""}`
    : "None holds an ext2, ext3 or ext4 file system.";
  return `${cause}it is a whole disk, and its ${table.kind} has these partitions:${list}\n${next}`;
}

/** Nothing if the device has no partitions, and is to be checked as it is. */
export function choosePartitions(device: Device, choice: Choice): Chosen | undefined {
  try {
    return chooseFrom(device, choice);
  } catch (error) {
    if (!(error instanceof OperationalError) || error instanceof ReadError || choice.partition !== undefined)
      throw error;
    throw new OperationalError(error.message + adviceOnBuried(device, choice), { cause: error });
  }
}

/** A table may have been written over a file system that had the whole disk. */
function adviceOnBuried(device: Device, { operand = "DEVICE", sectorSize }: Choice): string {
  const isInUse = tolerantly(() => readTable(device, true, sectorSize)) !== undefined;
  const [backup] = isInUse ? [] : findBackups(device, readSuperblock(device));
  if (!backup) return "";
  return `\nThe table was written over a file system that had the whole disk. A repair of that erases the table, and may overwrite the partitions. ${adviceOnBackup(backup, operand)}`;
}

function chooseFrom(device: Device, choice: Choice): Chosen | undefined {
  const { partition, buried } = choice;
  if (buried && partition === undefined && readSuperblockAt(device, buried.block, buried.blockSize)) return undefined;
  const table = readTable(device, partition === undefined && choice.expectsFileSystem === true, choice.sectorSize);
  if (!table && typeof partition !== "number") return undefined;
  if (!table) throw new OperationalError(`it has no partition table, and so no partition ${partition}`);
  const partitions = table.partitions.filter((each) =>
    partition === "all" ? isToCheck(device, each) : each.number === partition,
  );
  const others = partition === "all" ? table.partitions.filter((each) => !partitions.includes(each)) : [];
  const unknown = choice.strict ? others.filter((each) => isUnknown(device, each)) : [];
  if (partitions.length + unknown.length === 0) throw new OperationalError(refusal(device, table, choice));
  if (choice.writes) for (const each of partitions) refuseOverlap(table, each);
  const passedOver = others
    .filter((each) => !unknown.includes(each))
    .map(
      (each) => `Partition ${each.number} is not checked: it holds ${contentsOf(sliceOf(device, each)).description}.`,
    );
  const chosen = [...partitions, ...unknown.map((each) => ({ ...each, holdsNothingKnown: true }))];
  return { partitions: chosen.sort((one, other) => one.number - other.number), warnings: table.warnings, passedOver };
}
