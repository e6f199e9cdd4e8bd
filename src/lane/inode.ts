/** Free inodes, and plain files, directories and short links. Offsets carry their names in Linux. */
import { acceptAttributes } from "./attributes";
import * as blocks from "./blocks";
import { anyOf64 } from "./crc";
import * as fs from "./file-system";
import { BASE_SIZE, errorOfChecksum, extraSizeOf, seedOf } from "./inode-checksum";
import {
  add,
  CLAIMS,
  COUNTERS,
  DATA,
  DIRECTORIES,
  DIRECTORY_RUNS,
  endOf,
  FACTS,
  lengthOf,
  setLength,
  SIDE_BLOCK,
  UNINDEXED,
} from "./memory";
import * as tally from "./tally";

const I_SIZE_LO = 0x04;
const I_ATIME = 0x08;
const I_CTIME = 0x0c;
const I_MTIME = 0x10;
const I_DTIME = 0x14;
const I_LINKS_COUNT = 0x1a;
const I_BLOCKS_LO = 0x1c;
const I_FLAGS = 0x20;
const I_BLOCK = 0x28;
const I_FILE_ACL_LO = 0x68;
const I_SIZE_HIGH = 0x6c;
/** With the high halves of the block count and of the attribute block after it. */
const I_OBSO_FADDR = 0x70;
const I_CTIME_EXTRA = 0x84;
const I_MTIME_EXTRA = 0x88;
const I_ATIME_EXTRA = 0x8c;
const I_CRTIME = 0x90;
const I_CRTIME_EXTRA = 0x94;
const MAP_SIZE: u32 = 60;

const TYPE_MASK: u32 = 0o170000;
const REGULAR: u32 = 0o100000;
const DIRECTORY: u32 = 0o040000;
const SYMLINK: u32 = 0o120000;

const IMMUTABLE_OR_APPEND: u32 = 0x30;
const INDEXED: u32 = 0x1000;
const EXTENTS: u32 = 0x80000;
/** Encrypted, imagic, huge, verity, an attribute's value, inline and casefolded. */
const UNUSUAL_FLAGS: u32 = 0x800 | 0x2000 | 0x40000 | 0x100000 | 0x200000 | 0x10000000 | 0x40000000;

const LARGE: u64 = 1 << 31;
const LAST_EPOCH: u32 = 3;
const WORTH_INDEXING: u64 = 3;
const DX_RESERVED = 24;
const DX_HASH_VERSION = 28;
const DX_INFO_LENGTH = 29;
const DX_INDIRECT_LEVELS = 30;
const DX_UNUSED_FLAGS = 31;
const ROOT_INFO_LENGTH = 8;
const LAST_PLAIN_HASH = 2;
const DEFERRED = -1;

function count(counter: i32): void {
  store<f64>(counter << 3, load<f64>(counter << 3, COUNTERS) + 1, COUNTERS);
}

function isInLastEpoch(time: usize, extra: usize): bool {
  return load<i32>(time) < 0 && (load<u32>(extra) & LAST_EPOCH) === LAST_EPOCH;
}

function acceptExtraFields(inode: usize): bool {
  const size = extraSizeOf(inode, fs.inodeSize);
  if (size === 0) return true;
  if (size > fs.inodeSize - BASE_SIZE || (size & 3) !== 0) return false;
  if (isInLastEpoch(inode + I_ATIME, inode + I_ATIME_EXTRA) || isInLastEpoch(inode + I_CTIME, inode + I_CTIME_EXTRA))
    return false;
  if (isInLastEpoch(inode + I_MTIME, inode + I_MTIME_EXTRA) || isInLastEpoch(inode + I_CRTIME, inode + I_CRTIME_EXTRA))
    return false;
  return acceptAttributes(inode + BASE_SIZE + size, inode + fs.inodeSize);
}

function acceptShortLink(inode: usize, flags: u32, size: u64): bool {
  if ((flags & (IMMUTABLE_OR_APPEND | INDEXED | EXTENTS)) !== 0 || size === 0 || size >= MAP_SIZE) return false;
  for (let at: usize = 0; at < usize(size); at++) if (load<u8>(inode + at, I_BLOCK) === 0) return false;
  if (load<u8>(inode + usize(size), I_BLOCK) !== 0 || load<u32>(inode, I_BLOCKS_LO) !== 0) return false;
  count(tally.SYMLINKS);
  count(tally.SHORT_SYMLINKS);
  return true;
}

function acceptMap(inode: usize, flags: u32, size: u64, seed: u32): bool {
  const map = inode + I_BLOCK;
  const isMapped =
    (flags & EXTENTS) !== 0
      ? fs.hasExtents && size < u64(fs.blockSize) << 32 && blocks.acceptExtents(map, size, seed)
      : size >> 32 === 0 && load<u16>(map) !== blocks.EXTENT_MAGIC && blocks.acceptBlockMap(map);
  return isMapped && blocks.blockTotal * (fs.blockSize >> 9) === load<u32>(inode, I_BLOCKS_LO);
}

function countMap(inode: usize, flags: u32, fragmented: i32): void {
  if ((flags & EXTENTS) !== 0) count(tally.FIRST_DEPTH + blocks.depthOf(inode + I_BLOCK));
  else if (blocks.indirectBlockOf(inode + I_BLOCK) !== 0) count(tally.WITH_INDIRECT_BLOCK);
  if (blocks.isFragmented && blocks.blockTotal < fs.blocksPerGroup) count(fragmented);
}

