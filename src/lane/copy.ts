/** For any bytes that the host has copied in, a whole number of words. */
import { crcOf } from "./crc";
import { COPY } from "./memory";

const VECTOR: usize = 16;
const DEGREE: usize = 209;
const WORTH_FOLDING: usize = 4 * DEGREE * VECTOR;

function addTo(at: usize, vector: v128): void {
  v128.store(at, v128.xor(v128.load(at), vector));
}

/**
 * x^209 + x^144 + x^54 + x^39 + x^14 + 1 is a multiple of CRC32C's polynomial, and stays one with x^128 for x. So a
 * vector can be added to five later ones and dropped, and the CRC is the same. Returns where the rest starts.
 */
function fold(start: usize, end: usize): usize {
  let at = start;
  for (; at + (DEGREE + 1) * VECTOR <= end; at += VECTOR) {
    const vector = v128.load(at);
    addTo(at + (DEGREE - 144) * VECTOR, vector);
    addTo(at + (DEGREE - 54) * VECTOR, vector);
    addTo(at + (DEGREE - 39) * VECTOR, vector);
    addTo(at + (DEGREE - 14) * VECTOR, vector);
    addTo(at + DEGREE * VECTOR, vector);
  }
  return at;
}

/** It may spoil the copy. */
export function crcOfCopy(state: u32, length: usize): u32 {
  const end = COPY + length;
  if (length < WORTH_FOLDING) return crcOf(state, COPY, end);
  store<u32>(COPY, load<u32>(COPY) ^ state);
  return crcOf(0, fold(COPY, end), end);
}

export function bitsInCopy(length: usize): i32 {
  let count = 0;
  for (let at: usize = 0; at < length; at += 4) count += popcnt<i32>(load<i32>(at, COPY));
  return count;
}

const SECTOR: usize = 512;

function mix(state: u32, word: u32, factor: u32): u32 {
  const product = (state ^ word) * factor;
  return product ^ (product >> 15);
}

/** The undo ledger's `sectorChecksum` of each sector, left as words at the start of the copy. */
export function sumSectorsOfCopy(length: usize, factor: u32): void {
  for (let sector: usize = 0; sector * SECTOR < length; sector++) {
    let sums = i32x4(1, 2, 3, 4);
    for (let at = sector * SECTOR; at < (sector + 1) * SECTOR; at += VECTOR) {
      const products = i32x4.mul(v128.xor(sums, v128.load(at, COPY)), i32x4.splat(factor));
      sums = v128.xor(products, i32x4.shr_u(products, 15));
    }
    let sum = mix(mix(0, i32x4.extract_lane(sums, 0), factor), i32x4.extract_lane(sums, 1), factor);
    sum = mix(mix(sum, i32x4.extract_lane(sums, 2), factor), i32x4.extract_lane(sums, 3), factor);
    store<u32>(sector << 2, sum, COPY);
  }
}
