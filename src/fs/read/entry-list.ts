import { grown } from "../../util/bytes.js";
import { type Entry, entrySize, EntryView, sizeOfEntry } from "../../format/directory/directory-entry.js";

const INITIAL_BYTES = 1024;

/** Directory entries packed end to end as they are on disk, so that millions of them cost no objects. */
export class EntryList {
  length = 0;
  private cursor = new EntryView(new Uint8Array(INITIAL_BYTES), 0);
  private offsets = new Uint32Array(64);

  static of(entries: readonly Entry[]): EntryList {
    const list = new EntryList();
    for (const entry of entries) list.reserve(sizeOfEntry(entry)).write(entry, sizeOfEntry(entry));
    return list;
  }

  /** The room that all of them take. */
  get byteLength(): number {
    return this.offsets[this.length];
  }

  /** A view that is good until the next call. */
  at(index: number): EntryView {
    this.cursor.offset = this.offsets[index];
    return this.cursor;
  }

  sizeAt(index: number): number {
    return this.offsets[index + 1] - this.offsets[index];
  }

  entryAt(index: number): Entry {
    const record = this.at(index);
    return record.toEntry(this.sizeAt(index) > entrySize(record.nameLength));
  }

  add(record: EntryView, storesHash: boolean): void {
    const size = entrySize(record.nameLength, storesHash);
    this.reserve(size).copyFrom(record, size);
  }

  /** The indexes in order of a 32-bit key, and in their own order where keys are equal. */
  sortedBy(keys: Uint32Array): Uint32Array {
    let order = new Uint32Array(this.length).map((_, index) => index);
    if (this.length < RADIX) return order.sort((first, second) => keys[first] - keys[second] || first - second);
    let spare = new Uint32Array(this.length);
    for (let shift = 0; shift < 32; shift += RADIX_BITS) {
      distribute(keys, shift, order, spare);
      [order, spare] = [spare, order];
    }
    return order;
  }

  private reserve(size: number): EntryView {
    const start = this.byteLength;
    if (this.length + 2 > this.offsets.length) this.offsets = grown(this.offsets);
    if (start + size > this.cursor.buffer.length) this.cursor = new EntryView(grown(this.cursor.buffer), 0);
    this.offsets[++this.length] = start + size;
    return this.at(this.length - 1);
  }
}

const RADIX_BITS = 11;
const RADIX = 1 << RADIX_BITS;

/** One stable step of a radix sort. */
function distribute(keys: Uint32Array, shift: number, from: Uint32Array, to: Uint32Array): void {
  const starts = new Uint32Array(RADIX + 1);
  for (let index = 0; index < keys.length; index++) starts[((keys[index] >>> shift) & (RADIX - 1)) + 1]++;
  for (let digit = 1; digit < RADIX; digit++) starts[digit] += starts[digit - 1];
  for (let place = 0; place < from.length; place++)
    to[starts[(keys[from[place]] >>> shift) & (RADIX - 1)]++] = from[place];
}
