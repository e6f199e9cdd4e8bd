/** What is known to be sound before the survey begins, and so need not be read again. */
import { getOrInsert } from "../util/collections.js";
import { FileType } from "../format/inode/inode-flags.js";
import { BitSet } from "../util/bit-set.js";
import type { FileSystem } from "../fs/file-system.js";
import { metadataClusters } from "../fs/layout/layout.js";
import { InodeStates } from "./inode-states.js";

const TYPE_MASK = 7;

/** Blocks that follow one another in a directory. */
export interface DirectoryRun {
  readonly directory: number;
  readonly logical: number;
  readonly count: number;
}

/** Some runs of directories that are live in `states`. */
export interface SoundEntries {
  readonly runs: Iterable<DirectoryRun>;
  /** Missing unless all their blocks are sound. */
  readonly tally?: {
    /** The inode of each entry, dots included, with its type in the low bits of `kinds`. */
    readonly references: Uint32Array;
    readonly kinds: Uint8Array;
    /** Each subdirectory, and its parent. */
    readonly adoptions: Float64Array;
  };
}

export class KnownSound {
  readonly states = new InodeStates();
  readonly claimed: BitSet;
  /** The clusters that are claimed more than once. */
  readonly contested = new BitSet();
  readonly entries: SoundEntries[] = [];

  constructor(fs: FileSystem) {
    this.claimed = metadataClusters(fs);
  }

  /** Call it once the inodes have been surveyed. Returns the runs that are still to be read, by directory. */
  countNames(): Map<number, DirectoryRun[]> {
    const unread = new Map<number, DirectoryRun[]>();
    for (const { runs, tally } of this.entries.splice(0)) {
      if (tally && this.areThere(tally.references)) this.count(tally);
      else for (const run of runs) getOrInsert(unread, run.directory, () => []).push(run);
    }
    return unread;
  }

  private areThere(inodes: Uint32Array): boolean {
    for (let at = 0; at < inodes.length; at++) if (this.states.isMissing(inodes[at])) return false;
    return true;
  }

  private count({ references, kinds, adoptions }: NonNullable<SoundEntries["tally"]>): void {
    for (let at = 0; at < references.length; at++)
      if ((kinds[at] & TYPE_MASK) !== FileType.directory) this.states.addName(references[at]);
    for (let at = 0; at < adoptions.length; at += 2) this.states.addName(adoptions[at]);
  }
}
