/** A file's blocks: an extent tree of at most one level below its root, or a block map with at most one indirect block. */
import { crcOf } from "./crc";
import { blockSize, firstDataBlock, hasChecksums, holdsBlocks, isMetadata, readBlock } from "./file-system";
import { add, endOf, lengthOf, MAX_LENGTH, SIDE_BLOCK } from "./memory";
import * as shared from "./shared";

const FILE_BLOCKS: u64 = 1 << 32;

/** What has been seen of the current file. An end is the position after a block. */
export let blockTotal: u64 = 0;
export let end: u64 = 0;
export let writtenEnd: u64 = 0;
export let firstBlock: u64 = 0;
export let isFragmented = false;
let nextPhysical: u64 = 0;
/** The current file's inode if it is a directory, and otherwise 0. */
let directory: u32 = 0;

export function beginFile(directoryNumber: u32): void {
  blockTotal = end = writtenEnd = firstBlock = nextPhysical = 0;
  isFragmented = false;
  directory = directoryNumber;
}

function claim(block: u64, count: u64): bool {
  const first = f64(i64(block - firstDataBlock));
  const last = endOf(shared.LIST_CLAIMS) - 16;
  blockTotal += count;
  if (lengthOf(shared.LIST_CLAIMS) > 0 && load<f64>(last) + load<f64>(last, 8) === first)
    store<f64>(last, load<f64>(last, 8) + f64(i64(count)), 8);
  else add(shared.LIST_CLAIMS, first, f64(i64(count)));
  return lengthOf(shared.LIST_CLAIMS) < MAX_LENGTH;
}

function noteFragmentation(physical: u64, length: u64): void {
  if (nextPhysical !== 0 && nextPhysical !== physical) isFragmented = true;
  nextPhysical = physical + length;
}

/** A directory with a hole is left to the rules. */
function addRun(logical: u64, physical: u64, length: u64): bool {
  const last = endOf(shared.LIST_DIRECTORY_RUNS) - 16;
  if (logical === 0) firstBlock = physical;
  if (logical > 0 && load<f64>(last) + load<f64>(last, 8) === f64(physical)) {
    store<f64>(last, load<f64>(last, 8) + f64(length), 8);
  } else {
    add(shared.LIST_DIRECTORY_RUNS, f64(directory), f64(logical));
    add(shared.LIST_DIRECTORY_RUNS, f64(physical), f64(length));
  }
  return lengthOf(shared.LIST_DIRECTORY_RUNS) < MAX_LENGTH;
}

function addData(logical: u64, physical: u64, length: u64, isWritten: bool): bool {
  if (logical < end || length === 0 || logical + length > FILE_BLOCKS || !holdsBlocks(physical, length)) return false;
  if (directory !== 0 && (logical !== end || !isWritten || !addRun(logical, physical, length))) return false;
  noteFragmentation(physical, length);
  end = logical + length;
  if (isWritten) writtenEnd = end;
  return claim(physical, length);
}

function hasHeader(node: usize, capacity: u32): bool {
  return (
    load<u16>(node) === shared.EXTENT_MAGIC &&
    load<u16>(node, shared.EH_MAX) === capacity &&
    load<u16>(node, shared.EH_ENTRIES) <= capacity
  );
}

function acceptLeaf(node: usize): bool {
  const last = node + load<u16>(node, shared.EH_ENTRIES) * shared.EXTENT_SLOT_SIZE;
  for (let entry = node + shared.EXTENT_SLOT_SIZE; entry <= last; entry += shared.EXTENT_SLOT_SIZE) {
    const stored: u32 = load<u16>(entry, shared.EE_LEN);
    const isWritten = stored <= shared.MAX_EXTENT_LENGTH;
    const physical = (u64(load<u16>(entry, shared.EE_START_HI)) << 32) | load<u32>(entry, shared.EE_START_LO);
    if (!addData(load<u32>(entry), physical, isWritten ? stored : stored - shared.MAX_EXTENT_LENGTH, isWritten))
      return false;
  }
  return true;
}

