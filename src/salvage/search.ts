/** Looks among the blocks that nothing claims for those of lost directories and extent trees. */
import { isZero, viewOf } from "../format/bytes.js";
import { ENTRY_HEADER_SIZE, EntryView, hasLeafTail, LEAF_TAIL_SIZE } from "../format/directory-entry.js";
import { ExtentNode } from "../format/extent-node.js";
import type { BlockRange } from "../format/geometry.js";
import { IndexNode } from "../format/index-node.js";
import { findBit } from "../fs/bits.js";
import type { FileSystem } from "../fs/file-system.js";
import { isWellFormed } from "../fs/sound-blocks.js";
import { seedBehind } from "./crc-algebra.js";
import type { Scene } from "./scene.js";
import { extentTailOf } from "./seals.js";

/** The most that is read: of blocks that are in use, and again of those whose bitmap is lost. */
export const SEARCH_LIMIT = 4 * 2 ** 30;
const READ_BYTES = 1 << 20;

/** A block that belonged to some inode. With checksums, all of one inode's have the same seed. */
export interface Fragment {
  readonly block: number;
  readonly seed: number | undefined;
  /** False if its bitmap is lost, so that it may be a deleted file's. */
  readonly wasInUse: boolean;
}

/** The first block of a directory. */
export interface Head extends Fragment {
  readonly inode: number;
  readonly parent: number;
  readonly isIndexed: boolean;
}

export interface TreeFragment extends Fragment {
  readonly depth: number;
  /** The first file block that it covers. */
  readonly logical: number;
}

export class Finds {
  readonly heads: Head[] = [];
  readonly leaves: Fragment[] = [];
  readonly nodes: TreeFragment[] = [];
  wasCutShort = false;
}

function seedOfDirectoryBlock(bytes: Uint8Array, index: IndexNode | undefined): number | undefined {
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

function classify(fs: FileSystem, finds: Finds, bytes: Uint8Array, block: number, wasInUse: boolean): void {
  const node = ExtentNode.inBlock(bytes);
  if (node.headerIsValid) {
    const tail = fs.hasChecksums && node.count > 0 ? extentTailOf(bytes) : undefined;
    const seed = tail && seedBehind(viewOf(bytes).getInt32(tail, true), bytes.subarray(0, tail));
    if (tail) finds.nodes.push({ block, seed, wasInUse, depth: node.depth, logical: node.logical(0) });
    return;
  }
  if (!isWellFormed(fs, bytes)) return;
  const index = IndexNode.recognise(bytes);
  const seed = fs.hasChecksums ? seedOfDirectoryBlock(bytes, index) : undefined;
  if ((fs.hasChecksums && seed === undefined) || index?.isRoot === false) return;
  const dot = new EntryView(bytes, fs.blockSize);
  const dotDot = new EntryView(bytes, fs.blockSize, dot.recordLength % bytes.length);
  if (dot.dots !== 1 || dotDot.dots !== 2) finds.leaves.push({ block, seed, wasInUse });
  else
    finds.heads.push({ block, seed, wasInUse, inode: dot.inode, parent: dotDot.inode, isIndexed: index !== undefined });
}

/** The runs of a group that nothing claims, and that its bitmap, if there is one, marks as used. */
function* unclaimedRuns({ fs, claimed }: Scene, group: number, bitmap: Uint8Array | undefined): Generator<BlockRange> {
  const { geometry } = fs;
  const [base, bits] = [group * geometry.clustersPerGroup, geometry.clustersIn(group)];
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

/** Where to look: the short runs first, as directories lie in those; and lost groups by their distance from `near`. */
function* placesToLook(scene: Scene, near: readonly number[]): Generator<void, [BlockRange[], BlockRange[]]> {
  const { fs } = scene;
  const [used, lostGroups]: [BlockRange[], number[]] = [[], []];
  for (const descriptor of fs.groups) {
    if (fs.blockBitmap.isUnwritten(descriptor)) continue;
    const bitmap = scene.oldBitmaps.blocks.of(descriptor.group);
    if (bitmap) for (const run of unclaimedRuns(scene, descriptor.group, bitmap)) used.push(run);
    else lostGroups.push(descriptor.group);
    yield;
  }
  const distances = new Map(
    lostGroups.map((group) => [
      group,
      near.reduce((least, other) => Math.min(least, Math.abs(group - other)), Infinity),
    ]),
  );
  const limit = Math.ceil(SEARCH_LIMIT / fs.blockSize / fs.geometry.blocksPerGroup) + 1;
  const nearest = lostGroups
    .sort((one, other) => (distances.get(one) ?? 0) - (distances.get(other) ?? 0))
    .slice(0, 2 * limit);
  return [
    used.sort((one, other) => one.count - other.count),
    nearest.flatMap((group) => [...unclaimedRuns(scene, group, undefined)]),
  ];
}

/** `near` are the groups of the inodes that are missing. Yields how much of the search is done, from 0 to 1. */
export function* search(scene: Scene, near: readonly number[]): Generator<number | void, Finds> {
  const { fs } = scene;
  const finds = new Finds();
  const buffer = new Uint8Array(READ_BYTES);
  for (const [index, runs] of (yield* placesToLook(scene, near)).entries()) {
    const all = runs.reduce((sum, { count }) => sum + count * fs.blockSize, 0);
    finds.wasCutShort ||= all > SEARCH_LIMIT;
    let done = 0;
    for (const { start, count } of runs) {
      for (let first = start; first < start + count && done < SEARCH_LIMIT; first += READ_BYTES / fs.blockSize) {
        const bytes = buffer.subarray(0, (start + count - first) * fs.blockSize);
        scene.draft.browse(() => fs.readBlocks(first, bytes));
        for (let at = 0; at < bytes.length; at += fs.blockSize) {
          if (isZero(bytes, at, at + ENTRY_HEADER_SIZE)) continue;
          classify(fs, finds, bytes.subarray(at, at + fs.blockSize), first + at / fs.blockSize, index === 0);
        }
        yield (done += bytes.length) / Math.min(all, SEARCH_LIMIT);
      }
    }
  }
  return finds;
}
