import { type Column, MemoryColumn } from "../../fs/column.js";

/** What pass 2 must know about a directory to read its blocks. */
export const Trait = {
  indexed: 0x1,
  inline: 0x2,
  casefolded: 0x4,
  encrypted: 0x8,
} as const;

const HASH_SHIFT = 8;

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
const STRETCH_BITS = 4;

export type DirectoryField = keyof typeof Slot;

/** A row of numbers for each directory. Pass 1 adds them in order of inode, so a row lies near the first of its stretch. */
export class DirectoryTable {
  count = 0;
  private sortedCount = 0;
  /** For each stretch of inodes, one more than the row of its first directory. */
  private readonly firstRows = new MemoryColumn();
  private readonly addedLater = new Map<number, number>();

  constructor(private readonly column: Column) {}

  /** Returns the row. */
  add(inode: number, traits = 0, checksumSeed = 0, blockCount = 0): number {
    const isNext = this.count === this.sortedCount && (this.count === 0 || this.inodeAt(this.count - 1) < inode);
    const known = isNext ? -1 : this.rowOf(inode);
    const row = known < 0 ? this.count++ : known;
    if (isNext && this.firstRows.get(inode >>> STRETCH_BITS) === 0) this.firstRows.set(inode >>> STRETCH_BITS, row + 1);
    if (isNext) this.sortedCount++;
    else if (known < 0) this.addedLater.set(inode, row);
    const { column } = this;
    const start = row * SLOTS;
    column.set(start + Slot.inode, inode);
    column.set(start + Slot.traits, traits);
    column.set(start + Slot.checksumSeed, checksumSeed);
    column.set(start + Slot.blockCount, blockCount);
    for (let slot = Slot.parent; slot < SLOTS && known >= 0; slot++) column.set(start + slot, 0);
    return row;
  }

  /** -1 if the inode was never a directory. */
  rowOf(inode: number): number {
    for (let row = this.firstRows.get(inode >>> STRETCH_BITS) - 1; row >= 0 && row < this.sortedCount; row++) {
      const found = this.inodeAt(row);
      if (found === inode) return row;
      if (found > inode) break;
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
