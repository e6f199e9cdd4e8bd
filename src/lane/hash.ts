/** The half MD4 hash of an index, for four names at once. format/directory/name-hash.ts has it for one. */
import { hashesUnsigned, hashSeed } from "./file-system";
import { NAMES_TO_HASH, SCRATCH, SMALL_TABLES } from "./memory";
import * as shared from "./shared";

const PADDING: u8 = 0x80;
/** The eight words that one step takes: of each name in turn, and then with each word of all names together. */
const BY_NAME = SCRATCH;
const BY_WORD = SCRATCH + 128;

/** The range of the hashes in the last block, each without its lowest bit. */
export let leastHash: i32 = 0;
export let greatestHash: i32 = 0;

// For 0 to 16 bytes of a name, which of them goes where: words are big-endian, and padding comes first in the last.
for (let length = 0; length <= 16; length++) {
  for (let at = 0; at < 16; at++) {
    const inWord = min(4, length - (at & ~3));
    store<u8>(length * 16 + at, (at & 3) < inWord ? (at & ~3) + inWord - 1 - (at & 3) : PADDING, SMALL_TABLES);
  }
}

/** For a file system that hashes bytes as signed chars, where each byte above 127 takes one off the byte before it. */
function packSigned(name: usize, length: i32, remaining: i32, target: usize): void {
  for (let word = 0; word < 16; word += 4) {
    let packed = remaining * 0x01010101;
    for (let at = word; at < min(word + 4, length); at++) packed = (packed << 8) + load<i8>(name + at);
    store<i32>(target + word, packed);
  }
}

/** Four words from a name, padded with the length that remains at the start of the step. */
function pack(name: usize, bytesLeft: i32, remaining: i32, target: usize): void {
  const length = max(0, min(16, bytesLeft));
  const order = v128.load(length << 4, SMALL_TABLES);
  const bytes = i8x16.swizzle(v128.load(name), order);
  const padding = v128.and(i8x16.lt_s(order, i8x16.splat(0)), i8x16.splat(i8(remaining)));
  if (hashesUnsigned || i8x16.bitmask(bytes) === 0) v128.store(target, v128.or(bytes, padding));
  else packSigned(name, length, remaining, target);
}

function transpose(source: usize, target: usize): void {
  const low = v128.shuffle<i32>(v128.load(source), v128.load(source, 32), 0, 4, 1, 5);
  const high = v128.shuffle<i32>(v128.load(source), v128.load(source, 32), 2, 6, 3, 7);
  const otherLow = v128.shuffle<i32>(v128.load(source, 64), v128.load(source, 96), 0, 4, 1, 5);
  const otherHigh = v128.shuffle<i32>(v128.load(source, 64), v128.load(source, 96), 2, 6, 3, 7);
  v128.store(target, v128.shuffle<i64>(low, otherLow, 0, 2));
  v128.store(target, v128.shuffle<i64>(low, otherLow, 1, 3), 16);
  v128.store(target, v128.shuffle<i64>(high, otherHigh, 0, 2), 32);
  v128.store(target, v128.shuffle<i64>(high, otherHigh, 1, 3), 48);
}

function step(state: v128, mixed: v128, word: i32, constant: i32, rotation: i32): v128 {
  const sum = i32x4.add(i32x4.add(state, i32x4.add(v128.load(word << 4, BY_WORD), i32x4.splat(constant))), mixed);
  return v128.or(i32x4.shl(sum, rotation), i32x4.shr_u(sum, 32 - rotation));
}

function majority(first: v128, second: v128, third: v128): v128 {
  return v128.bitselect(first, second, v128.xor(second, third));
}

function parity(first: v128, second: v128, third: v128): v128 {
  return v128.xor(first, v128.xor(second, third));
}

let stateA = i32x4.splat(0);
let stateB = stateA;
let stateC = stateA;
let stateD = stateA;

