/** The lane's memory map. Nothing is allocated, and a page that is never touched takes no room. */
const KIB: usize = 1024;

export const CRC_TABLES: usize = KIB;
export const SMALL_TABLES: usize = 32 * KIB;
export const SCRATCH: usize = 36 * KIB;
/** The statistics of check/state/statistics.ts, as 64-bit floats. */
export const COUNTERS: usize = 40 * KIB;
/** For each inode of one read, the word of check/state/inode-facts.ts. */
export const FACTS: usize = 48 * KIB;
/** For a block that an inode points to. */
export const SIDE_BLOCK: usize = 64 * KIB;
export const NAME_SLOTS: usize = 128 * KIB;
export const NAMES_TO_HASH: usize = 256 * KIB;
/** For each entry of one read, its inode, and the type and flags that pass 1 must have found for that inode. */
export const REFERENCES: usize = 288 * KIB;
export const KINDS: usize = 384 * KIB;
const LENGTHS: usize = 416 * KIB;
export const CLAIM_STARTS: usize = 420 * KIB;
export const CLAIM_ENDS: usize = 424 * KIB;
/** For each inode at `COPY`, a byte that says whether its checksum was wrong. */
export const MISMATCHES: usize = 432 * KIB;
export const COPY: usize = 448 * KIB;
/** The last inode whose checksum was taken, and a table for each of its words. */
export const LAST_RECORD: usize = 428 * KIB;
export const PLACE_TABLES: usize = 512 * KIB;
/** Room to take the CRC of a block in. */
export const UNFOLDED: usize = 768 * KIB;
export const FOLDED: usize = 769 * KIB;
const LISTS: usize = 836 * KIB;
const LIST_BYTES: usize = 384 * KIB;
const LIST_COUNT: usize = 4;
/** What is being checked. The host decides how long this is. */
export const DATA: usize = LISTS + LIST_COUNT * LIST_BYTES;

/** An inode that would make a list longer than this is left to the rules. The entries of one read always fit. */
export const MAX_LENGTH = i32(LIST_BYTES / 8) - 8;

export let referenceCount = 0;

export function addressOf(list: i32): usize {
  return LISTS + usize(list) * LIST_BYTES;
}

export function lengthOf(list: i32): i32 {
  return load<i32>(list << 2, LENGTHS);
}

export function setLength(list: i32, length: i32): void {
  store<i32>(list << 2, length, LENGTHS);
}

/** The address just past a list's last number. */
export function endOf(list: i32): usize {
  return addressOf(list) + (lengthOf(list) << 3);
}

export function add(list: i32, first: f64, second: f64): void {
  const end = endOf(list);
  store<f64>(end, first);
  store<f64>(end, second, 8);
  setLength(list, lengthOf(list) + 2);
}

/** Empties a list, whose numbers stay where they are until the next call into the lane. */
export function takeLength(list: i32): i32 {
  const length = lengthOf(list);
  setLength(list, 0);
  return length;
}

export function setReferenceCount(count: i32): void {
  referenceCount = count;
}

export function takeReferenceCount(): i32 {
  const count = referenceCount;
  referenceCount = 0;
  return count;
}
