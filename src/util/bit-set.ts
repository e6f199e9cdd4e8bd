import { countBits } from "./bits.js";
import { bytesOf, lowestBit } from "./bytes.js";

const PAGE_BITS = 32768;
const PAGE_BYTES = PAGE_BITS / 8;
const SLAB_PAGES = 64;

/** A set of numbers of up to 48 bits, whose memory follows what is in it. Bits are ordered as on disk. */
export class BitSet {
  private readonly pages = new Map<number, Int32Array>();
  private slab = new Int32Array(0);
  private lastNumber = -1;
  private lastPage: Int32Array = this.slab;

  static of(members: Iterable<number>): BitSet {
    const set = new BitSet();
    for (const member of members) set.add(member, 1);
    return set;
  }

  /** Counted anew each time. */
  get size(): number {
    return [...this.pages.values()].reduce((sum, page) => sum + countBits(bytesOf(page), 0, PAGE_BITS), 0);
  }

  get isEmpty(): boolean {
    return this.pages.size === 0;
  }

  has(bit: number): boolean {
    const number = Math.floor(bit / PAGE_BITS);
    const page = number === this.lastNumber ? this.lastPage : this.pages.get(number);
    const offset = bit % PAGE_BITS;
    return page !== undefined && (page[offset >>> 5] & (1 << offset)) !== 0;
  }

  /** Adds a range. Those of its members that were there already are added to `repeats`. */
  add(start: number, count: number, repeats?: BitSet): void {
    for (let bit = start, end = start + count; bit < end;) {
      const number = Math.floor(bit / PAGE_BITS);
      const page = this.page(number);
      const last = Math.min(end - number * PAGE_BITS, PAGE_BITS) | 0;
      for (let offset = (bit - number * PAGE_BITS) | 0; offset < last; offset = (offset | 31) + 1) {
        const word = offset >>> 5;
        const mask = maskFrom(offset, last);
        if (repeats !== undefined && (page[word] & mask) !== 0) repeats.page(number)[word] |= page[word] & mask;
        page[word] |= mask;
      }
      bit = (number + 1) * PAGE_BITS;
    }
  }

  delete(start: number, count: number): void {
    for (let number = Math.floor(start / PAGE_BITS); number * PAGE_BITS < start + count; number++) {
      const page = this.pages.get(number);
      const last = Math.min(start + count - number * PAGE_BITS, PAGE_BITS);
      for (let offset = Math.max(0, start - number * PAGE_BITS); page && offset < last; offset = (offset | 31) + 1) {
        page[offset >>> 5] &= ~maskFrom(offset, last);
      }
    }
  }

  /** The first number from `start` that is (or is not) a member, or else `end`. */
  find(start: number, end: number, isMember: boolean): number {
    for (let bit = start; bit < end;) {
      const base = bit - (bit % PAGE_BITS);
      const last = Math.min(end - base, PAGE_BITS);
      const page = base === this.lastNumber * PAGE_BITS ? this.lastPage : this.pages.get(base / PAGE_BITS);
      const found = page ? findInPage(page, bit - base, last, isMember) : isMember ? last : bit - base;
      if (found < last) return base + found;
      bit = base + last;
    }
    return end;
  }

  /** The runs of members, or of other numbers, from `start` up to `end`. */
  *runs(start: number, end: number, isMember = true): Generator<readonly [start: number, end: number]> {
    for (let first = this.find(start, end, isMember), next; first < end; first = this.find(next, end, isMember))
      yield [first, (next = this.find(first, end, !isMember))];
  }

  /** In rising order. */
  members(): number[] {
    const members: number[] = [];
    for (const [number, page] of [...this.pages].sort(([one], [other]) => one - other)) {
      for (let word = 0; word < page.length; word++) {
        for (let bits = page[word]; bits !== 0; bits &= bits - 1)
          members.push(number * PAGE_BITS + 32 * word + lowestBit(bits));
      }
    }
    return members;
  }

  /** Copies bits from `start`, a multiple of eight, into `target`. Returns false, copying nothing, if none can be set. */
  copyTo(target: Uint8Array, start: number): boolean {
    let copied = false;
    for (let done = 0; done < target.length;) {
      const byte = start / 8 + done;
      const offset = byte % PAGE_BYTES;
      const count = Math.min(PAGE_BYTES - offset, target.length - done);
      const page = this.pages.get((byte - offset) / PAGE_BYTES);
      if (page) {
        if (!copied) target.fill(0);
        target.set(bytesOf(page).subarray(offset, offset + count), done);
        copied = true;
      }
      done += count;
    }
    return copied;
  }

  private page(number: number): Int32Array {
    if (number === this.lastNumber) return this.lastPage;
    let page = this.pages.get(number);
    if (!page) {
      if (this.slab.length === 0) this.slab = new Int32Array((SLAB_PAGES * PAGE_BYTES) / 4);
      this.pages.set(number, (page = this.slab.subarray(0, PAGE_BYTES / 4)));
      this.slab = this.slab.subarray(PAGE_BYTES / 4);
    }
    this.lastNumber = number;
    return (this.lastPage = page);
  }
}

/** The bits of `offset`'s word from it up to `end`, or to the end of the word. */
function maskFrom(offset: number, end: number): number {
  const from = -1 << offset;
  return end > (offset | 31) ? from : from & ~(-1 << end);
}

function findInPage(page: Int32Array, start: number, end: number, isMember: boolean): number {
  for (let offset = start | 0; offset < end; offset = (offset | 31) + 1) {
    const hits = (isMember ? page[offset >>> 5] : ~page[offset >>> 5]) & maskFrom(offset, end);
    if (hits !== 0) return (offset & ~31) + lowestBit(hits);
  }
  return end;
}
