/**
 * Looks among the blocks that nothing claims for those of lost directories and extent trees. Deleted files, image files
 * and preallocated space hold such blocks too, and any user of the disk can write one.
 */
import { bytesOf, isZero, viewOf } from "../../util/bytes.js";
import { ENTRY_HEADER_SIZE, EntryView, hasLeafTail, LEAF_TAIL_SIZE } from "../../format/directory/directory-entry.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { type BlockRange, findImpossibleField } from "../../format/superblock/geometry.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { ReservedInode } from "../../format/inode/inode.js";
import {
  Superblock,
  SUPERBLOCK_FIELDS,
  SUPERBLOCK_MAGIC,
  SUPERBLOCK_OFFSET,
  SUPERBLOCK_SIZE,
} from "../../format/superblock/superblock.js";
import { findBit, testBit } from "../../util/bits.js";
import type { FileSystem } from "../../fs/file-system.js";
import { isWellFormed } from "../../fs/sound-blocks.js";
import { groupBy } from "../../util/collections.js";
import { type DirectoryHead, Finds, type Fragment, type StoredImage } from "../candidate.js";
import { recordsIn } from "../entries.js";
import type { SalvageState } from "../state.js";
import { seedBehind } from "./crc-algebra.js";
import { findFormerOwners } from "./owners.js";
import { extentTailOf } from "./checksummed.js";

/** The most that is read: of blocks that are in use, and again of those whose bitmap is lost. */
export const SEARCH_LIMIT = 4 * 2 ** 30;
const READ_BYTES = 1 << 20;

export function seedOfDirectoryBlock(bytes: Uint8Array, index: IndexNode | undefined): number | undefined {
  const view = viewOf(bytes);
  if (index?.hasTail) {
    const covered = Buffer.concat([
      bytes.subarray(0, index.usedEnd),
      bytes.subarray(index.tail, index.tail + 4),
      new Uint8Array(4),
    ]);
    return seedBehind(view.getInt32(index.tail + 4, true), covered);
  }
  if (!hasLeafTail(view, bytes.length)) return undefined;
  return seedBehind(view.getInt32(bytes.length - 4, true), bytes.subarray(0, -LEAF_TAIL_SIZE));
}

function classify(fs: FileSystem, finds: Finds, bytes: Uint8Array, place: Omit<Fragment, "seed">): void {
  const node = ExtentNode.inBlock(bytes);
  if (node.headerIsValid) {
    const tail = fs.hasChecksums && node.count > 0 ? extentTailOf(bytes) : undefined;
    const seed = tail && seedBehind(viewOf(bytes).getInt32(tail, true), bytes.subarray(0, tail));
    if (tail) finds.nodes.push({ ...place, seed, depth: node.depth });
    return;
  }
  if (!isWellFormed(fs, bytes)) return;
  const index = IndexNode.recognise(bytes);
  const seed = fs.hasChecksums ? seedOfDirectoryBlock(bytes, index) : undefined;
  if ((fs.hasChecksums && seed === undefined) || index?.isRoot === false) return;
  const entries = Array.from(recordsIn(bytes, fs.blockSize), (record) =>
    record.dots === 0 ? [record.toEntry()] : [],
  ).flat();
  const dot = new EntryView(bytes, fs.blockSize);
  const dotDot = new EntryView(bytes, fs.blockSize, dot.recordLength % bytes.length);
  if (dot.dots !== 1 || dotDot.dots !== 2) finds.leaves.push({ ...place, seed, entries });
  // Under bigalloc, a directory starts where a cluster does.
  else if (place.block % fs.geometry.blocksPerCluster === 0)
    finds.heads.push({ ...place, seed, entries, inode: dot.inode, parent: dotDot.inode });
}

