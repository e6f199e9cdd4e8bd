import type { Effect } from "../../problems/index.js";
import type { Counted } from "../device/packed-list.js";
import type { EvidenceSource, Rights } from "../salvage/restoration.js";

/** `resized`: the size was raised to cover the file's blocks. `restored`: salvage brought it, or a part of it, back. */
export type FileEffect = Effect | "resized" | "restored";

/** One thing that a repair did to a file. Paths are bytes, and start at the file system's root. */
export interface FileChange {
  readonly effect: FileEffect;
  readonly inode: number;
  /** Missing if no path led to the file before the repair. For `unlinked`, the name that was removed. */
  readonly oldPath?: Uint8Array;
  /** Where a file that was `moved` or `renamed` is now. */
  readonly newPath?: Uint8Array;
  /** For `restored`: where the evidence came from, and whether it proves the file to be as it was. */
  readonly source?: EvidenceSource;
  readonly certain?: boolean;
  /** For a file that has lost its name, or has no `oldPath`: the name that it probably had. */
  readonly likelyName?: Uint8Array;
  /** Without `oldPath`: where the directory that has or had `likelyName` is now. */
  readonly folder?: Uint8Array;
  /** For a file that came back as root's alone, for want of proof: what it probably had. */
  readonly likelyRights?: Rights;
}

/** How many files are gone after a repair. Directories count too. */
export interface LostCounts {
  readonly withPath: number;
  readonly withoutPath: number;
  /** False if there may be any number more. */
  readonly isComplete: boolean;
}

export interface Account {
  /** What the repair did to files, or in a dry run would do. Those that are removed come first. */
  readonly changes: readonly FileChange[];
  /** The changes whose effect is `restored`, by inode. They are kept apart, as every file may have one. */
  readonly restored?: Counted<FileChange>;
  /** Missing if nothing was repaired. */
  readonly lostFiles?: LostCounts;
}

export function allChanges({ changes, restored = [] }: Account): Counted<FileChange> {
  return {
    length: changes.length + restored.length,
    *[Symbol.iterator]() {
      yield* changes;
      yield* restored;
    },
  };
}
