import { BitSet } from "../../util/bit-set.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { PathIndex } from "../../fs/read/path-index.js";
import type { Past } from "./inodes.js";

export interface Evidence {
  readonly past: Past | undefined;
  readonly present: FileSystem;
  readonly oldPaths: PathIndex | undefined;
  /** The inodes that questions were about, less some that are no directories. */
  readonly repaired: ReadonlySet<number>;
  /** The inode of lost+found, after the repair. */
  readonly lostAndFound: number | undefined;
  /** Removed inodes for which no checksum vouches. */
  readonly withoutChecksum: BitSet | undefined;
  /** Noise that has passed for a file, and is in lost+found. */
  readonly keptNoise: readonly number[];
  /** Whether salvage has put back something that may be old, and so may lack the newest names. */
  readonly isPartlyOld: boolean;
  /** Whether a count of inodes, without a bitmap, may miss files that are lost. */
  readonly mayHideLosses: boolean;
}
