/** What goes into one subfolder of a rescue. */
import type { Inode } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { TreePlace } from "../../fs/read/tree.js";
import type { FileChange, LostCounts } from "../file-change.js";
import type { RescuePlace } from "./place.js";
import type { Grading } from "./tally.js";

/** A name to copy. Its folder is the last directory before it that is one less deep. */
export interface Item extends TreePlace {
  /** Through which the inode is to be read. */
  readonly fs: FileSystem;
  /** Missing for a folder of which only the name is known, and for a file that is lost. */
  readonly inode: Inode | undefined;
  readonly isDirectory: boolean;
  /** The same for all names of a file that has several. */
  readonly linkKey?: number;
  readonly verdict: Grading;
  /** Set if its name is only the number that a repair gave it. It holds the likely one, if there is any. */
  readonly nameless?: { readonly likelyName?: string };
  /** Where the account speaks of it, as indexes of `Part.changes`. */
  readonly changes: readonly number[];
}

export interface Part {
  readonly folder: string;
  readonly kind: "present" | "older" | "deleted";
  readonly place: RescuePlace;
  readonly fs: FileSystem;
  readonly changes: readonly FileChange[];
  readonly lostFiles?: LostCounts;
  /** The root comes first. It gives the same each time. */
  items(): Iterable<Item>;
}

/** Whether a change leaves nothing to copy under its path. */
export function isGone({ effect }: FileChange): boolean {
  return effect === "removed" || effect === "unlinked";
}