/** The last written block may start exactly at the end of the file. */
function acceptFile(inode: usize, flags: u32, size: u64, seed: u32): bool {
  blocks.beginFile(0);
  if ((flags & INDEXED) !== 0 || !acceptMap(inode, flags, size, seed)) return false;
  if (size + fs.blockSize < blocks.writtenEnd * fs.blockSize) return false;
  count(tally.REGULAR_FILES);
  if (size >= LARGE) count(tally.LARGE_FILES);
  countMap(inode, flags, tally.FRAGMENTED_FILES);
  return true;
}

function traitsOfIndex(): i32 {
  if (!fs.hasIndexes || !fs.readBlock(f64(blocks.firstBlock)) || load<u32>(SIDE_BLOCK, DX_RESERVED) !== 0)
    return DEFERRED;
  if (load<u8>(SIDE_BLOCK, DX_INFO_LENGTH) !== ROOT_INFO_LENGTH || load<u8>(SIDE_BLOCK, DX_UNUSED_FLAGS) !== 0)
    return DEFERRED;
  const version: i32 = load<u8>(SIDE_BLOCK, DX_HASH_VERSION);
  if (version > LAST_PLAIN_HASH || load<u8>(SIDE_BLOCK, DX_INDIRECT_LEVELS) > 1) return DEFERRED;
  return tally.TRAIT_INDEXED | (version << tally.HASH_SHIFT);
}

function acceptDirectory(inode: usize, number: u32, flags: u32, size: u64, seed: u32): bool {
  blocks.beginFile(number);
  if (size === 0 || size >= LARGE || !acceptMap(inode, flags, size, seed) || size !== blocks.end * fs.blockSize)
    return false;
  const traits = (flags & INDEXED) !== 0 ? traitsOfIndex() : 0;
  if (traits === DEFERRED) return false;
  if (traits === 0 && fs.hasIndexes && blocks.end >= WORTH_INDEXING) add(UNINDEXED, tally.NOTE_INDEX_DIRECTORY, number);
  add(DIRECTORIES, number, traits);
  add(DIRECTORIES, i32(seed), f64(blocks.end));
  count(tally.DIRECTORIES);
  countMap(inode, flags, tally.FRAGMENTED_DIRECTORIES);
  return true;
}

function hasUnusualFields(inode: usize): bool {
  const stray = load<u64>(inode, I_OBSO_FADDR) | load<u32>(inode, I_DTIME) | load<u32>(inode, I_FILE_ACL_LO);
  return stray !== 0 || (load<u32>(inode, I_FLAGS) & UNUSUAL_FLAGS) !== 0;
}

function typeOfLive(inode: usize, number: u32, seed: u32): i32 {
  if (!acceptExtraFields(inode)) return DEFERRED;
  const flags = load<u32>(inode, I_FLAGS);
  const size = (u64(load<u32>(inode, I_SIZE_HIGH)) << 32) | load<u32>(inode, I_SIZE_LO);
  const type = load<u16>(inode) & TYPE_MASK;
  if (type === REGULAR) return acceptFile(inode, flags, size, seed) ? tally.TYPE_REGULAR : DEFERRED;
  if (type === DIRECTORY) return acceptDirectory(inode, number, flags, size, seed) ? tally.TYPE_DIRECTORY : DEFERRED;
  return type === SYMLINK && acceptShortLink(inode, flags, size) ? tally.TYPE_SYMLINK : DEFERRED;
}

function factsOf(inode: usize, number: u32): i32 {
  const links: i32 = load<u16>(inode, I_LINKS_COUNT);
  if (number <= fs.lastHidden) return DEFERRED;
  if (links === 0 && !v128.any_true(v128.or(anyOf64(inode), anyOf64(inode + 64)))) return 0;
  if (links !== 0 && hasUnusualFields(inode)) return DEFERRED;
  const seed = seedOf(inode, number, fs.checksumSeed);
  if (fs.hasChecksums && errorOfChecksum(inode, fs.inodeSize, seed) !== 0) return DEFERRED;
  if (links === 0) return load<u32>(inode, I_DTIME) >= fs.inodeCount ? 0 : DEFERRED;
  const type = typeOfLive(inode, number, seed);
  return type === DEFERRED ? DEFERRED : tally.USED | type | (min(links, tally.MANY_LINKS) << tally.LINKS_SHIFT);
}

/** Goes from `start` to `end` of the inodes that were read, whose first is `first`. Returns where it had to stop. */
export function acceptInodes(first: u32, start: i32, end: i32): i32 {
  for (let index = start; index < end; index++) {
    const claims = lengthOf(CLAIMS);
    const lastClaim = load<f64>(endOf(CLAIMS) - 8);
    const runs = lengthOf(DIRECTORY_RUNS);
    const facts = factsOf(DATA + index * fs.inodeSize, first + index);
    if (facts === DEFERRED) {
      setLength(CLAIMS, claims);
      store<f64>(endOf(CLAIMS) - 8, lastClaim);
      setLength(DIRECTORY_RUNS, runs);
      return index;
    }
    store<i32>(index << 2, facts, FACTS);
  }
  return end;
}
