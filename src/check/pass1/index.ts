/** Pass 1: every inode, with its blocks, size and attributes. It records which inodes and blocks are in use. */
import { harmless, pass1, pass5 } from "../../../problems/index.js";
import { ATTRIBUTE_MAGIC, ATTRIBUTE_MAGIC_V1, AttributeBlock } from "../../format/attribute/attribute.js";
import { GroupFlag } from "../../format/superblock/group-descriptor.js";
import { Original, Revision } from "../../format/superblock/superblock.js";
import { writeAttributeBlock } from "../../fs/read/attributes.js";
import { NoSpaceError } from "../../fs/errors.js";
import { createResizeInode, stateOfResizeInode } from "../../fs/layout/resize-inode.js";
import { Stop } from "../../policy/stop.js";
import type { Round } from "../round.js";
import { resolveSharedBlocks } from "../shared-blocks/index.js";
import { checkPieces } from "../threads/pieces.js";
import { inodePieces } from "../used-inodes.js";
import { checkBadBlocks } from "./bad-blocks.js";
import { checkHiddenPointers } from "./hidden-pointers.js";
import { claimMetadata } from "./layout.js";
import { TallyMerger } from "./merger.js";
import { moveMetadata } from "./relocate.js";
import { InodeTableScan } from "./table-scan.js";
import type { InodeTally } from "./tally.js";

export async function checkInodes(round: Round): Promise<void> {
  checkTablesCanBeRead(round);
  checkFirstGroupIsUsed(round);
  checkHiddenPointers(round);
  const moves = await claimMetadata(round);
  round.check.badBlocks = checkBadBlocks(round, moves);
  const merger = await scanTables(round);
  if (round.isBrokenOff) return;
  round.endLatch("orphanLeftovers");
  checkRevision(round);
  checkAttributeReferences(round, merger);
  if (round.isBrokenOff) return;
  // Moving a table or a bitmap overwrites blocks that look free, so salvage must search them first.
  if (moves.length > 0 && !round.expectLoss()) return;
  moveMetadata(round, moves);
  // What is free is not known until every inode table has been read.
  if (round.mustRestart) return;
  if (round.check.toRemake.has("resizeInode")) restoreResizeInode(round);
  const { accepted } = round.check.decider;
  await resolveSharedBlocks(round);
  round.mustRestart ||= merger.needsSecondLook && round.check.decider.accepted > accepted;
}

async function scanTables(round: Round): Promise<TallyMerger> {
  const { fs } = round;
  const { badBlocks } = round.check;
  const { geometry } = fs;
  const scan = new InodeTableScan(fs, round, round.ruleOptions, badBlocks);
  const merger = new TallyMerger(round);
  const pieces = inodePieces(round);
  await checkPieces<InodeTally>(round, { kind: "inodes", pieces, badBlocks }, (piece, speculative) => {
    merger.merge(pieces[piece], speculative ?? scan.check(pieces[piece]));
    round.progress(1, geometry.groupOfInode(pieces[piece].first) + 1, geometry.groupCount);
  });
  return merger;
}

/** A table with a pointer of zero is given a place after the scan. One whose wrong pointer was kept cannot be read. */
function checkTablesCanBeRead(round: Round): void {
  const { groups, geometry } = round.fs;
  for (const descriptor of groups) {
    if (groups.isInPlace(descriptor, "inodeTable") || (descriptor.inodeTable === 0 && !round.options.readOnly))
      continue;
    const inode = descriptor.group * geometry.inodesPerGroup + 1;
    round.report(pass1.inodeScanFailed, { inode, error: `group ${descriptor.group} has no inode table` });
  }
}

/** The root and the reserved inodes are always there. */
function checkFirstGroupIsUsed(round: Round): void {
  const { groups, geometry } = round.fs;
  const first = groups.at(0);
  if (
    groups.inodesToScan(first) >= Math.min(geometry.firstInode - 1, geometry.inodesPerGroup) ||
    !round.shouldFix(pass5.inodesInUnusedGroup, { group: 0 })
  )
    return;
  first.flags &= ~GroupFlag.inodesUnused;
  first.unusedInodes = 0;
}

function checkRevision(round: Round): void {
  const { superblock } = round.fs;
  if (superblock.revision !== Revision.original || !superblock.hasAnyFeature) return;
  if (round.shouldFix(pass1.featuresInRevisionZeroAtScan)) superblock.upgradeRevision();
  // Linux would misread every inode.
  else if (superblock.inodeSize !== Original.inodeSize) round.leaveError();
}

function checkAttributeReferences(round: Round, { attributeBlocks, inlineLinks }: TallyMerger): void {
  const blocksOfLinks = new Set(inlineLinks.map((link) => round.fs.attributeBlockOf(round.fs.readInode(link))));
  for (const [number, { recorded, found }] of attributeBlocks) {
    if (recorded === found) continue;
    const block = new AttributeBlock(round.fs.readBlocks(number));
    if (block.magic !== ATTRIBUTE_MAGIC && block.magic !== ATTRIBUTE_MAGIC_V1)
      round.report(pass1.attributeBlockLeftInvalid, { block: number, error: "wrong magic number" });
    // e2fsck does not count an inline link among the users.
    const isOursAlone = found > recorded && blocksOfLinks.has(number);
    const problem = isOursAlone ? harmless(pass1.wrongAttributeReferences) : pass1.wrongAttributeReferences;
    if (!round.shouldFix(problem, { block: number, recorded, counted: found })) continue;
    block.referenceCount = found;
    writeAttributeBlock(round.fs, number, block);
  }
}

function restoreResizeInode(round: Round): void {
  try {
    // The resize inode may be sound after all, if its inode table has been found again.
    if (stateOfResizeInode(round.fs) !== "sound") {
      round.check.decider.askForAnotherRound();
      round.allocator.leavingCounts(() => createResizeInode(round.fs));
    }
    round.check.toRemake.delete("resizeInode");
  } catch (error) {
    if (!(error instanceof NoSpaceError)) throw error;
    round.leaveError();
    if (!round.shouldFix(pass1.resizeInodeNotMade, { error: error.message })) throw new Stop("aborted");
  }
}