/** One half MD4 transform. It leaves the state alone for the names that have no bytes left, which `isActive` lacks. */
function mix(isActive: v128): void {
  let a = stateA;
  let b = stateB;
  let c = stateC;
  let d = stateD;
  for (let word = 0; word < 8; word += 4) {
    a = step(a, v128.bitselect(c, d, b), word, 0, 3);
    d = step(d, v128.bitselect(b, c, a), word + 1, 0, 7);
    c = step(c, v128.bitselect(a, b, d), word + 2, 0, 11);
    b = step(b, v128.bitselect(d, a, c), word + 3, 0, 19);
  }
  for (let word = 1; word >= 0; word--) {
    a = step(a, majority(b, c, d), word, shared.MD4_ROUND_2, 3);
    d = step(d, majority(a, b, c), word + 2, shared.MD4_ROUND_2, 5);
    c = step(c, majority(d, a, b), word + 4, shared.MD4_ROUND_2, 9);
    b = step(b, majority(c, d, a), word + 6, shared.MD4_ROUND_2, 13);
  }
  for (let word = 3; word > 0; word -= 2) {
    a = step(a, parity(b, c, d), word, shared.MD4_ROUND_3, 3);
    d = step(d, parity(a, b, c), word + 4, shared.MD4_ROUND_3, 9);
    c = step(c, parity(d, a, b), word - 1, shared.MD4_ROUND_3, 11);
    b = step(b, parity(c, d, a), word + 3, shared.MD4_ROUND_3, 15);
  }
  stateA = i32x4.add(stateA, v128.and(a, isActive));
  stateB = i32x4.add(stateB, v128.and(b, isActive));
  stateC = i32x4.add(stateC, v128.and(c, isActive));
  stateD = i32x4.add(stateD, v128.and(d, isActive));
}

function lengthAt(entry: usize): i32 {
  return load<u8>(load<usize>(entry), shared.NAME_LEN);
}

/** `entries` is the address of four entries' addresses. */
function halfHashesOf(entries: usize): v128 {
  const lengths = i32x4(lengthAt(entries), lengthAt(entries + 4), lengthAt(entries + 8), lengthAt(entries + 12));
  stateA = v128.shuffle<i32>(hashSeed, hashSeed, 0, 0, 0, 0);
  stateB = v128.shuffle<i32>(hashSeed, hashSeed, 1, 1, 1, 1);
  stateC = v128.shuffle<i32>(hashSeed, hashSeed, 2, 2, 2, 2);
  stateD = v128.shuffle<i32>(hashSeed, hashSeed, 3, 3, 3, 3);
  for (let done = 0; v128.any_true(i32x4.gt_s(lengths, i32x4.splat(done))); done += 32) {
    for (let name = 0; name < 4; name++) {
      const entry = load<usize>(entries + (name << 2));
      const remaining = i32(load<u8>(entry, shared.NAME_LEN)) - done;
      pack(entry + shared.ENTRY_HEADER_SIZE + done, remaining, remaining, BY_NAME + (name << 5));
      pack(entry + shared.ENTRY_HEADER_SIZE + done + 16, remaining - 16, remaining, BY_NAME + (name << 5) + 16);
    }
    transpose(BY_NAME, BY_WORD);
    transpose(BY_NAME + 16, BY_WORD + 64);
    mix(i32x4.gt_s(lengths, i32x4.splat(done)));
  }
  return i32x4.shr_u(stateB, 1);
}

/**
 * Finds the range of the hashes of the entries in `NAMES_TO_HASH`. Copies of the first pad them to a multiple of four.
 */
export function hashNames(count: i32): void {
  let least = i32x4.splat(i32.MAX_VALUE);
  let greatest = i32x4.splat(0);
  v128.store(count << 2, v128.load_splat<i32>(NAMES_TO_HASH), NAMES_TO_HASH);
  for (let first = 0; first < count; first += 4) {
    const hashes = halfHashesOf(NAMES_TO_HASH + (first << 2));
    least = i32x4.min_s(least, hashes);
    greatest = i32x4.max_s(greatest, hashes);
  }
  least = i32x4.min_s(least, v128.shuffle<i32>(least, least, 2, 3, 0, 1));
  greatest = i32x4.max_s(greatest, v128.shuffle<i32>(greatest, greatest, 2, 3, 0, 1));
  leastHash = min(i32x4.extract_lane(least, 0), i32x4.extract_lane(least, 1));
  greatestHash = max(i32x4.extract_lane(greatest, 0), i32x4.extract_lane(greatest, 1));
}
