/** Gives a new place to the bitmaps and inode tables that cannot stay where they are. */
import { pass1 } from "../../../problems/index.js";
import { ReadError } from "../../device/device.js";
import { failureOf } from "../../util/attempt.js";
import { isZero } from "../../util/bytes.js";
import { Feature } from "../../format/superblock/features.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import { type GroupDescriptor, GroupFlag } from "../../format/superblock/group-descriptor.js";
import { FileType } from "../../format/inode/inode-flags.js";
import { Inode } from "../../format/inode/inode.js";
import { bookBlocks } from "../../fs/write/allocator.js";
import type { FileSystem } from "../../fs/file-system.js";
import { GROUP_PARTS } from "../../fs/layout/group-table.js";
import { claim } from "../../fs/layout/layout.js";
import { Stop } from "../../policy/stop.js";
import type { Round } from "../round.js";
import { startsWithDots } from "./file-kinds.js";
import type { Move } from "./layout.js";

const PART_NAMES = { blockBitmap: "block bitmap", inodeBitmap: "inode bitmap", inodeTable: "inode table" } as const;

/** The first block of a free stretch in a range of groups, trying from `goal` first. */
function findRoom(
  { fs, usedClusters }: Round,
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

function placeFor(round: Round, { group }: GroupDescriptor, count: number): number | undefined {
  const { geometry, superblock } = round.fs;
  if (!superblock.has(Feature.flexibleGroups)) return findRoom(round, group, group, 0, count);
  const first = group - (group % 2 ** superblock.logGroupsPerFlex);
  return findRoom(round, 0, geometry.groupCount - 1, geometry.firstBlockOf(first), count);
}

function copyPart(round: Round, from: BlockRange, to: number, text: string): void {
  const { fs } = round;
  for (let index = 0; index < from.count; index++) {
    const bytes = fs.newBlock();
    const error = failureOf(ReadError, () => fs.readBlocks(from.start + index, bytes))?.message;
    if (error !== undefined) round.report(pass1.relocationReadFailed, { block: from.start + index, text, error });
    fs.writeBlocks(to + index, bytes);
  }
}

function movePart(round: Round, { group, part }: Move): void {
  const { fs } = round;
  const descriptor = fs.groups.at(group);
  const old = fs.groups.rangeOf(descriptor, part);
  const text = PART_NAMES[part];
  const start = placeFor(round, descriptor, old.count);
  if (start === undefined) {
    round.report(pass1.noRoomToRelocate, { count: old.count, group, text, error: "no free stretch is long enough" });
    round.leaveError();
    throw new Stop("aborted");
  }
  round.report(old.start === 0 ? pass1.placed : pass1.relocated, { group, text, block: old.start, newBlock: start });
  claim(fs, round.usedClusters, { start, count: old.count });
  if (old.start !== 0) copyPart(round, old, start, text);
  else if (part !== "inodeTable") fs.writeBlocks(start, fs.newBlock());
  else if (!holdsInodeTable(fs, group, start)) fs.writeBlocks(start, new Uint8Array(old.count * fs.blockSize));
  descriptor[part] = start;
  // Such a group has no bitmap, and pass 5 assumes that its parts are marked as used, wherever they lie.
  if (descriptor.has(GroupFlag.blocksUnused)) bookBlocks(fs, start, old.count, true, "none");
  fs.backupsAreStale = true;
  round.mustRestart ||= part === "inodeTable";
}

/**
 * A table that lost its pointer is often given its old place back, and must not be wiped then. A checksum proves that,
 * as does a directory whose `.` names it. Without either, it is enough that everything there looks like an inode.
 */
function holdsInodeTable(fs: FileSystem, group: number, start: number): boolean {
  const { inodeTableBlocks, inodeSize, inodesPerGroup } = fs.geometry;
  const inode = new Inode(fs.readBlocks(start, new Uint8Array(inodeTableBlocks * fs.blockSize)), inodeSize, 0);
  let isAllPlausible = !fs.hasChecksums;
  for (let index = 0; index < inodesPerGroup; index++) {
    inode.number = group * inodesPerGroup + index + 1;
    inode.offset = index * inodeSize;
    if (isZero(inode.bytes)) continue;
    if (
      fs.hasChecksums
        ? inode.mode !== 0 && inode.checksumIsValid(fs.checksumSeed)
        : inode.isDirectory && startsWithDots(fs, inode)
    )
      return true;
    // A directory that does not name itself shows that this is not the start of the table.
    const isLiveDirectory = inode.isDirectory && inode.linkCount > 0;
    isAllPlausible &&=
      inode.type !== FileType.unknown && !isLiveDirectory && inode.linkCount > 0 === (inode.deleteTime === 0);
  }
  return isAllPlausible;
}

export function moveMetadata(round: Round, moves: readonly Move[]): void {
  if (round.options.readOnly) return;
  // Bitmaps go first, as mke2fs lays them out, so that each part is likely to get its old place.
  for (const part of GROUP_PARTS) for (const each of moves) if (each.part === part) movePart(round, each);
}
