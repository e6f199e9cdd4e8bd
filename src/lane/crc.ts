/** CRC32C, sixteen bytes at a time. Metadata is mostly zeros, and a run of those takes one step. */
import { CRC_TABLES } from "./memory";
import * as shared from "./shared";

const TABLE_BYTES: usize = 1024;
export const WORD_TABLES_BYTES = 4 * TABLE_BYTES;
/** `BEFORE_n` is four tables, one a byte, that give the CRC of a word followed by n zero bytes. */
const BEFORE_0 = CRC_TABLES;
const BEFORE_4 = BEFORE_0 + WORD_TABLES_BYTES;
const BEFORE_8 = BEFORE_4 + WORD_TABLES_BYTES;
const BEFORE_12 = BEFORE_8 + WORD_TABLES_BYTES;
const BEFORE_60 = BEFORE_12 + WORD_TABLES_BYTES;
const BEFORE_508 = BEFORE_60 + WORD_TABLES_BYTES;

export function effectOf(word: u32, tables: usize): u32 {
  return (
    load<u32>(tables + ((word & 0xff) << 2)) ^
    load<u32>(tables + ((word >> 6) & 0x3fc), TABLE_BYTES) ^
    load<u32>(tables + ((word >> 14) & 0x3fc), 2 * TABLE_BYTES) ^
    load<u32>(tables + ((word >> 24) << 2), 3 * TABLE_BYTES)
  );
}

/** A CRC is linear, so each entry is the sum of those of its bits. */
export function fillTables(tables: usize, zeros: i32): void {
  for (let bit: u32 = 0; bit < 32; bit++) {
    let crc: u32 = 1 << bit;
    if (zeros === 0) for (let step = 0; step < 32; step++) crc = (crc >> 1) ^ (crc & 1 ? shared.CASTAGNOLI : 0);
    else for (let step = 0; step <= zeros; step += 4) crc = effectOf(crc, BEFORE_0);
    const table = tables + (bit >> 3) * TABLE_BYTES;
    const half: usize = 4 << (bit & 7);
    for (let at: usize = 0; at < half; at += 4) store<u32>(table + half + at, load<u32>(table + at) ^ crc);
  }
}

fillTables(BEFORE_0, 0);
fillTables(BEFORE_4, 4);
fillTables(BEFORE_8, 8);
fillTables(BEFORE_12, 12);
fillTables(BEFORE_60, 60);
fillTables(BEFORE_508, 508);

export function crcOfWord(crc: u32, word: u32): u32 {
  return effectOf(crc ^ word, BEFORE_0);
}

export function anyOf64(at: usize): v128 {
  return v128.or(v128.or(v128.load(at), v128.load(at, 16)), v128.or(v128.load(at, 32), v128.load(at, 48)));
}

/** For a whole number of words. */
export function crcOf(state: u32, start: usize, end: usize): u32 {
  let crc = state;
  let at = start;
  while (at + 16 <= end) {
    const rest = load<u64>(at, 8);
    const second = load<u32>(at, 4);
    if ((rest | second) !== 0) {
      let later: u32 = 0;
      if (second !== 0) later = effectOf(second, BEFORE_8);
      if (u32(rest) !== 0) later ^= effectOf(u32(rest), BEFORE_4);
      if (rest >> 32 !== 0) later ^= effectOf(u32(rest >> 32), BEFORE_0);
      crc = effectOf(crc ^ load<u32>(at), BEFORE_12) ^ later;
      at += 16;
      continue;
    }
    let zeros: usize = 0;
    while (at + zeros + 64 <= end && !v128.any_true(anyOf64(at + zeros))) zeros += 64;
    if (zeros === 0) crc = effectOf(crc ^ load<u32>(at), BEFORE_12);
    at += max<usize>(zeros, 16);
    for (; zeros >= 512; zeros -= 512) crc = effectOf(crc, BEFORE_508);
    for (; zeros > 0; zeros -= 64) crc = effectOf(crc, BEFORE_60);
  }
  for (; at < end; at += 4) crc = crcOfWord(crc, load<u32>(at));
  return crc;
}
