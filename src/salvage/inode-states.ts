/** What the survey has found out about each inode. */
import { FileType } from "../format/inode-flags.js";
import type { Inode } from "../format/inode.js";
import { MemoryColumn } from "../fs/column.js";

/** `blank`: all zeros, as when it was never used, or wiped. `free`: deleted, or otherwise soundly not in use. */
export const Condition = { blank: 0, free: 1, damaged: 2, live: 3 } as const;
export type Condition = (typeof Condition)[keyof typeof Condition];

const CONDITION_MASK = 0x3;
const [TYPE_SHIFT, TYPE_MASK] = [2, 0x7];
const [LINKS_SHIFT, NAMES_SHIFT, COUNT_MASK] = [5, 18, 0x1fff];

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
    let number = start;
    while (number < end && this.isLive(number)) number++;
    return number;
  }

  /** Or else `end`. */
  firstMissing(start: number, end: number): number {
    let number = start;
    while (number < end && !this.isMissing(number)) number++;
    return number;
  }

  /** Whether nothing usable is there. It may never have been in use. */
  isMissing(number: number): boolean {
    const condition = this.conditionOf(number);
    return condition === Condition.blank || condition === Condition.damaged;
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
    return this.isLive(number) && this.namesOf(number) < ((this.column.get(number) >>> LINKS_SHIFT) & COUNT_MASK);
  }

  setCondition(number: number, condition: Condition): void {
    this.column.set(number, (this.column.get(number) & ~CONDITION_MASK) | condition);
  }

  setLive({ number, type, linkCount }: Inode): void {
    this.setSound(number, type, linkCount);
  }

  setSound(number: number, type: FileType, linkCount: number): void {
    const links = type === FileType.directory ? 1 : Math.min(linkCount, COUNT_MASK);
    this.column.set(
      number,
      (this.namesOf(number) << NAMES_SHIFT) | (links << LINKS_SHIFT) | (type << TYPE_SHIFT) | Condition.live,
    );
  }

  addName(number: number): void {
    if (this.namesOf(number) < COUNT_MASK) this.column.set(number, this.column.get(number) + (1 << NAMES_SHIFT));
  }
}
