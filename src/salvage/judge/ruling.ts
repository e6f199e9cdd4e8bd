/** A candidate that nothing on the disk speaks against, as the judge gets it for its grade. */
import { sameBytes } from "../../util/bytes.js";
import type { Extent } from "../../format/inode/extent-node.js";
import type { Inode } from "../../format/inode/inode.js";
import { BitSet } from "../../util/bit-set.js";
import type { Restoration } from "../restoration.js";

export interface Proof {
  /** Whether something ties the bytes to this very file. */
  readonly isTied: boolean;
  /** Whether they are known to be what was there just before the damage. */
  readonly isNewest: boolean;
}

export interface Ruling extends Pick<Restoration, "structure" | "source" | "inodes" | "block" | "wouldPassAsIs"> {
  /** The missing inodes that it writes. The judge may take rights from them first. */
  readonly records: readonly Inode[];
  /** Whether nothing can have changed their modes and owners since. */
  readonly hasProvenRights: boolean;
  /** The damaged blocks that it mends. */
  readonly replaces: readonly number[];
  /** Writes to the draft. Nothing, if it could not, and then it has written nothing. */
  write(): Proof | undefined;
  /** Claims what has been restored, and looks at what that points to. */
  settle(): void;
}

/** More flipped bits than this are no longer what a failing cell or wire does. */
const FEW_BITS = 8;

/**
 * Whether two versions that both match their checksums differ, but have the same one, or differ in only a few bits. A real
 * change alters half of the checksum, so one of the two is what several flipped bits have made of the other.
 */
export function areAliases(one: Uint8Array, other: Uint8Array, checksumOf: (bytes: Uint8Array) => number): boolean {
  if (checksumOf(one) === checksumOf(other)) return !sameBytes(one, other);
  let bits = 0;
  for (let at = 0; at < one.length && bits <= FEW_BITS; at++)
    for (let differing = one[at] ^ other[at]; differing !== 0; differing &= differing - 1) bits++;
  return bits > 0 && bits <= FEW_BITS;
}

/** Of two candidates that point to one block, one is out of date, and nothing says which. Returns those that have no such rival. */
export function withoutRivals<Item>(items: readonly Item[], extentsOf: (item: Item) => readonly Extent[]): Item[] {
  const wanted = new BitSet();
  const disputed = new BitSet();
  const lists = items.map(extentsOf);
  for (const { physical, length } of lists.flat()) wanted.add(physical, length, disputed);
  const isDisputed = ({ physical, length }: Extent): boolean =>
    disputed.find(physical, physical + length, true) < physical + length;
  return items.filter((_, index) => !lists[index].some(isDisputed));
}