function readMapBlock(block: u64): bool {
  return holdsBlocks(block, 1) && !isMetadata(f64(block)) && readBlock(f64(block));
}

/** A block that is listed twice fails here too, as its extents come out of order. */
function acceptChild(entry: usize, limit: u64, capacity: u32, seed: u32): bool {
  const block = (u64(load<u16>(entry, shared.EI_LEAF_HI)) << 32) | load<u32>(entry, shared.EI_LEAF_LO);
  const tail = SIDE_BLOCK + (capacity + 1) * shared.EXTENT_SLOT_SIZE;
  if (!readMapBlock(block) || !hasHeader(SIDE_BLOCK, capacity)) return false;
  if (load<u16>(SIDE_BLOCK, shared.EH_ENTRIES) === 0 || load<u16>(SIDE_BLOCK, shared.EH_DEPTH) !== 0) return false;
  if (hasChecksums && load<u32>(tail) !== crcOf(seed, SIDE_BLOCK, tail)) return false;
  return (
    load<u32>(SIDE_BLOCK + shared.EXTENT_SLOT_SIZE) === load<u32>(entry) &&
    acceptLeaf(SIDE_BLOCK) &&
    end <= limit &&
    claim(block, 1)
  );
}

/** A tree that would fit in fewer blocks is left to the rules. */
function acceptTree(root: usize, size: u64, seed: u32): bool {
  const capacity = blockSize / shared.EXTENT_SLOT_SIZE - 1;
  const last = root + load<u16>(root, shared.EH_ENTRIES) * shared.EXTENT_SLOT_SIZE;
  let extents: u32 = 0;
  let spare: u32 = 0;
  for (let entry = root + shared.EXTENT_SLOT_SIZE; entry <= last; entry += shared.EXTENT_SLOT_SIZE) {
    const limit: u64 = entry < last ? load<u32>(entry + shared.EXTENT_SLOT_SIZE) : (size + blockSize - 1) / blockSize;
    if (!acceptChild(entry, limit, capacity, seed)) return false;
    extents += load<u16>(SIDE_BLOCK, shared.EH_ENTRIES);
    spare += capacity - load<u16>(SIDE_BLOCK, shared.EH_ENTRIES);
  }
  return extents >= shared.ROOT_CAPACITY && spare <= capacity;
}

export function depthOf(root: usize): u32 {
  return load<u16>(root, shared.EH_DEPTH);
}

export function acceptExtents(root: usize, size: u64, seed: u32): bool {
  if (!hasHeader(root, shared.ROOT_CAPACITY)) return false;
  return depthOf(root) === 0 ? acceptLeaf(root) : depthOf(root) === 1 && acceptTree(root, size, seed);
}

function acceptPointers(start: usize, count: u32, logical: u32): bool {
  for (let index: u32 = 0; index < count; index += 4) {
    if (!v128.any_true(v128.load(start + (index << 2)))) continue;
    for (let each = index; each < index + 4; each++) {
      const block = load<u32>(start + (each << 2));
      if (block !== 0 && !addData(logical + each, block, 1, true)) return false;
    }
  }
  return true;
}

export function indirectBlockOf(map: usize): u32 {
  return load<u32>(map + shared.DIRECT_POINTERS * 4);
}

export function acceptBlockMap(map: usize): bool {
  const indirect = indirectBlockOf(map);
  if (load<u64>(map + (shared.DIRECT_POINTERS + 1) * 4) !== 0 || !acceptPointers(map, shared.DIRECT_POINTERS, 0))
    return false;
  if (indirect === 0) return true;
  noteFragmentation(indirect, 1);
  return (
    readMapBlock(indirect) && claim(indirect, 1) && acceptPointers(SIDE_BLOCK, blockSize >> 2, shared.DIRECT_POINTERS)
  );
}
