import type { Effect } from "../../problems/index.js";

/** `resized`: the size was raised to cover the file's blocks. */
export type FileEffect = Effect | "resized";

/** One thing that a repair did to a file. Paths are bytes, and start at the file system's root. */
export interface FileChange {
  readonly effect: FileEffect;
  readonly inode: number;
  /** Missing if no path led to the file before the repair. For `unlinked`, the name that was removed. */
  readonly oldPath?: Uint8Array;
  /** Where a file that was `moved` or `renamed` is now. */
  readonly newPath?: Uint8Array;
}
