import type { Column } from "../../util/column.js";
import type { Reporter } from "../reporter.js";

/** What the rules of pass 2 need to know, and to change, beyond the block in hand. */
export interface DirectoryHost extends Pick<Reporter, "shouldFix" | "report" | "isBrokenOff"> {
  readonly facts: Column;
  readonly encryptionPolicies: ReadonlyMap<number, number>;
  /** Whether the passes will start again, so that an inode which seems unused may not be. */
  readonly willRestart: boolean;
  /** Records `parent` as listing a directory, and returns 0; or returns the directory that already lists it. */
  adopt(child: number, parent: number): number;
  /**
   * The same for a list of child, parent pairs. Returns false, having recorded none, if a child has a parent already.
   */
  adoptAll(pairs: Float64Array): boolean;
  isValueInode(inode: number): boolean;
  isDeleted(directory: number): boolean;
  willRebuild(directory: number): boolean;
  /**
   * Whether a repair has dropped the directory's index during this pass, so that its pieces' traits are out of date.
   */
  hasLostIndex(directory: number): boolean;
  rebuildLater(directory: number): void;
  dropIndex(directory: number): void;
  restartLater(): void;
  /** Is shown a block that failed its checksum. A worker lacks this, as it gives up on such a block. */
  noteUnproven?(directory: number, block: Uint8Array): void;
  /** Asks about an inode that pass 1 found suspect. Returns whether it was deleted. */
  examineSuspect(inode: number, directory: number): boolean;
  /** Asks about each block of a hole, and calls `check` on those that get filled. */
  fillHole(directory: number, logical: number, count: number, check: (logical: number, physical: number) => void): void;
}
