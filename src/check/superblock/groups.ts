/** The group descriptors, each by itself. */
import { setup } from "../../../problems/index.js";
import { Feature } from "../../format/superblock/features.js";
import { type GroupDescriptor, GroupFlag } from "../../format/superblock/group-descriptor.js";
import { GROUP_PARTS, type GroupPart } from "../../fs/layout/group-table.js";
import type { Context } from "../context.js";

const OUT_OF_PLACE = {
  blockBitmap: setup.blockBitmapOutOfPlace,
  inodeBitmap: setup.inodeBitmapOutOfPlace,
  inodeTable: setup.inodeTableOutOfPlace,
};

export function checkGroups(context: Context): void {
  const { fs, check } = context;
  const { geometry, superblock } = fs;
  for (const descriptor of fs.groups) {
    const expected = fs.groups.checksumFor(descriptor, fs.checksumSeed);
    const movesParts = checkPlaces(context, descriptor);
    if (descriptor.checksum !== expected || movesParts) checkChecksum(context, descriptor);
    checkUnusedMarks(context, descriptor);
    const { freeClusters, freeInodes, directories } = descriptor;
    if (freeClusters > geometry.clustersPerGroup || Math.max(freeInodes, directories) > geometry.inodesPerGroup)
      check.concerns.requirePasses();
  }
  context.endLatch("relocate");
  context.endLatch("groupChecksums");
  if (superblock.count("freeBlocks") > geometry.blockCount || superblock.freeInodes > geometry.inodeCount)
    check.concerns.requirePasses();
}

/** Where block 0 is among those that a group may use, e2fsck gives such a bitmap a place without asking. */
function isUnplacedBitmap({ fs }: Context, descriptor: GroupDescriptor, part: GroupPart): boolean {
  const mayUseBlockZero =
    fs.geometry.firstDataBlock === 0 && (descriptor.group === 0 || fs.has(Feature.flexibleGroups));
  return part !== "inodeTable" && descriptor[part] === 0 && mayUseBlockZero;
}

/** A pointer of zero has pass 1 find the part a place. Returns whether any was set to that. */
function checkPlaces(context: Context, descriptor: GroupDescriptor): boolean {
  let isMoved = false;
  for (const part of GROUP_PARTS) {
    if (context.fs.groups.isInPlace(descriptor, part)) continue;
    context.check.concerns.requirePasses();
    if (isUnplacedBitmap(context, descriptor, part)) continue;
    if (!context.shouldFix(OUT_OF_PLACE[part], { group: descriptor.group, block: descriptor[part] })) continue;
    descriptor[part] = 0;
    isMoved = true;
  }
  return isMoved;
}

function checkChecksum(context: Context, descriptor: GroupDescriptor): void {
  const { groups, checksumSeed } = context.fs;
  const expected = groups.checksumFor(descriptor, checksumSeed);
  if (descriptor.checksum === expected) return;
  context.check.concerns.requirePasses();
  context.check.concerns.markProvisional();
  if (
    !context.shouldFix(setup.groupChecksumWrong, {
      group: descriptor.group,
      checksums: [descriptor.checksum, expected],
    })
  )
    return;
  descriptor.forgetUnused();
  descriptor.checksum = groups.checksumFor(descriptor, checksumSeed);
}

function checkUnusedMarks(context: Context, descriptor: GroupDescriptor): void {
  const { superblock, geometry } = context.fs;
  const { group, unusedInodes } = descriptor;
  if (unusedInodes === 0 && !descriptor.has(GroupFlag.blocksUnused | GroupFlag.inodesUnused)) return;
  if (!superblock.hasGroupChecksums) {
    if (context.shouldFix(setup.unusedMarksWithoutFeature, { group })) descriptor.forgetUnused();
    return;
  }
  if (group === geometry.groupCount - 1 && descriptor.has(GroupFlag.blocksUnused)) {
    if (context.shouldFix(setup.lastGroupUnused, { group })) descriptor.flags &= ~GroupFlag.blocksUnused;
    // The empty bitmap that the flag implies lacks the padding past the last block, so Linux would refuse it.
    else if (geometry.clusterCount % geometry.clustersPerGroup !== 0) context.check.concerns.markUnmountable();
  }
  const isImpossible = unusedInodes > Math.min(descriptor.freeInodes, geometry.inodesPerGroup);
  if (isImpossible && context.shouldFix(setup.unusedInodeCountImpossible, { group, recorded: unusedInodes }))
    descriptor.unusedInodes = 0;
}
