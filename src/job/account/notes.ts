import { getOrInsert } from "../../util/collections.js";
import { BitSet } from "../../util/bit-set.js";
import type { FileEffect } from "../file-change.js";

export interface Link {
  readonly directory: number;
  readonly inode: number;
  readonly name: Uint8Array;
}

/** What the questions of a repair have said. */
export interface Notes {
  readonly effects: Map<FileEffect, BitSet>;
  /** Inodes that were repaired and may be directories, which may have lost entries. */
  readonly directories: Set<number>;
  /** Entries that were removed or renamed. Some come to light only when their block is salvaged. */
  readonly entries: Link[];
}

const newBitSet = (): BitSet => new BitSet();

export function inodesWith({ effects }: Notes, effect: FileEffect): BitSet {
  return getOrInsert(effects, effect, newBitSet);
}
