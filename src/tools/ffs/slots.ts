/** The inodes, or the data blocks, of all groups. A slot is numbered over all groups, and holds its owner's symbol. */
import { FREE } from "../map/symbols.js";

export class Slots {
  free: number;
  readonly freeIn: number[];
  private readonly symbols: string[];

  constructor(
    groups: number,
    readonly perGroup: number,
  ) {
    this.free = groups * perGroup;
    this.freeIn = new Array<number>(groups).fill(perGroup);
    this.symbols = new Array<string>(this.free).fill(FREE);
  }

  get count(): number {
    return this.symbols.length;
  }

  groupOf(slot: number): number {
    return Math.floor(slot / this.perGroup);
  }

  symbolsIn(group: number): string[] {
    return this.symbols.slice(group * this.perGroup, (group + 1) * this.perGroup);
  }

  /** The runs of free slots in a group, lowest first. Slots of a run may be taken before the next is asked for. */
  *freeRuns(group: number): Generator<{ start: number; end: number }> {
    const limit = (group + 1) * this.perGroup;
    for (let start = group * this.perGroup; start < limit && this.freeIn[group] > 0; start++) {
      let end = start;
      while (end < limit && this.symbols[end] === FREE) end++;
      if (end > start) yield { start, end };
      start = end;
    }
  }

  /** The group must have one. */
  lowestFree(group: number): number {
    return this.symbols.indexOf(FREE, group * this.perGroup);
  }

  take(slot: number, symbol: string): number {
    this.symbols[slot] = symbol;
    this.freeIn[this.groupOf(slot)]--;
    this.free--;
    return slot;
  }

  release(slot: number): void {
    this.symbols[slot] = FREE;
    this.freeIn[this.groupOf(slot)]++;
    this.free++;
  }
}
