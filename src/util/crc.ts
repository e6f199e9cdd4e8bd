/** The three CRCs of ext4 and its journal. None inverts its result; the caller supplies the seed. */
import { acceleratorFor } from "./accelerator.js";
import { viewOf } from "./bytes.js";

export const CRC_START = 0xffffffff;

/** Continues a CRC32C over a range of some buffer. The state is a signed 32-bit integer. */
export type RangeCrc = (state: number, start: number, end: number) => number;

export const CASTAGNOLI = 0x82f63b78;
const CRC16_POLYNOMIAL = 0xa001;
const CRC32_POLYNOMIAL = 0x04c11db7;

function reflectedTable(polynomial: number, slices: number): Int32Array {
  const table = new Int32Array(256 * slices);
  for (let byte = 0; byte < 256; byte++) {
    let crc = byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ polynomial : crc >>> 1;
    table[byte] = crc;
  }
  for (let index = 256; index < table.length; index++) {
    const previous = table[index - 256];
    table[index] = (previous >>> 8) ^ table[previous & 255];
  }
  return table;
}

/** Table `n` gives the effect of a byte that has `n` more after it. */
const SLICES = reflectedTable(CASTAGNOLI, 16);

/** The effect of a word that has `base / 256` more bytes after it. */
function effectOfWord(word: number, base: number): number {
  return (
    SLICES[base + 768 + (word & 255)] ^
    SLICES[base + 512 + ((word >>> 8) & 255)] ^
    SLICES[base + 256 + ((word >>> 16) & 255)] ^
    SLICES[base + (word >>> 24)]
  );
}

/** Continues a CRC32C over one little-endian word. The state is a signed 32-bit integer. */
export function crc32cWord(crc: number, word: number): number {
  return effectOfWord(crc ^ word, 0);
}

/** A CRC32C's state one bit earlier, had that bit been zero. A branch here would be guessed wrong every other time. */
export function crc32cBitBack(state: number): number {
  return ((state ^ (CASTAGNOLI & (state >> 31))) << 1) | (state >>> 31);
}

/** The state so many words earlier, had they been zeros. */
export function crc32cWordsBack(state: number, words: number): number {
  let earlier = state | 0;
  for (let bit = 0; bit < 32 * words; bit++) earlier = crc32cBitBack(earlier);
  return earlier;
}

/** Continues a CRC32C over part of a view, sixteen bytes at a time. The state is a signed 32-bit integer. */
export function crc32cRange(state: number, view: DataView, start: number, end: number): number {
  let crc = state | 0;
  let at = start;
  for (; at + 16 <= end; at += 16) {
    const second = view.getInt32(at + 4, true);
    const third = view.getInt32(at + 8, true);
    const fourth = view.getInt32(at + 12, true);
    crc = effectOfWord(crc ^ view.getInt32(at, true), 3072);
    // Metadata is mostly zeros, which contribute nothing.
    if ((second | third | fourth) !== 0)
      crc ^= effectOfWord(second, 2048) ^ effectOfWord(third, 1024) ^ effectOfWord(fourth, 0);
  }
  for (; at + 4 <= end; at += 4) crc = effectOfWord(crc ^ view.getInt32(at, true), 0);
  for (; at < end; at++) crc = (crc >>> 8) ^ SLICES[(crc ^ view.getUint8(at)) & 255];
  return crc;
}

/** The CRC32C of some bytes, unsigned. */
export function crc32c(seed: number, bytes: Uint8Array): number {
  return (acceleratorFor(bytes.length)?.crc32c(seed, bytes) ?? crc32cRange(seed, viewOf(bytes), 0, bytes.length)) >>> 0;
}

/** The CRC32C of a structure whose own four-byte checksum field counts as zero, unsigned. */
export function crc32cAround(seed: number, bytes: Uint8Array, field: number): number {
  const view = viewOf(bytes);
  return crc32cRange(crc32cWord(crc32cRange(seed, view, 0, field), 0), view, field + 4, bytes.length) >>> 0;
}

let crc16Table: Int32Array | undefined;

export function crc16(seed: number, bytes: Uint8Array): number {
  const table = (crc16Table ??= reflectedTable(CRC16_POLYNOMIAL, 1));
  let crc = seed;
  for (const byte of bytes) crc = (crc >>> 8) ^ table[(crc ^ byte) & 255];
  return crc;
}

let crc32Table: Int32Array | undefined;

/** The most-significant-bit-first CRC32 of version 1 journal checksums, unsigned. */
export function crc32BigEndian(seed: number, bytes: Uint8Array): number {
  const table = (crc32Table ??= Int32Array.from({ length: 256 }, (_, byte) => {
    let crc = byte << 24;
    for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ CRC32_POLYNOMIAL : crc << 1;
    return crc;
  }));
  let crc = seed | 0;
  for (let index = 0; index < bytes.length; index++) crc = (crc << 8) ^ table[(crc >>> 24) ^ bytes[index]];
  return crc >>> 0;
}
