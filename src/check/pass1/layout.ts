/** The blocks that the file system itself needs, and moving those that cannot stay where they are. */
import { pass1 } from "../../../problems/index.js";
import { ReadError } from "../../device/device.js";
import { Feature } from "../../format/features.js";
import type { BlockRange } from "../../format/geometry.js";
import type { GroupDescriptor } from "../../format/group-descriptor.js";
import type { FileSystem } from "../../fs/file-system.js";
import { GROUP_PARTS, type GroupPart } from "../../fs/group-table.js";
import { Stop } from "../../policy/stop.js";
import type { Run } from "../run.js";
import { BitSet } from "../state/bit-set.js";

const PART_NAMES = { blockBitmap: "block bitmap", inodeBitmap: "inode bitmap", inodeTable: "inode table" } as const;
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

function claim({ geometry }: FileSystem, clusters: BitSet, { start, count }: BlockRange): void {
  if (count > 0) clusters.add(geometry.clusterOf(start), geometry.clustersSpanned(start, count));
}

/** The copies of the superblock and descriptors. */
export function* headerRanges({ geometry }: FileSystem): Generator<BlockRange> {
  for (let group = 0; group < geometry.groupCount; group++) {
    const count = geometry.headerBlocksOf(group);
    if (count > 0) yield { start: geometry.firstBlockOf(group), count };
  }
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
export function claimMetadata(run: Run): Move[] {
  const { fs, usedClusters } = run;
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
      if (overlap < end && run.shouldFix(OVERLAPS[part], { group, block: overlap })) moves.push({ group, part });
      else take(range);
    }
  }
  for (const range of protectionRange(fs)) take(range);
  return moves;
}

/** The first block of a free stretch in a range of groups, trying from `goal` first. */
function findRoom(
  { fs, usedClusters }: Run,
  firstGroup: number,
  lastGroup: number,
  goal: number,
  count: number,
): number | undefined {
  const { geometry } = fs;
  const needed = Math.ceil(count / geometry.blocksPerCluster);
  const first = geometry.clusterOf(geometry.firstBlockOf(firstGroup));
  const end = Math.floor((geometry.lastBlockOf(lastGroup) + 1 - geometry.firstDataBlock) / geometry.blocksPerCluster);
  for (const from of [Math.max(first, geometry.clusterOf(goal)), first]) {
    for (let start = usedClusters.find(from, end, false); start + needed <= end;) {
      const obstacle = usedClusters.find(start, start + needed, true);
      if (obstacle === start + needed) return geometry.firstBlockOfCluster(start);
      start = usedClusters.find(obstacle, end, false);
    }
  }
  return undefined;
}

function placeFor(run: Run, { group }: GroupDescriptor, count: number): number | undefined {
  const { geometry, superblock } = run.fs;
  if (!superblock.has(Feature.flexibleGroups)) return findRoom(run, group, group, 0, count);
  const first = group - (group % 2 ** superblock.logGroupsPerFlex);
  return findRoom(run, 0, geometry.groupCount - 1, geometry.firstBlockOf(first), count);
}

function copyPart(run: Run, from: BlockRange, to: number, text: string): void {
  const { fs } = run;
  for (let index = 0; index < from.count; index++) {
    const bytes = fs.newBlock();
    try {
      fs.readBlocks(from.start + index, bytes);
    } catch (error) {
      if (!(error instanceof ReadError)) throw error;
      run.report(pass1.relocationReadFailed, { block: from.start + index, text, error: error.message });
    }
    fs.writeBlocks(to + index, bytes);
  }
}

function move(run: Run, { group, part }: Move): void {
  const { fs } = run;
  const descriptor = fs.groups.at(group);
  const old = fs.groups.rangeOf(descriptor, part);
  const text = PART_NAMES[part];
  const start = placeFor(run, descriptor, old.count);
  if (start === undefined) {
    run.report(pass1.noRoomToRelocate, { number: old.count, group, text });
    run.leaveError();
    throw new Stop("aborted");
  }
  run.report(old.start === 0 ? pass1.placed : pass1.relocated, { group, text, block: old.start, otherBlock: start });
  claim(fs, run.usedClusters, { start, count: old.count });
  if (old.start !== 0) copyPart(run, old, start, text);
  else if (part !== "inodeTable") fs.writeBlocks(start, fs.newBlock());
  else if (!holdsInodeTable(fs, group, start)) fs.writeBlocks(start, new Uint8Array(old.count * fs.blockSize));
  descriptor[part] = start;
  fs.backupsAreStale = true;
  run.mustRestart ||= part === "inodeTable";
}

/** A table that lost its pointer is often given its old place back. With checksums, that can be proved. */
function holdsInodeTable(fs: FileSystem, group: number, start: number): boolean {
  const inode = fs.blankInode(group * fs.geometry.inodesPerGroup + 1);
  fs.device.read(inode.buffer, start * fs.blockSize);
  return fs.hasChecksums && inode.get("checksumLow") !== 0 && inode.checksumIsValid(fs.checksumSeed);
}

export function moveMetadata(run: Run, moves: readonly Move[]): void {
  if (run.options.readOnly) return;
  // Bitmaps go first, as mke2fs lays them out, so that each part is likely to get its old place.
  for (const part of GROUP_PARTS) for (const each of moves) if (each.part === part) move(run, each);
}
