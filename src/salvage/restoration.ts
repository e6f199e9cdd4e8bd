/** What the judge has admitted. Salvage writes nothing itself: the check raises a problem for each, and applies it on a yes. */
import type { PackedList } from "../device/packed-list.js";
import { BitSet } from "../util/bit-set.js";

/**
 * Where the evidence comes from. `checksum`: it named a flipped bit. `blocks`: the file's own directory or extent
 * blocks. `copy`: an older image. `parent`: a directory's `..`. `damaged`: there is none, and what failed its checksum was taken as it is.
 */
export type EvidenceSource = "checksum" | "journal" | "blocks" | "copy" | "parent" | "damaged";

/**
 * `proven`: these are the newest bytes, and nothing on the disk says otherwise. `likely`: something ties them to this very
 * file, but they may be old. `possible`: nothing speaks against them, and nothing ties them to a name.
 */
export type Grade = "proven" | "likely" | "possible";

export interface Write {
  readonly position: number;
  readonly bytes: Uint8Array;
}

export interface Rights {
  /** The permission bits. */
  readonly mode: number;
  readonly user: number;
  readonly group: number;
}

export interface Restoration {
  readonly structure: "inode" | "directoryBlock" | "mapBlock" | "attributeBlock" | "directory" | "file";
  readonly source: EvidenceSource;
  readonly grade: Grade;
  /** Whether the grade is `proven`. */
  readonly certain: boolean;
  /** The files that it brings back, or brings a part of. The first is the one to name. */
  readonly inodes: readonly number[];
  /** Missing only for a bit in an inode. */
  readonly block?: number;
  readonly writes: readonly Write[];
  /** By inode, the rights that the evidence shows but does not prove, and that are withheld. */
  readonly likelyRights?: ReadonlyMap<number, Rights>;
  /** Whether a preen would accept the damaged block: zeros as a hole in a file, or garbled names under a new checksum. */
  readonly wouldPassAsIs?: boolean;
}

export interface SalvagePlan {
  /** The strongest evidence first. Close the list when it has been read. */
  readonly restorations: PackedList<Restoration>;
  /** Files whose inode, map or entry is damaged, and for which there is nothing better. */
  readonly doubtful: BitSet;
  /** For inodes that no directory lists. */
  readonly likelyNames: ReadonlyMap<number, Uint8Array>;
  /** The directories that name an inode which was missing. */
  readonly parents: BitSet;
  /** Directories that were missing, and that have the only name of a file which survived. */
  readonly holdersOfSurvivors: ReadonlySet<number>;
  /** Restored directories that the passes would have kept as they were, though damaged. */
  readonly passableDirectories: ReadonlySet<number>;
  /** Metadata that was never read, and is to be zeros where nothing restores it. */
  readonly wipes: readonly Write[];
  /** Whether the search of free space stopped at its bound. */
  readonly wasCutShort: boolean;
}

export function inodesIn(restorations: Iterable<Restoration>): BitSet {
  const all = new BitSet();
  for (const { inodes } of restorations) for (const inode of inodes) all.add(inode, 1);
  return all;
}
