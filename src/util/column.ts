import { bytesOf, isZero } from "./bytes.js";

/** How many values one page of a column holds. */
export const PAGE_BITS = 14;
export const PAGE_LENGTH = 0x4000;
export const PAGE_MASK = 0x3fff;

/** A signed 32-bit value for each index below 2^32, zero until it is set. */
export interface Column {
  /** A page holds two to the power of this many values. */
  readonly pageBits: number;
  /** The page of an index, to be read and changed until the next call. It may be missing if all are zero. */
  pageOf(index: number): Int32Array | undefined;
  get(index: number): number;
  set(index: number, value: number): void;
  /** Fills `target` with the values from `first` on, and returns it. */
  getRange(first: number, target: Int32Array): Int32Array;
  setRange(first: number, values: Int32Array): void;
}

/** A column whose pages are made on first use, in memory that threads can share. */
export class MemoryColumn implements Column {
  readonly pageBits = PAGE_BITS;

  constructor(
    public pages: (Int32Array | undefined)[] = [],
    private readonly spare: Int32Array[] = [],
  ) {}

  /** An empty column that takes over this one's memory, which costs less than new. Any later use of this one throws. */
  recycle(): MemoryColumn {
    const spare = this.spare.concat(this.pages.filter((page) => page !== undefined));
    const { proxy, revoke } = Proxy.revocable([], {});
    revoke();
    this.pages = proxy;
    return new MemoryColumn([], spare);
  }

  /** The first index from `start` whose value lacks one of the bits of `mask`, or else `end`. */
  firstWithout(mask: number, start: number, end: number): number {
    for (let index = start; index < end;) {
      const page = this.pages.at(index >>> PAGE_BITS);
      const last = Math.min(PAGE_LENGTH, (index & PAGE_MASK) + end - index) | 0;
      let offset = index & PAGE_MASK;
      while (page !== undefined && offset < last && (page[offset] & mask) === mask) offset++;
      index += offset - (index & PAGE_MASK);
      if (offset < last) return index;
    }
    return end;
  }

  /** The first index from `start` whose value is not zero, or else `end`. */
  firstSet(start: number, end: number): number {
    for (let index = start; index < end;) {
      const page = this.pages.at(index >>> PAGE_BITS);
      if (page && page[index & PAGE_MASK] !== 0) return index;
      index += page ? 1 : PAGE_LENGTH - (index & PAGE_MASK);
    }
    return end;
  }

  get(index: number): number {
    const page = this.pageOf(index);
    return page === undefined ? 0 : page[index & PAGE_MASK];
  }

  set(index: number, value: number): void {
    this.pageFor(index)[index & PAGE_MASK] = value;
  }

  pageOf(index: number): Int32Array | undefined {
    const number = index >>> PAGE_BITS;
    return number < this.pages.length ? this.pages[number] : undefined;
  }

  getRange(first: number, target: Int32Array): Int32Array {
    for (let done = 0; done < target.length;) {
      const offset = (first + done) & PAGE_MASK;
      const count = Math.min(PAGE_LENGTH - offset, target.length - done);
      const page = this.pages.at((first + done) >>> PAGE_BITS);
      if (page) target.set(page.subarray(offset, offset + count), done);
      else target.fill(0, done, done + count);
      done += count;
    }
    return target;
  }

  setRange(first: number, values: Int32Array): void {
    for (let done = 0; done < values.length;) {
      const offset = (first + done) & PAGE_MASK;
      const part = values.subarray(done, done + PAGE_LENGTH - offset);
      if (this.pages.at((first + done) >>> PAGE_BITS) || !isZero(bytesOf(part)))
        this.pageFor(first + done).set(part, offset);
      done += part.length;
    }
  }

  private pageFor(index: number): Int32Array {
    const number = index >>> PAGE_BITS;
    while (this.pages.length <= number) this.pages.push(undefined);
    return (this.pages[number] ??= this.spare.pop()?.fill(0) ?? new Int32Array(new SharedArrayBuffer(4 * PAGE_LENGTH)));
  }
}
