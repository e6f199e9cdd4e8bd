/** Sums and counts over bytes that the host has put at `COPY`, a whole number of words. */
import { crcOfBlock } from "./long-crc";
import { COPY } from "./memory";

const VECTOR: usize = 16;

export function crcOfCopy(state: u32, length: usize): u32 {
  return crcOfBlock(state, COPY, COPY + length);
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

function mixAll(sums: v128, at: usize, factors: v128): v128 {
  const products = i32x4.mul(v128.xor(sums, v128.load(at, COPY)), factors);
  return v128.xor(products, i32x4.shr_u(products, 15));
}

function storeSum(sector: usize, sums: v128, factor: u32): void {
  const half = mix(mix(0, i32x4.extract_lane(sums, 0), factor), i32x4.extract_lane(sums, 1), factor);
  const sum = mix(mix(half, i32x4.extract_lane(sums, 2), factor), i32x4.extract_lane(sums, 3), factor);
  store<u32>(sector << 2, sum, COPY);
}

/**
 * The undo ledger's `sectorChecksum` of each sector, left as words at the start of `COPY`. Each multiplication waits
 * for the one before, so four sectors are summed side by side. That may read up to three past the end.
 */
export function sumSectorsOfCopy(length: usize, factor: u32): void {
  const factors = i32x4.splat(factor);
  for (let sector: usize = 0; sector * SECTOR < length; sector += 4) {
    let first = i32x4(1, 2, 3, 4);
    let second = first;
    let third = first;
    let fourth = first;
    for (let at = sector * SECTOR; at < (sector + 1) * SECTOR; at += VECTOR) {
      first = mixAll(first, at, factors);
      second = mixAll(second, at + SECTOR, factors);
      third = mixAll(third, at + 2 * SECTOR, factors);
      fourth = mixAll(fourth, at + 3 * SECTOR, factors);
    }
    storeSum(sector, first, factor);
    storeSum(sector + 1, second, factor);
    storeSum(sector + 2, third, factor);
    storeSum(sector + 3, fourth, factor);
  }
}
