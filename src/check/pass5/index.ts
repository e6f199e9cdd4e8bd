/** Pass 5: the bitmaps and the counts of what is free agree with what the other passes found. */
import { pass5 } from "../../../problems/index.js";
import { bytesOf, isZero } from "../../util/bytes.js";
import { GroupFlag } from "../../format/superblock/group-descriptor.js";
import { FileType } from "../../format/inode/inode-flags.js";
import { testBit } from "../../util/bits.js";

import { Readahead } from "../readahead/index.js";
import type { Round } from "../round.js";
import { Fact, typeIn } from "../state/inode-facts.js";
import { BitmapCheck, type BitmapKind } from "./bitmap.js";
import { bitmapReadPlan, GROUPS_PER_PIECE } from "./read-plan.js";

function blockBitmap(round: Round): BitmapKind {
  const { fs, usedClusters } = round;
  const { geometry } = fs;
  return {
    stored: fs.blockBitmap,
    latch: "blockBitmap",
    unusedFlag: GroupFlag.blocksUnused,
    usedInUnusedGroup: pass5.blocksInUnusedGroup,
    paddingClear: pass5.blockBitmapPaddingClear,
    checksumWrong: pass5.blockBitmapChecksumWrong,
    fillExpected: ({ group }, target) => usedClusters.copyTo(target, group * geometry.clustersPerGroup),
    runProblems: [pass5.blockMarkedUsed, pass5.blockMarkedFree, pass5.blocksMarkedUsed, pass5.blocksMarkedFree],
    endNames: ["block", "lastBlock"],
    origin: geometry.firstBlockOfCluster(0),
    step: geometry.blocksPerCluster,
  };
}

/** Returns how many of them are directories. */
function markUsedInodes(facts: Int32Array, bitmap: Uint8Array): number {
  if (isZero(bytesOf(facts))) return 0;
  let directories = 0;
  for (let index = 0; index < facts.length; index++) {
    const known = facts[index];
    if (known & Fact.used) bitmap[index >>> 3] |= 1 << (index & 7);
    if (typeIn(known) === FileType.directory) directories++;
  }
  return directories;
}

/** Also counts each group's directories into `directories`. */
function inodeBitmap(round: Round, directories: Int32Array): BitmapKind {
  const { fs, facts } = round;
  const scratch = new Int32Array(fs.geometry.inodesPerGroup);
  return {
    stored: fs.inodeBitmap,
    latch: "inodeBitmap",
    unusedFlag: GroupFlag.inodesUnused,
    usedInUnusedGroup: pass5.inodesInUnusedGroup,
    paddingClear: pass5.inodeBitmapPaddingClear,
    checksumWrong: pass5.inodeBitmapChecksumWrong,
    fillExpected(descriptor, target) {
      const count = round.fs.groups.readableInodes(descriptor);
      if (count === 0) return false;
      directories[descriptor.group] = markUsedInodes(
        facts.getRange(descriptor.group * fs.geometry.inodesPerGroup + 1, scratch.subarray(0, count)),
        target.fill(0),
      );
      return true;
    },
    runProblems: [pass5.inodeMarkedUsed, pass5.inodeMarkedFree, pass5.inodesMarkedUsed, pass5.inodesMarkedFree],
    endNames: ["inode", "lastInode"],
    origin: 1,
    step: 1,
  };
}

/** `half` says which half of the pass this is, for progress. */
async function compareAll(round: Round, kind: BitmapKind, half: number, readahead: Readahead): Promise<BitmapCheck> {
  const check = new BitmapCheck(round, kind);
  const { groupCount } = round.fs.geometry;
  const pieceCount = Math.ceil(groupCount / GROUPS_PER_PIECE);
  for (let piece = 0; piece < pieceCount; piece++) {
    await readahead.waitFor(half * pieceCount + piece);
    const end = Math.min(groupCount, (piece + 1) * GROUPS_PER_PIECE);
    for (let group = piece * GROUPS_PER_PIECE; group < end; group++) check.compareGroup(round.fs.groups.at(group));
    round.progress(5, half * groupCount + end, 2 * groupCount);
    await round.yieldToEventLoop();
  }
  check.offerToRewrite();
  return check;
}

