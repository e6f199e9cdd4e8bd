/** In bytes. */
export interface Stretch {
  readonly offset: number;
  readonly size: number;
}

export interface DiskPartition extends Stretch {
  /** As Linux and sfdisk count. */
  readonly number: number;
  /** Only a GPT has names. */
  readonly name?: string;
  /** Its type promises a Linux file system. */
  readonly isLinux: boolean;
  /** It was chosen only to be failed, as it breaks that promise. */
  readonly holdsNothingKnown?: boolean;
}

export interface PartitionTable {
  readonly kind: "MBR" | "GPT";
  /** Without an MBR's extended partitions, which only hold others. */
  readonly partitions: readonly DiskPartition[];
  /** Where the table itself lies. */
  readonly own: readonly Stretch[];
  /** What is wrong with the table, where it can be read all the same. */
  readonly warnings: readonly string[];
}

/** Linux has no more either. */
export const MAX_PARTITIONS = 256;

/** A table counts in sectors, and an image does not record how large those were. */
export const SECTOR_SIZES = [512, 4096];

export function overlap(first: Stretch, second: Stretch): boolean {
  return first.offset < second.offset + second.size && second.offset < first.offset + first.size;
}
