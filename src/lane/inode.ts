/** Free inodes, and plain files, directories and short links. Offsets carry their names in Linux. */
import { acceptAttributes } from "./attributes";
import * as blocks from "./blocks";
import { anyOf64 } from "./crc";
import * as fs from "./file-system";
import { errorOfChecksum, extraSizeOf, seedOf } from "./inode-checksum";
import { add, COUNTERS, DATA, endOf, FACTS, lengthOf, setLength, SIDE_BLOCK } from "./memory";
import * as shared from "./shared";

const IMMUTABLE_OR_APPEND: u32 = shared.FLAG_IMMUTABLE | shared.FLAG_APPEND_ONLY;
const UNUSUAL_FLAGS: u32 =
  shared.FLAG_ENCRYPTED |
  shared.FLAG_IMAGIC |
  shared.FLAG_HUGE_FILE |
  shared.FLAG_VERITY |
  shared.FLAG_ATTRIBUTE_VALUE |
  shared.FLAG_INLINE_DATA |
  shared.FLAG_CASEFOLD;

const LARGE: u64 = 1 << 31;
const LAST_EPOCH: u32 = 3;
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
  if (size > fs.inodeSize - shared.BASE_INODE_SIZE || (size & 3) !== 0) return false;
  if (
    isInLastEpoch(inode + shared.I_ATIME, inode + shared.I_ATIME_EXTRA) ||
    isInLastEpoch(inode + shared.I_CTIME, inode + shared.I_CTIME_EXTRA)
  )
    return false;
  if (
    isInLastEpoch(inode + shared.I_MTIME, inode + shared.I_MTIME_EXTRA) ||
    isInLastEpoch(inode + shared.I_CRTIME, inode + shared.I_CRTIME_EXTRA)
  )
    return false;
  return acceptAttributes(inode + shared.BASE_INODE_SIZE + size, inode + fs.inodeSize);
}

function acceptShortLink(inode: usize, flags: u32, size: u64): bool {
  if (
    (flags & (IMMUTABLE_OR_APPEND | shared.FLAG_INDEXED | shared.FLAG_EXTENTS)) !== 0 ||
    size === 0 ||
    size >= shared.MAP_SIZE
  )
    return false;
  for (let at: usize = 0; at < usize(size); at++) if (load<u8>(inode + at, shared.I_BLOCK) === 0) return false;
  if (load<u8>(inode + usize(size), shared.I_BLOCK) !== 0 || load<u32>(inode, shared.I_BLOCKS_LO) !== 0) return false;
  count(shared.COUNT_SYMLINKS);
  count(shared.COUNT_SHORT_SYMLINKS);
  return true;
}

function acceptMap(inode: usize, flags: u32, size: u64, seed: u32): bool {
  const map = inode + shared.I_BLOCK;
  const isMapped =
    (flags & shared.FLAG_EXTENTS) !== 0
      ? fs.hasExtents && size < u64(fs.blockSize) << 32 && blocks.acceptExtents(map, size, seed)
      : size >> 32 === 0 && load<u16>(map) !== shared.EXTENT_MAGIC && blocks.acceptBlockMap(map);
  return isMapped && blocks.blockTotal * (fs.blockSize >> 9) === load<u32>(inode, shared.I_BLOCKS_LO);
}

function countMap(inode: usize, flags: u32, fragmented: i32): void {
  if ((flags & shared.FLAG_EXTENTS) !== 0) count(shared.COUNT_FIRST_DEPTH + blocks.depthOf(inode + shared.I_BLOCK));
  else if (blocks.indirectBlockOf(inode + shared.I_BLOCK) !== 0) count(shared.COUNT_WITH_INDIRECT_BLOCK);
  if (blocks.isFragmented && blocks.blockTotal < fs.blocksPerGroup) count(fragmented);
}

/** The last written block may start exactly at the end of the file. */
function acceptFile(inode: usize, flags: u32, size: u64, seed: u32): bool {
  blocks.beginFile(0);
  if ((flags & shared.FLAG_INDEXED) !== 0 || !acceptMap(inode, flags, size, seed)) return false;
  if (size + fs.blockSize < blocks.writtenEnd * fs.blockSize) return false;
  count(shared.COUNT_REGULAR_FILES);
  if (size >= LARGE) count(shared.COUNT_LARGE_FILES);
  countMap(inode, flags, shared.COUNT_FRAGMENTED_FILES);
  return true;
}

