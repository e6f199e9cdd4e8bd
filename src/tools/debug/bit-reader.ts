import { findBit, testBit } from "../../util/bits.js";
import type { StoredBitmap } from "../../fs/layout/stored-bitmap.js";

/** Reads a bitmap by bits counted over all groups. Once the bitmap changes, a new reader is needed. */
export class BitReader {
  private group = -1;
  private bytes: Uint8Array = new Uint8Array(0);

  constructor(private readonly bitmap: StoredBitmap) {}

  test(bit: number): boolean {
    const { bitsPerGroup } = this.bitmap;
    return testBit(this.load(Math.floor(bit / bitsPerGroup)), bit % bitsPerGroup);
  }

  /** The first bit from `from` on that has this value, or `to`. */
  find(from: number, to: number, value: boolean): number {
    const { bitsPerGroup } = this.bitmap;
    for (let base = from - (from % bitsPerGroup); base < to; base += bitsPerGroup) {
      const end = Math.min(bitsPerGroup, to - base);
      const found = findBit(this.load(base / bitsPerGroup), Math.max(0, from - base), end, value);
      if (found < end) return base + found;
    }
    return to;
  }

  private load(group: number): Uint8Array {
    if (group !== this.group) this.bytes = this.bitmap.addImplied(group, new Uint8Array(this.bitmap.peek(group)));
    this.group = group;
    return this.bytes;
  }
}
