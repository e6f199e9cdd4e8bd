import { closeSync, readSync, writeSync } from "node:fs";
import { failingAs, OperationalError } from "../device/device.js";
import { openNameless } from "../device/file-device.js";
import { orNothing } from "../util/attempt.js";
import type { Column } from "../util/column.js";

const PAGE_BITS = 10;
const PAGE_LENGTH = 1 << PAGE_BITS;
const PAGE_BYTES = 4 * PAGE_LENGTH;
const CACHED_PAGES = 512;

/** A column in a file, of which 2 MiB are in memory at a time. The file has no name, so nothing is left behind. */
export class ScratchColumn implements Column {
  readonly pageBits = PAGE_BITS;
  private readonly descriptor: number;
  private readonly cache: Int32Array;
  /** For each slot of the cache, the page in it and whether that has changed. */
  private readonly pages: Int32Array;
  private readonly isDirty: Uint8Array;
  /** Pages that the file had no room for. A full scratch disk costs memory, and not the check. */
  private readonly overflow = new Map<number, Int32Array>();

  constructor(
    folder: string,
    private readonly slots = CACHED_PAGES,
  ) {
    this.descriptor = failingAs(OperationalError, `cannot make a scratch file in ${folder}`, () =>
      openNameless(folder),
    );
    this.cache = new Int32Array(slots * PAGE_LENGTH);
    this.pages = Int32Array.from({ length: slots }, (_, slot) => slot);
    this.isDirty = new Uint8Array(slots);
  }

  get(index: number): number {
    return this.cache[this.locate(index)];
  }

  set(index: number, value: number): void {
    const at = this.locate(index);
    if (this.cache[at] === value) return;
    this.cache[at] = value;
    this.isDirty[at >>> PAGE_BITS] = 1;
  }

  pageOf(index: number): Int32Array {
    const slot = this.locate(index) >>> PAGE_BITS;
    this.isDirty[slot] = 1;
    return this.cache.subarray(slot * PAGE_LENGTH, (slot + 1) * PAGE_LENGTH);
  }

  getRange(first: number, target: Int32Array): Int32Array {
    for (let index = 0; index < target.length; index++) target[index] = this.get(first + index);
    return target;
  }

  setRange(first: number, values: Int32Array): void {
    for (let index = 0; index < values.length; index++) this.set(first + index, values[index]);
  }

  close(): void {
    closeSync(this.descriptor);
  }

  /** Where in the cache a value is, once its page has been brought in. */
  private locate(index: number): number {
    const page = index >>> PAGE_BITS;
    const slot = page % this.slots;
    if (this.pages[slot] !== page) this.replace(slot, page);
    return slot * PAGE_LENGTH + (index & (PAGE_LENGTH - 1));
  }

  private replace(slot: number, page: number): void {
    const values = this.cache.subarray(slot * PAGE_LENGTH, (slot + 1) * PAGE_LENGTH);
    if (this.isDirty[slot]) this.store(this.pages[slot], values);
    this.isDirty[slot] = 0;
    this.pages[slot] = page;
    const kept = this.overflow.get(page);
    if (kept) return values.set(kept);
    failingAs(OperationalError, "cannot read a scratch file", () =>
      readSync(this.descriptor, values.fill(0), 0, PAGE_BYTES, page * PAGE_BYTES),
    );
  }

  private store(page: number, values: Int32Array): void {
    const written = orNothing(() => writeSync(this.descriptor, values, 0, PAGE_BYTES, page * PAGE_BYTES));
    if (written === PAGE_BYTES) this.overflow.delete(page);
    else this.overflow.set(page, values.slice());
  }
}