function traitsOfIndex(): i32 {
  if (!fs.hasIndexes || !fs.readBlock(f64(blocks.firstBlock)) || load<u32>(SIDE_BLOCK, shared.DX_RESERVED_ZERO) !== 0)
    return DEFERRED;
  if (
    load<u8>(SIDE_BLOCK, shared.DX_INFO_LENGTH) !== shared.ROOT_INFO_LENGTH ||
    load<u8>(SIDE_BLOCK, shared.DX_UNUSED_FLAGS) !== 0
  )
    return DEFERRED;
  const version: i32 = load<u8>(SIDE_BLOCK, shared.DX_HASH_VERSION);
  if (version > shared.HASH_TEA || load<u8>(SIDE_BLOCK, shared.DX_INDIRECT_LEVELS) > 1) return DEFERRED;
  return shared.TRAIT_INDEXED | (version << shared.HASH_SHIFT);
}

function acceptDirectory(inode: usize, number: u32, flags: u32, size: u64, seed: u32): bool {
  blocks.beginFile(number);
  if (size === 0 || size >= LARGE || !acceptMap(inode, flags, size, seed) || size !== blocks.end * fs.blockSize)
    return false;
  const traits = (flags & shared.FLAG_INDEXED) !== 0 ? traitsOfIndex() : 0;
  if (traits === DEFERRED) return false;
  if (traits === 0 && fs.hasIndexes && blocks.end >= shared.WORTH_INDEXING)
    add(shared.LIST_NOTES, shared.NOTE_INDEX_DIRECTORY, number);
  add(shared.LIST_DIRECTORIES, number, traits);
  add(shared.LIST_DIRECTORIES, i32(seed), f64(blocks.end));
  count(shared.COUNT_DIRECTORIES);
  countMap(inode, flags, shared.COUNT_FRAGMENTED_DIRECTORIES);
  return true;
}

function hasUnusualFields(inode: usize): bool {
  // The high halves of the block count and of the attribute block follow the fragment address.
  const stray =
    load<u64>(inode, shared.I_OBSO_FADDR) | load<u32>(inode, shared.I_DTIME) | load<u32>(inode, shared.I_FILE_ACL_LO);
  return stray !== 0 || (load<u32>(inode, shared.I_FLAGS) & UNUSUAL_FLAGS) !== 0;
}

function typeOfLive(inode: usize, number: u32, seed: u32): i32 {
  if (!acceptExtraFields(inode)) return DEFERRED;
  const flags = load<u32>(inode, shared.I_FLAGS);
  const size = (u64(load<u32>(inode, shared.I_SIZE_HIGH)) << 32) | load<u32>(inode, shared.I_SIZE_LO);
  const type = load<u16>(inode) & shared.MODE_TYPE_MASK;
  if (type === shared.MODE_REGULAR) return acceptFile(inode, flags, size, seed) ? shared.TYPE_REGULAR : DEFERRED;
  if (type === shared.MODE_DIRECTORY)
    return acceptDirectory(inode, number, flags, size, seed) ? shared.TYPE_DIRECTORY : DEFERRED;
  return type === shared.MODE_SYMLINK && acceptShortLink(inode, flags, size) ? shared.TYPE_SYMLINK : DEFERRED;
}

function factsOf(inode: usize, number: u32): i32 {
  const links: i32 = load<u16>(inode, shared.I_LINKS_COUNT);
  if (number <= fs.lastHidden) return DEFERRED;
  if (links === 0 && !v128.any_true(v128.or(anyOf64(inode), anyOf64(inode + 64)))) return 0;
  if (links !== 0 && hasUnusualFields(inode)) return DEFERRED;
  const seed = seedOf(inode, number, fs.checksumSeed);
  if (fs.hasChecksums && errorOfChecksum(inode, fs.inodeSize, seed) !== 0) return DEFERRED;
  if (links === 0) return load<u32>(inode, shared.I_DTIME) >= fs.inodeCount ? 0 : DEFERRED;
  const type = typeOfLive(inode, number, seed);
  return type === DEFERRED ? DEFERRED : shared.FACT_USED | type | (min(links, shared.MANY_LINKS) << shared.LINKS_SHIFT);
}

/** Goes from `start` to `end` of the inodes that were read, whose first is `first`. Returns where it had to stop. */
export function acceptInodes(first: u32, start: i32, end: i32): i32 {
  for (let index = start; index < end; index++) {
    const claims = lengthOf(shared.LIST_CLAIMS);
    const lastClaim = load<f64>(endOf(shared.LIST_CLAIMS) - 8);
    const runs = lengthOf(shared.LIST_DIRECTORY_RUNS);
    const facts = factsOf(DATA + index * fs.inodeSize, first + index);
    if (facts === DEFERRED) {
      setLength(shared.LIST_CLAIMS, claims);
      store<f64>(endOf(shared.LIST_CLAIMS) - 8, lastClaim);
      setLength(shared.LIST_DIRECTORY_RUNS, runs);
      return index;
    }
    store<i32>(index << 2, facts, FACTS);
  }
  return end;
}
