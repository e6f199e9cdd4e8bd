/**
 * The leaves of plain and indexed directories. The caller must still compare each entry's file type with its inode's.
 */
import { blockSize, hasChecksums, inodeCount, lastHidden } from "./file-system";
import { greatestHash, hashNames, leastHash } from "./hash";
import { crcOfBlock } from "./long-crc";
import {
  add,
  DATA,
  KINDS,
  lengthOf,
  NAME_SLOTS,
  NAMES_TO_HASH,
  referenceCount,
  REFERENCES,
  setLength,
  setReferenceCount,
} from "./memory";
import * as shared from "./shared";

/** No inode, a record length of 12, no name, and the type 0xde. */
const TAIL_START: u64 = u64(shared.TAIL_SIGNATURE) << 32;
/** The name's length, the type of a directory, and the dots with a NUL after them. */
const DOT: u64 = 0x002e0201;
const DOT_DOT: u64 = (u64(0x002e2e) << 16) | 0x0202;
const SLASH = 0x2f;
const FULL_STOP = 0x2e;
const MIX: u64 = (u64(0x9e3779b9) << 32) | 0x7f4a7c15;
const FORBIDDEN: u32 = 0;

/** A slot of `NAME_SLOTS` is taken if it has this stamp, so emptying them all is one step. */
let stamp: u32 = 0;

function isFile(inode: u32): bool {
  return inode > lastHidden && inode <= inodeCount;
}

/** A hash for finding repeated names, or `FORBIDDEN` for a name with a slash or a NUL. It takes 16 bytes at a time. */
function quickHashOf(name: usize, length: i32): u32 {
  const places = i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
  let hash: u64 = length;
  for (let done = 0; done < length; done += 16) {
    const isInName = i8x16.lt_u(places, i8x16.splat(i8(length - done)));
    const bytes = v128.and(v128.load(name + done), isInName);
    const isForbidden = v128.or(i8x16.eq(bytes, i8x16.splat(0)), i8x16.eq(bytes, i8x16.splat(i8(SLASH))));
    if (v128.any_true(v128.and(isForbidden, isInName))) return FORBIDDEN;
    hash = (rotl<u64>((hash ^ i64x2.extract_lane(bytes, 0)) * MIX, 29) ^ i64x2.extract_lane(bytes, 1)) * MIX;
    hash ^= hash >> 32;
  }
  return u32(hash) | 1;
}

/**
 * Returns false if the block has a name with this hash, so that the rules compare the two. The table cannot fill: it
 * has three slots for each possible entry.
 */
function addNameHash(hash: u32): bool {
  const mask = min<u32>(blockSize >> 2, 1 << 14) - 1;
  let slot = (hash >> 8) & mask;
  for (; load<u32>(slot << 3, NAME_SLOTS) === stamp; slot = (slot + 1) & mask)
    if (load<u32>(slot << 3, NAME_SLOTS + 4) === hash) return false;
  store<u32>(slot << 3, stamp, NAME_SLOTS);
  store<u32>(slot << 3, hash, NAME_SLOTS + 4);
  return true;
}

function addReference(index: i32, inode: u32, type: i32): void {
  store<u32>(index << 2, inode, REFERENCES);
  store<u8>(index, shared.FACT_USED | type, KINDS);
}

function acceptEntry(entry: usize, directory: u32): bool {
  const inode = load<u32>(entry);
  const length: i32 = load<u8>(entry, shared.NAME_LEN);
  const type: i32 = load<u8>(entry, shared.FILE_TYPE);
  if (!isFile(inode) || inode === directory || length === 0 || type === 0 || type > shared.TYPE_SYMLINK) return false;
  if (
    length <= 2 &&
    load<u8>(entry, shared.ENTRY_HEADER_SIZE) === FULL_STOP &&
    load<u8>(entry + length - 1, shared.ENTRY_HEADER_SIZE) === FULL_STOP
  )
    return false;
  const hash = quickHashOf(entry + shared.ENTRY_HEADER_SIZE, length);
  if (hash === FORBIDDEN || !addNameHash(hash)) return false;
  if (type === shared.TYPE_DIRECTORY) add(shared.LIST_ADOPTIONS, inode, directory);
  return true;
}

