import { firstWhere } from "../../util/collections.js";

/** A set of whole numbers, as sorted ranges that do not touch. A new file system is a few long runs. */
export class RangeSet {
  private readonly starts: number[] = [];
  private readonly ends: number[] = [];

  add(start: number, end: number): void {
    const { starts, ends } = this;
    if (start >= end) return;
    const first = this.indexEndingAfter(start - 1);
    let last = first;
    while (last < starts.length && starts[last] <= end) last++;
    const joinedStart = last > first ? Math.min(start, starts[first]) : start;
    const joinedEnd = last > first ? Math.max(end, ends[last - 1]) : end;
    if (last === first + 1) {
      starts[first] = joinedStart;
      ends[first] = joinedEnd;
    } else {
      starts.splice(first, last - first, joinedStart);
      ends.splice(first, last - first, joinedEnd);
    }
  }

  delete(start: number, end: number): void {
    const { starts, ends } = this;
    const first = this.indexEndingAfter(start);
    const count = this.within(start, end).length;
    if (count === 0) return;
    const head = starts[first];
    const tail = ends[first + count - 1];
    starts.splice(first, count);
    ends.splice(first, count);
    this.add(head, start);
    this.add(end, tail);
  }

  /** Where the first `length` numbers in a row that are not in the set start, from `from` on. */
  findGap(from: number, length: number): number {
    const { starts, ends } = this;
    let start = from;
    for (let index = this.indexEndingAfter(from); index < starts.length && starts[index] < start + length; index++)
      start = ends[index];
    return start;
  }

  /** The parts of the set that lie in a range. */
  within(start: number, end: number): [start: number, end: number][] {
    const { starts, ends } = this;
    const parts: [number, number][] = [];
    for (let index = this.indexEndingAfter(start); index < starts.length && starts[index] < end; index++)
      parts.push([Math.max(start, starts[index]), Math.min(end, ends[index])]);
    return parts;
  }

  countWithin(start: number, end: number): number {
    return this.within(start, end).reduce((sum, [from, to]) => sum + to - from, 0);
  }

  private indexEndingAfter(number: number): number {
    return firstWhere(this.ends.length, (index) => this.ends[index] > number);
  }
}
