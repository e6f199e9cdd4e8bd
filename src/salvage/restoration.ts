/** What salvage proposes. It writes nothing itself: the check raises a problem for each, and applies it on a yes. */

/**
 * Where the evidence comes from. `checksum`: it named a flipped bit. `blocks`: the file's own directory or extent
 * blocks. `parent`: a directory's `..`. `damaged`: there is none, and what failed its checksum was taken as it is.
 */
export type EvidenceSource = "checksum" | "journal" | "blocks" | "parent" | "damaged";

export interface Write {
  readonly position: number;
  readonly bytes: Uint8Array;
}

export interface Restoration {
  readonly structure: "inode" | "directoryBlock" | "mapBlock" | "attributeBlock" | "directory" | "file";
  readonly source: EvidenceSource;
  /** Whether the evidence proves that this is how it was just before the damage. */
  readonly certain: boolean;
  /** The files that it brings back, or brings a part of. The first is the one to name. */
  readonly inodes: readonly number[];
  /** Missing only for a bit in an inode. */
  readonly block?: number;
  readonly writes: readonly Write[];
}

export interface SalvagePlan {
  /** The strongest evidence first. */
  readonly restorations: readonly Restoration[];
  /** Files whose inode, map or entry fails its checksum, and for which there is nothing better. */
  readonly doubtful: readonly number[];
  /** For inodes that no directory lists. */
  readonly likelyNames: ReadonlyMap<number, Uint8Array>;
  /** Metadata that was never read, and is to be zeros where nothing restores it. */
  readonly wipes: readonly Write[];
  /** Whether the search of free space stopped at its bound. */
  readonly wasCutShort: boolean;
}
