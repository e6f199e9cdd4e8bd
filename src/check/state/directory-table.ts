import { invariant } from "../../util/invariant.js";
import { type Column, MemoryColumn } from "../../util/column.js";

/** What pass 2 must know about a directory to read its blocks. */
export const Trait = {
  indexed: 0x1,
  inline: 0x2,
  casefolded: 0x4,
  encrypted: 0x8,
} as const;

export const HASH_SHIFT = 8;

export function withHashVersion(traits: number, version: number): number {
  return traits | (version << HASH_SHIFT);
}

export function hashVersionIn(traits: number): number {
  return traits >>> HASH_SHIFT;
}

const Slot = {
  inode: 0,
  traits: 1,
  checksumSeed: 2,
  blockCount: 3,
  /** The directory that lists this one. */
  parent: 4,
  /** What its `..` says. */
  dotDot: 5,
  /** How far pass 3 has got with it. */
  visit: 6,
} as const;
const SLOTS = Object.keys(Slot).length;
/** Pass 1's tally gives only the first slots of a row. */
const TALLY_SLOTS = 4;
const STRETCH_BITS = 4;

export type DirectoryField = keyof typeof Slot;

/** Pass 1 checks some directories late, in the order of the disk, so a tally may list them out of order. */
function inOrderOfInode(list: Int32Array): Int32Array {
  let at = TALLY_SLOTS;
  while (at < list.length && list[at - TALLY_SLOTS] >>> 0 < list[at] >>> 0) at += TALLY_SLOTS;
  if (at >= list.length) return list;
  const rows = Array.from({ length: list.length / TALLY_SLOTS }, (_, row) => [
    ...list.subarray(row * TALLY_SLOTS, (row + 1) * TALLY_SLOTS),
  ]);
  return Int32Array.from(rows.sort(([one], [other]) => (one >>> 0) - (other >>> 0)).flat());
}

/**
 * A row of numbers for each directory. Pass 1 adds them in order of inode, so a row is found by a short search from the
 * first row of its stretch of 16 inodes.
 */
export class DirectoryTable {
  count = 0;
  private sortedCount = 0;
  /** For each stretch of inodes, one more than the row of its first directory. */
  private readonly firstRows = new MemoryColumn();
  private readonly addedLater = new Map<number, number>();

  constructor(private readonly column: Column) {}

  /** For the directories of a tally, which come after all those that are here. */
  addAll(list: Float64Array): void {
    const found = inOrderOfInode(new Int32Array(list));
    const rows = new Int32Array((found.length / TALLY_SLOTS) * SLOTS);
    invariant(this.count === this.sortedCount, "no repair makes a directory before all have been found");
    for (let from = 0, to = 0; from < found.length; from += TALLY_SLOTS, to += SLOTS) {
      const stretch = found[from] >>> STRETCH_BITS;
      for (let slot = 0; slot < TALLY_SLOTS; slot++) rows[to + slot] = found[from + slot];
      if (this.firstRows.get(stretch) === 0) this.firstRows.set(stretch, this.sortedCount + 1);
      this.sortedCount++;
    }
    this.column.setRange(this.count * SLOTS, rows);
    this.count = this.sortedCount;
  }

  /** Puts the traits, the seed and the block count of a directory into `target`, from `at` on. */
  describe(inode: number, target: Float64Array, at: number): void {
    const { column } = this;
    const start = this.rowOf(inode) * SLOTS;
    target[at] = column.get(start + Slot.traits);
    target[at + 1] = column.get(start + Slot.checksumSeed);
    target[at + 2] = column.get(start + Slot.blockCount) >>> 0;
  }

  /** For a directory that a repair has made. Returns the row. */
  add(inode: number): number {
    if (this.rowOf(inode) < 0) this.addedLater.set(inode, this.count++);
    const row = this.rowOf(inode);
    const values = new Int32Array(SLOTS);
    values[Slot.inode] = inode;
    this.column.setRange(row * SLOTS, values);
    return row;
  }

  /** -1 if the inode was never a directory. */
  rowOf(inode: number): number {
    const first = this.firstRows.get(inode >>> STRETCH_BITS) - 1;
    if (first >= 0) {
      // It lies no further on than if all the inodes between were directories.
      let row = Math.min(first + (inode >>> 0) - this.inodeAt(first), this.sortedCount - 1);
      while (row > first && this.inodeAt(row) > inode) row--;
      if (row >= first && this.inodeAt(row) === inode) return row;
    }
    return this.addedLater.get(inode) ?? -1;
  }

  inodeAt(row: number): number {
    return this.column.get(row * SLOTS) >>> 0;
  }

  get(row: number, field: DirectoryField): number {
    return this.column.get(row * SLOTS + Slot[field]) >>> 0;
  }

  set(row: number, field: DirectoryField, value: number): void {
    this.column.set(row * SLOTS + Slot[field], value);
  }
}
