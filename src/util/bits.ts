/** Bits in bytes, lowest first, as the bitmaps on disk order them. */
import { acceleratorFor } from "./accelerator.js";
import { isFilledWith, viewOf } from "./bytes.js";

const WORTH_A_VIEW = 256;

export function testBit(bytes: Uint8Array, bit: number): boolean {
  return (bytes[bit >>> 3] & (1 << (bit & 7))) !== 0;
}

export function fillBits(bytes: Uint8Array, start: number, end: number, value: boolean): void {
  for (let bit = start; bit < end;) {
    if ((bit & 7) === 0 && end - bit >= 8) {
      bytes.fill(value ? 0xff : 0, bit >>> 3, end >>> 3);
      bit = end & ~7;
    } else {
      if (value) bytes[bit >>> 3] |= 1 << (bit & 7);
      else bytes[bit >>> 3] &= ~(1 << (bit & 7));
      bit++;
    }
  }
}

/** The first bit from `start` that has this value, or `end`. */
export function findBit(bytes: Uint8Array, start: number, end: number, value: boolean): number {
  const skipped = value ? 0 : 0xff;
  for (let bit = start; bit < end;) {
    if ((bit & 7) === 0 && bytes[bit >>> 3] === skipped) bit += 8;
    else if (testBit(bytes, bit) === value) return bit;
    else bit++;
  }
  return end;
}

/** Whether every bit from `start` to the end is set. */
export function isSetFrom(bytes: Uint8Array, start: number): boolean {
  const byte = (start + 7) >>> 3;
  return findBit(bytes, start, 8 * byte, false) >= 8 * byte && isFilledWith(0xff, bytes.subarray(byte));
}

/** The runs of clear bits before `end`, each from its first bit up to the next that is set. */
export function* clearRuns(bytes: Uint8Array, end: number): Generator<readonly [start: number, end: number]> {
  for (let start = findBit(bytes, 0, end, false), next; start < end; start = findBit(bytes, next, end, false))
    yield [start, (next = findBit(bytes, start, end, true))];
}

function countInWord(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** How many bits in the range are set. */
export function countBits(bytes: Uint8Array, start: number, end: number): number {
  const accelerator = start === 0 ? acceleratorFor(end / 8) : undefined;
  if (accelerator) return accelerator.countBits(bytes.subarray(0, end / 8));
  let count = 0;
  let bit = start;
  for (; bit < end && (bit & 7) !== 0; bit++) count += Number(testBit(bytes, bit));
  if (end - bit >= WORTH_A_VIEW) {
    const view = viewOf(bytes);
    for (; bit + 32 <= end; bit += 32) {
      const word = view.getInt32(bit >>> 3, true);
      if (word !== 0) count += countInWord(word);
    }
  }
  for (; bit + 8 <= end; bit += 8) count += countInWord(bytes[bit >>> 3]);
  for (; bit < end; bit++) count += Number(testBit(bytes, bit));
  return count;
}
