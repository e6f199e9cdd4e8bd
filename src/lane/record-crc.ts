/** Neighbouring inodes differ in a few words. A CRC is linear, so that of one follows exactly from the last one's. */
import { crcOf, effectOf, fillTables, WORD_TABLES_BYTES } from "./crc";
import { LAST_RECORD, PLACE_TABLES } from "./memory";

const RECORD_SIZE: u32 = 256;
const STEP: u32 = 64;
/**
 * An inode that differs in more words is usually garbage, and would draw all the tables through the processor's cache.
 */
const MAX_CHANGES = 44;

/** The CRC of `LAST_RECORD`, from a state of zero. */
let lastCrc: u32 = 0;
/** A bit for each word whose tables have been filled. */
let filled: u64 = 0;

function tablesOf(word: u32): usize {
  return PLACE_TABLES + word * WORD_TABLES_BYTES;
}

function fillTablesOf(words: u64): void {
  filled |= words;
  for (; words !== 0; words &= words - 1) {
    const word = u32(ctz(words));
    fillTables(tablesOf(word), RECORD_SIZE - 4 * (word + 1));
  }
}

function sameWords(record: usize, at: u32): v128 {
  return i32x4.eq(v128.load(record + at), v128.load(LAST_RECORD + at));
}

/** A bit for each of the sixteen words from `at`. */
function changedWords(record: usize, at: u32): u64 {
  const low = i16x8.narrow_i32x4_s(sameWords(record, at), sameWords(record, at + 16));
  const high = i16x8.narrow_i32x4_s(sameWords(record, at + 32), sameWords(record, at + 48));
  return u64(i8x16.bitmask(i8x16.narrow_i16x8_s(low, high)) ^ 0xffff) << (at >> 2);
}

function applyChanges(record: usize, changed: u64): void {
  let crc = lastCrc;
  for (; changed !== 0; changed &= changed - 1) {
    const word = u32(ctz(changed));
    const value = load<u32>(record + (word << 2));
    crc ^= effectOf(value ^ load<u32>(word << 2, LAST_RECORD), tablesOf(word));
    store<u32>(word << 2, value, LAST_RECORD);
  }
  lastCrc = crc;
}

export function crcOfRecord(state: u32, record: usize, size: u32): u32 {
  if (size !== RECORD_SIZE) return crcOf(state, record, record + size);
  let changed: u64 = 0;
  for (let at: u32 = 0; at < RECORD_SIZE; at += STEP) changed |= changedWords(record, at);
  if (i32(popcnt(changed)) > MAX_CHANGES) return crcOf(state, record, record + size);
  // The starting state acts like a change to the first word, so that word's tables are always needed.
  const unfilled = (changed | 1) & ~filled;
  if (unfilled !== 0) fillTablesOf(unfilled);
  applyChanges(record, changed);
  return lastCrc ^ effectOf(state, tablesOf(0));
}