/** The blocks that a file system in a file would fill, if this block has its superblock. */
function imageAt({ blockSize }: FileSystem, bytes: Uint8Array, block: number): StoredImage | undefined {
  const offset = SUPERBLOCK_OFFSET % blockSize;
  const magic = offset + SUPERBLOCK_FIELDS.magic[0];
  if ((bytes[magic] | (bytes[magic + 1] << 8)) !== SUPERBLOCK_MAGIC) return undefined;
  const superblock = new Superblock(bytes.subarray(offset, offset + SUPERBLOCK_SIZE));
  if (superblock.groupNumber !== 0 || findImpossibleField(superblock)) return undefined;
  return { start: block, count: Math.ceil(superblock.byteCount / blockSize), inodeCount: superblock.inodeCount };
}

/** The runs of a group that nothing claims, and that its bitmap, if there is one, marks as used. */
function* unclaimedRuns(
  { fs, claimed }: SalvageState,
  group: number,
  bitmap: Uint8Array | undefined,
): Generator<BlockRange> {
  const { geometry } = fs;
  const base = group * geometry.clustersPerGroup;
  const bits = geometry.clustersIn(group);
  for (let bit = 0; bit < bits;) {
    const used = bitmap ? findBit(bitmap, bit, bits, true) : bit;
    const first = claimed.find(base + used, base + bits, false) - base;
    const end = Math.min(
      claimed.find(base + first, base + bits, true) - base,
      bitmap ? findBit(bitmap, first, bits, false) : bits,
    );
    const start = geometry.firstBlockOfCluster(base + first);
    if (end > first)
      yield { start, count: Math.min((end - first) * geometry.blocksPerCluster, geometry.blockCount - start) };
    bit = Math.max(end, first + 1);
  }
}

/** The groups that have an inode which is missing, though it is named or was in use, or whose map is damaged. */
function groupsWithLosses(state: SalvageState): number[] {
  const { geometry } = state.fs;
  const { states } = state;
  const lost = [ReservedInode.root, ...state.danglingNames.keys()]
    .concat(state.damagedInodes.members())
    .filter((inode) => states.isMissing(inode));
  const groups = new Set([...lost, ...state.damagedMaps.keys()].map((inode) => geometry.groupOfInode(inode)));
  for (const group of state.formatOver?.takenGroups ?? []) groups.add(group);
  for (let group = 0; group < geometry.groupCount; group++) {
    const { first, end } = state.inodesOf(group);
    let inode = states.firstMissing(Math.max(first, geometry.firstInode), end);
    const bitmap = inode < end && !groups.has(group) ? state.oldBitmaps.inodes.of(group) : undefined;
    while (bitmap && inode < end && !testBit(bitmap, inode - first)) inode = states.firstMissing(inode + 1, end);
    if (bitmap && inode < end) groups.add(group);
  }
  return [...groups];
}

/**
 * A backup's descriptors do not say which bitmaps were never written, so a blank one may be either that or wiped. Linux keeps
 * a directory's blocks in the flexible group of its inode, so further off, such a group is not worth the reading.
 */
function isWorthReading({ fs }: SalvageState, group: number, distance: number): boolean {
  return distance <= 2 ** fs.superblock.logGroupsPerFlex || !fs.isFromBackup || !isZero(fs.blockBitmap.peek(group));
}

/** Where to look: the short runs first, as directories lie in those; and lost groups by their distance from `near`. */
function* placesToLook(state: SalvageState, near: readonly number[]): Generator<void, [BlockRange[], BlockRange[]]> {
  const { fs } = state;
  const used: BlockRange[] = [];
  const lost: { group: number; distance: number }[] = [];
  for (const descriptor of fs.groups) {
    const { group } = descriptor;
    if (fs.blockBitmap.isUnwritten(descriptor)) continue;
    const bitmap = state.oldBitmaps.blocks.of(group);
    if (bitmap) for (const run of unclaimedRuns(state, group, bitmap)) used.push(run);
    else
      lost.push({ group, distance: near.reduce((least, other) => Math.min(least, Math.abs(group - other)), Infinity) });
    yield;
  }
  const limit = Math.ceil(SEARCH_LIMIT / fs.blockSize / fs.geometry.blocksPerGroup) + 1;
  const nearest = lost
    .sort((one, other) => one.distance - other.distance)
    .slice(0, 2 * limit)
    .filter(({ group, distance }) => isWorthReading(state, group, distance));
  return [
    used.sort((one, other) => one.count - other.count),
    nearest.flatMap(({ group }) => [...unclaimedRuns(state, group, undefined)]),
  ];
}

