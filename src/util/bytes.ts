/** Small helpers over raw bytes. */

export const TWO_TO_32 = 0x1_0000_0000;

/** So many bytes repay a call into Node. */
const WORTH_A_CALL = 256;
const SLAB_SIZE = 128 << 10;
let slab = new ArrayBuffer(0);
let slabUsed = 0;

/** New zeros. Small ones are cut from a larger buffer, as making an ArrayBuffer costs more than reading a block. */
export function zeroedBytes(length: number): Uint8Array {
  if (length > SLAB_SIZE / 8) return new Uint8Array(length);
  if (slabUsed + length > slab.byteLength) [slab, slabUsed] = [new ArrayBuffer(SLAB_SIZE), 0];
  const bytes = new Uint8Array(slab, slabUsed, length);
  slabUsed += roundUp(length, 8);
  return bytes;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}

/** The same memory as a Buffer. */
export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function isZero(bytes: Uint8Array, start = 0, end = bytes.length): boolean {
  if (end - start >= WORTH_A_CALL) return isFilledWith(0, bytes.subarray(start, end));
  for (let index = start; index < end; index++) if (bytes[index] !== 0) return false;
  return true;
}

/** Bytes that equal themselves shifted by one are all the same. */
export function isFilledWith(value: number, bytes: Uint8Array): boolean {
  return bytes.length === 0 || (bytes[0] === value && sameBytes(bytes.subarray(0, -1), bytes.subarray(1)));
}

export function sameBytes(first: Uint8Array, second: Uint8Array): boolean {
  return Buffer.compare(first, second) === 0;
}

/** The bytes before the first NUL. */
export function untilNul(bytes: Uint8Array): Uint8Array {
  const end = bytes.indexOf(0);
  return end < 0 ? bytes : bytes.subarray(0, end);
}

/**
 * The same whole number. V8 boxes a power, an item of a Float64Array, and all that is worked out from either. Code that
 * it has not optimised yet then allocates at each step, and storing such a number in a view discards code that it has.
 */
export const unboxed = Math.trunc;

export function highWord(value: number): number {
  return Math.floor(value / TWO_TO_32);
}

export function joinWords(low: number, high: number): number {
  return high === 0 ? low : high * TWO_TO_32 + low;
}

/** The place of the lowest bit that is set in a word, which must have one. */
export function lowestBit(word: number): number {
  return 31 - Math.clz32(word & -word);
}

export function roundUp(value: number, unit: number): number {
  return Math.ceil(value / unit) * unit;
}

export function isPowerOfTwo(value: number): boolean {
  return value > 0 && (value & (value - 1)) === 0;
}

export function formatUuid(uuid: Uint8Array): string {
  return bufferOf(uuid)
    .toString("hex")
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** A copy with room for at least `length` numbers, and for twice as many as before. */
export function grown<List extends Uint8Array | Uint32Array | Int32Array | Float64Array>(list: List, length = 0): List {
  const copy = new (list.constructor as new (length: number) => List)(Math.max(length, 2 * list.length));
  copy.set(list);
  return copy;
}