function checkBlockCounts(round: Round, free: Int32Array): void {
  const { groups, superblock, geometry } = round.fs;
  for (const descriptor of groups) {
    const { group, freeClusters } = descriptor;
    if (
      freeClusters !== free[group] &&
      round.shouldFix(pass5.wrongGroupFreeBlocks, { group, recorded: freeClusters, counted: free[group] })
    ) {
      descriptor.freeClusters = free[group];
    }
  }
  const recorded = superblock.count("freeBlocks");
  const counted = free.reduce((sum, count) => sum + count, 0) * geometry.blocksPerCluster;
  if (recorded !== counted && round.shouldFix(pass5.wrongFreeBlocks, { recorded, counted }))
    superblock.setCount("freeBlocks", counted);
}

/** Where the bitmap was left wrong, only the directories that it has count. */
function directoriesInBitmap(round: Round, group: number): number {
  const { inodeBitmap: stored, geometry } = round.fs;
  const bitmap = stored.peek(group);
  let count = 0;
  for (let index = 0; index < geometry.inodesPerGroup; index++) {
    count += Number(
      testBit(bitmap, index) &&
        typeIn(round.facts.get(group * geometry.inodesPerGroup + index + 1)) === FileType.directory,
    );
  }
  return count;
}

function checkInodeCounts(round: Round, { free, stillDiffering }: BitmapCheck, directories: Int32Array): void {
  const { groups, superblock } = round.fs;
  for (const group of stillDiffering) directories[group] = directoriesInBitmap(round, group);
  for (const descriptor of groups) {
    const { group, freeInodes } = descriptor;
    if (
      freeInodes !== free[group] &&
      round.shouldFix(pass5.wrongGroupFreeInodes, { group, recorded: freeInodes, counted: free[group] })
    ) {
      descriptor.freeInodes = free[group];
    }
    if (
      descriptor.directories !== directories[group] &&
      round.shouldFix(pass5.wrongGroupDirectories, {
        group,
        recorded: descriptor.directories,
        counted: directories[group],
      })
    ) {
      descriptor.directories = directories[group];
    }
  }
  const counted = free.reduce((sum, count) => sum + count, 0);
  if (
    superblock.freeInodes !== counted &&
    round.shouldFix(pass5.wrongFreeInodes, { recorded: superblock.freeInodes, counted })
  )
    superblock.freeInodes = counted;
}

/** Without group checksums "never used" marks are not heeded, but would hide files if those were turned on. */
function checkUnheededMarks(round: Round): void {
  const { superblock, geometry, groups } = round.fs;
  for (const descriptor of superblock.hasGroupChecksums ? [] : groups) {
    const { group } = descriptor;
    // A count larger than the table stands for no part of it.
    const claimed = descriptor.unusedInodes <= geometry.inodesPerGroup ? descriptor.unusedInodes : 0;
    const end = (group + 1) * geometry.inodesPerGroup + 1;
    let inode = end - (descriptor.has(GroupFlag.inodesUnused) ? geometry.inodesPerGroup : claimed);
    while (inode < end && !round.isUsed(inode)) inode++;
    if (inode < end && round.shouldFix(pass5.inodesInUnusedGroup, { group })) descriptor.forgetUnused();
  }
}

async function checkBothKinds(round: Round, readahead: Readahead): Promise<void> {
  const blocks = await compareAll(round, blockBitmap(round), 0, readahead);
  checkBlockCounts(round, blocks.free);
  const directories = new Int32Array(round.fs.geometry.groupCount);
  const inodes = await compareAll(round, inodeBitmap(round, directories), 1, readahead);
  checkInodeCounts(round, inodes, directories);
  checkUnheededMarks(round);
  for (const check of [inodes, blocks]) check.checkPadding();
  for (const check of [inodes, blocks]) check.checkChecksums();
}

export async function checkBitmaps(round: Round): Promise<void> {
  const readahead = new Readahead(round, bitmapReadPlan(round.fs));
  try {
    await checkBothKinds(round, readahead);
  } finally {
    await readahead.finish();
  }
}
