/** The blocks that the file system itself needs. */
import { pass1 } from "../../../problems/index.js";

import { Feature } from "../../format/features.js";
import type { BlockRange } from "../../format/geometry.js";

import type { FileSystem } from "../../fs/file-system.js";
import { GROUP_PARTS, type GroupPart } from "../../fs/group-table.js";

import { headerRanges } from "../layout-fault.js";
import type { Round } from "../round.js";
import { BitSet } from "../state/bit-set.js";

const OVERLAPS = {
  blockBitmap: pass1.blockBitmapOverlaps,
  inodeBitmap: pass1.inodeBitmapOverlaps,
  inodeTable: pass1.inodeTableOverlaps,
} as const;
/** A table goes first, so that it is a bitmap, which can be rebuilt, that gives way to it. */
const CLAIM_ORDER: readonly GroupPart[] = ["inodeTable", "blockBitmap", "inodeBitmap"];

/** A bitmap or table that needs a new place. */
export interface Move {
  readonly group: number;
  readonly part: GroupPart;
}

export function claim({ geometry }: FileSystem, clusters: BitSet, { start, count }: BlockRange): void {
  if (count > 0) clusters.add(geometry.clusterOf(start), geometry.clustersSpanned(start, count));
}

function protectionRange(fs: FileSystem): BlockRange[] {
  const start = fs.superblock.protectionBlock;
  return fs.has(Feature.multiMountProtection) && fs.geometry.holdsBlock(start) ? [{ start, count: 1 }] : [];
}

/** Every cluster that holds a superblock, descriptors, a bitmap or part of an inode table. */
export function metadataClusters(fs: FileSystem): BitSet {
  const clusters = new BitSet();
  for (const range of [...headerRanges(fs), ...protectionRange(fs)]) claim(fs, clusters, range);
  for (const descriptor of fs.groups) {
    for (const part of GROUP_PARTS)
      if (fs.groups.isInPlace(descriptor, part)) claim(fs, clusters, fs.groups.rangeOf(descriptor, part));
  }
  return clusters;
}

/** Claims the metadata. Returns the parts that have no place, or overlap others and are to be moved. */
export function claimMetadata(round: Round): Move[] {
  const { fs, usedClusters } = round;
  const moves: Move[] = [];
  // Parts may share a cluster but not a block, so under bigalloc blocks are tracked apart.
  const blocks = fs.geometry.blocksPerCluster === 1 ? usedClusters : new BitSet();
  const origin = fs.geometry.firstDataBlock;
  const take = (range: BlockRange): void => {
    claim(fs, usedClusters, range);
    if (blocks !== usedClusters) blocks.add(range.start - origin, range.count);
  };
  for (const range of headerRanges(fs)) take(range);
  for (const descriptor of fs.groups) {
    const { group } = descriptor;
    for (const part of CLAIM_ORDER) {
      const range = fs.groups.rangeOf(descriptor, part);
      if (range.start === 0) moves.push({ group, part });
      if (!fs.groups.isInPlace(descriptor, part)) continue;
      const end = range.start + range.count;
      const overlap = blocks.find(range.start - origin, end - origin, true) + origin;
      if (overlap < end && round.shouldFix(OVERLAPS[part], { group, block: overlap })) moves.push({ group, part });
      else take(range);
    }
  }
  for (const range of protectionRange(fs)) take(range);
  return moves;
}
