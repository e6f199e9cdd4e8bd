/** The library's promise: what a caller may ask of a new file system, and what it is told. */

/** What is left out comes from the config, as with mke2fs. Sizes are in bytes. */
export interface MakeOptions {
  /** `ext2` (the default), `ext3`, `ext4`, or another type of the config. */
  readonly type?: string;
  /** Usage types of the config, such as `largefile`. By default one is chosen by size. */
  readonly usage?: readonly string[];
  /** By default, all of the target from `offset` on. A file is made or lengthened to fit. */
  readonly size?: number;
  /** Where in the target the file system starts. */
  readonly offset?: number;
  /** Make it in this partition of a whole disk. */
  readonly partition?: number;
  /** Make it in this logical volume, given as `GROUP/NAME`. */
  readonly volume?: string;
  /** Write to one member of a RAID1, which then differs from the others. */
  readonly splitMirror?: boolean;
  /** Names to turn on, or with `^` in front to turn off. */
  readonly features?: readonly string[];
  readonly blockSize?: number;
  /** Needs the feature `bigalloc`. */
  readonly clusterSize?: number;
  readonly inodeSize?: number;
  readonly inodeCount?: number;
  readonly bytesPerInode?: number;
  /** How much only root may fill. */
  readonly reservedPercent?: number;
  /** With `bigalloc`, clusters. */
  readonly blocksPerGroup?: number;
  /** Needs the feature `flex_bg`. */
  readonly groupsPerFlex?: number;
  readonly journalSize?: number;
  /** Up to 16 bytes. */
  readonly label?: string;
  /** Random by default. */
  readonly uuid?: string;
  /** The seed of directory hashes, written as a UUID. Random by default. */
  readonly hashSeed?: string;
  readonly rootOwner?: { readonly user: number; readonly group: number };
  /** A folder to copy in, or a tar file, which may be compressed with gzip, xz or zstd. */
  readonly source?: string;
  /** Seconds since 1970. Stands in for the clock, and no copied file is dated later, as with SOURCE_DATE_EPOCH. */
  readonly time?: number;
  /** The path of an mke2fs.conf, in place of the one that comes with e2mend. */
  readonly config?: string;
  /** Overwrite a file system or partition table that the target holds. A mounted target is always refused. */
  readonly force?: boolean;
  /** Work out the result, but write nothing. */
  readonly dryRun?: boolean;
  /** Where to save what is overwritten. */
  readonly undoFile?: string;
}

export interface MakeResult {
  readonly uuid: string;
  readonly features: readonly string[];
  readonly blockSize: number;
  readonly blockCount: number;
  readonly inodeCount: number;
  readonly groupCount: number;
  /** 0 without a journal of its own. */
  readonly journalBlocks: number;
  /** The blocks that hold a copy of the superblock. */
  readonly backupSuperblocks: readonly number[];
  /** What was asked for and not done. */
  readonly warnings: readonly string[];
}