/** Returns how many entries are in use, or -1. */
function acceptRecords(start: usize, end: usize, directory: u32, firstReference: i32): i32 {
  let count = 0;
  stamp++;
  for (let entry = start; entry < end; entry += load<u16>(entry, shared.REC_LEN)) {
    const length: u32 = load<u16>(entry, shared.REC_LEN);
    if (length < shared.MIN_ENTRY_SIZE || (length & 3) !== 0 || entry + length > end) return -1;
    if (shared.ENTRY_HEADER_SIZE + load<u8>(entry, shared.NAME_LEN) > length) return -1;
    if (load<u32>(entry) === 0) continue;
    if (!acceptEntry(entry, directory)) return -1;
    addReference(firstReference + count, load<u32>(entry), load<u8>(entry, shared.FILE_TYPE));
    store<usize>(count++ << 2, entry, NAMES_TO_HASH);
  }
  return count;
}

/** Returns where the other records start, or 0. */
function acceptDots(block: usize, end: usize, directory: u32): usize {
  const second = block + shared.MIN_ENTRY_SIZE;
  const parent = load<u32>(second);
  const length: u32 = load<u16>(second, shared.REC_LEN);
  if (
    load<u32>(block) !== directory ||
    load<u16>(block, shared.REC_LEN) !== shared.MIN_ENTRY_SIZE ||
    load<u32>(block, shared.NAME_LEN) !== DOT
  )
    return 0;
  if (
    (load<u64>(second, shared.NAME_LEN) << 24) >> 24 !== DOT_DOT ||
    !isFile(directory) ||
    !(isFile(parent) || parent === shared.ROOT_INODE)
  )
    return 0;
  if (length < shared.MIN_ENTRY_SIZE || (length & 3) !== 0 || second + length > end) return 0;
  addReference(referenceCount, directory, shared.TYPE_DIRECTORY);
  addReference(referenceCount + 1, parent, shared.TYPE_DIRECTORY);
  return second + length;
}

function acceptBlock(block: usize, directory: u32, logical: u32, isIndexed: bool, seed: u32): bool {
  const end = block + blockSize - (hasChecksums ? shared.LEAF_TAIL_SIZE : 0);
  // The root of an index, and what may be an inner node, are left to the rules.
  if (isIndexed && (logical === 0 || (load<u32>(block) === 0 && load<u16>(block, shared.REC_LEN) === blockSize)))
    return false;
  if (hasChecksums && (load<u64>(end) !== TAIL_START || load<u32>(end, 8) !== crcOfBlock(seed, block, end)))
    return false;
  const start = logical === 0 ? acceptDots(block, end, directory) : block;
  const firstReference = referenceCount + (logical === 0 ? 2 : 0);
  const count = start === 0 ? -1 : acceptRecords(start, end, directory, firstReference);
  if (count < 0) return false;
  setReferenceCount(firstReference + count);
  if (logical === 0) add(shared.LIST_DOT_DOTS, directory, load<u32>(block + shared.MIN_ENTRY_SIZE));
  if (!isIndexed) return true;
  hashNames(count);
  add(shared.LIST_LEAVES, directory, logical);
  add(shared.LIST_LEAVES, leastHash, greatestHash);
  return true;
}

/** Takes `count` blocks of one directory, from `start` in what was read. Returns how many it accepted. */
export function acceptBlocks(start: usize, count: i32, directory: u32, logical: u32, traits: i32, seed: u32): i32 {
  if (traits !== 0 && traits !== (shared.TRAIT_INDEXED | (shared.HASH_HALF_MD4 << shared.HASH_SHIFT))) return 0;
  for (let index = 0; index < count; index++) {
    const adoptions = lengthOf(shared.LIST_ADOPTIONS);
    if (acceptBlock(DATA + start + index * blockSize, directory, logical + index, traits !== 0, seed)) continue;
    setLength(shared.LIST_ADOPTIONS, adoptions);
    return index;
  }
  return count;
}