/** Yields how many bytes it has read at each step. */
function* searchRun(
  state: SalvageState,
  finds: Finds,
  run: BlockRange,
  wasInUse: boolean,
  buffer: Uint8Array,
): Generator<number> {
  const { fs, draft, lostContents } = state;
  const end = run.start + run.count;
  for (let first = run.start, imageEnd = 0; first < end; first += buffer.length / fs.blockSize) {
    const bytes = buffer.subarray(0, (end - first) * fs.blockSize);
    draft.browse(() => fs.readBlocks(first, bytes));
    for (let at = 0, block = first; at < bytes.length; at += fs.blockSize, block++) {
      const contents = bytes.subarray(at, at + fs.blockSize);
      const image = imageAt(fs, contents, block);
      if (image) finds.images.push(image);
      if (image) imageEnd = Math.max(imageEnd, image.start + image.count);
      if (isZero(contents, 0, ENTRY_HEADER_SIZE) || lostContents.has(fs.geometry.clusterOf(block))) continue;
      classify(fs, finds, contents, { block, wasInUse, liesInImage: block < imageEnd });
    }
    yield bytes.length;
  }
}

/**
 * Tools that fill an image give every inode generation 0. So the directories of one image all lead back to the seed of
 * its file system, which tells them from ours even if its superblock is destroyed.
 */
function markForeignHeads(fs: FileSystem, { heads }: Finds): void {
  const originOf = ({ seed, inode }: DirectoryHead): number | undefined =>
    seed === undefined ? undefined : seedBehind(seed, bytesOf(Uint32Array.of(inode, 0)));
  const byOrigin = groupBy(heads, originOf);
  heads.forEach((head, index) => {
    const origin = originOf(head);
    const isShared = byOrigin.get(origin)?.some(({ inode }) => inode !== head.inode);
    if (origin !== undefined && origin !== (fs.checksumSeed | 0) && isShared)
      heads[index] = { ...head, liesInImage: true };
  });
}

/** The root has generation 0, so its blocks have the seed that follows from ours only if the guess at that was right. */
function keepRootOnly(fs: FileSystem, finds: Finds): void {
  const rootSeed = fs.blankInode(ReservedInode.root).checksumSeed(fs.checksumSeed);
  finds.heads = finds.heads.filter(({ seed }) => seed === rootSeed);
  finds.leaves = finds.leaves.filter(({ seed }) => seed === rootSeed);
}

/** Yields how much of the search is done, from 0 to 1, or nothing. It reads nothing unless an inode or a map is lost. */
export function* searchFreeSpace(state: SalvageState): Generator<number | void, Finds> {
  const finds = new Finds();
  const near = groupsWithLosses(state);
  if (near.length === 0) return finds;
  const buffer = new Uint8Array(READ_BYTES);
  for (const [index, runs] of (yield* placesToLook(state, near)).entries()) {
    const all = runs.reduce((sum, { count }) => sum + count * state.fs.blockSize, 0);
    finds.wasCutShort ||= all > SEARCH_LIMIT;
    let done = 0;
    for (const run of runs) {
      if (done >= SEARCH_LIMIT) break;
      for (const length of searchRun(state, finds, run, index === 0, buffer))
        yield Math.min(1, (done += length) / Math.min(all, SEARCH_LIMIT));
    }
  }
  markForeignHeads(state.fs, finds);
  if (state.formatOver?.hasGuessedNumbers) keepRootOnly(state.fs, finds);
  yield* findFormerOwners(state, finds);
  return finds;
}
