/** What the survey has found out about each inode. */
import { FileType } from "../format/inode/inode-flags.js";
import type { Inode } from "../format/inode/inode.js";
import { MemoryColumn, PAGE_MASK } from "../util/column.js";

/** `blank`: all zeros, as when it was never used, or wiped. `free`: deleted, or otherwise soundly not in use. */
export const Condition = { blank: 0, free: 1, damaged: 2, live: 3 } as const;
export type Condition = (typeof Condition)[keyof typeof Condition];

const CONDITION_MASK = 0x3;
/** The bit that `free` and `live` share. */
const PRESENT = 0x1;
const TYPE_SHIFT = 2;
const TYPE_MASK = 0x7;
const LINKS_SHIFT = 5;
const NAMES_SHIFT = 18;
const COUNT_MASK = 0x1fff;

export function liveState(type: FileType, linkCount: number): number {
  const links = type === FileType.directory ? 1 : Math.min(linkCount, COUNT_MASK);
  return (links << LINKS_SHIFT) | (type << TYPE_SHIFT) | Condition.live;
}

export class InodeStates {
  private readonly column = new MemoryColumn();

  conditionOf(number: number): Condition {
    return (this.column.get(number) & CONDITION_MASK) as Condition;
  }

  isLive(number: number): boolean {
    return this.conditionOf(number) === Condition.live;
  }

  /** Or else `end`. */
  firstNotLive(start: number, end: number): number {
    return this.column.firstWithout(Condition.live, start, end);
  }

  /** Or else `end`. */
  firstMissing(start: number, end: number): number {
    return this.column.firstWithout(PRESENT, start, end);
  }

  /** Whether nothing usable is there. It may never have been in use. */
  isMissing(number: number): boolean {
    return (this.column.get(number) & PRESENT) === 0;
  }

  typeOf(number: number): FileType {
    return ((this.column.get(number) >>> TYPE_SHIFT) & TYPE_MASK) as FileType;
  }

  /** How many entries name it, not counting `.` and `..`. */
  namesOf(number: number): number {
    return (this.column.get(number) >>> NAMES_SHIFT) & COUNT_MASK;
  }

  /** Whether it is in use, and has fewer names than it says. */
  lacksName(number: number): boolean {
    return this.missingNamesOf(number) > 0;
  }

  missingNamesOf(number: number): number {
    return this.isLive(number) ? ((this.column.get(number) >>> LINKS_SHIFT) & COUNT_MASK) - this.namesOf(number) : 0;
  }

  setCondition(number: number, condition: Condition): void {
    this.column.set(number, (this.column.get(number) & ~CONDITION_MASK) | condition);
  }

  setLive({ number, type, linkCount }: Inode): void {
    this.column.set(number, (this.namesOf(number) << NAMES_SHIFT) | liveState(type, linkCount));
  }

  /** For inodes of which nothing is known yet. Each state is one of `liveState`, or 0. */
  setRange(first: number, states: Int32Array): void {
    this.column.setRange(first, states);
  }

  /** The live inodes of a stretch that are directories, and those that no entry names. */
  sortOut(first: number, scratch: Int32Array, directories: number[], nameless: number[]): void {
    const states = this.column.getRange(first, scratch);
    for (let index = 0; index < states.length; index++) {
      const state = states[index];
      if ((state & CONDITION_MASK) !== Condition.live) continue;
      if (((state >>> TYPE_SHIFT) & TYPE_MASK) === FileType.directory) directories.push(first + index);
      if (state >>> NAMES_SHIFT === 0) nameless.push(first + index);
    }
  }

  addName(number: number): void {
    const page = this.column.pageOf(number);
    if (page === undefined) this.column.set(number, 1 << NAMES_SHIFT);
    else if (page[number & PAGE_MASK] >>> NAMES_SHIFT < COUNT_MASK) page[number & PAGE_MASK] += 1 << NAMES_SHIFT;
  }
}
