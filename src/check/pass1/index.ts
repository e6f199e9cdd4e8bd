/** Pass 1: every inode, with its blocks, size and attributes. It leaves the facts that later passes need. */
import { harmless, pass1, pass5 } from "../../../problems/index.js";
import { ATTRIBUTE_MAGIC, ATTRIBUTE_MAGIC_V1, AttributeBlock } from "../../format/attribute.js";
import { GroupFlag } from "../../format/group-descriptor.js";
import { Original, Revision } from "../../format/superblock.js";
import { writeAttributeBlock } from "../../fs/attributes.js";
import { NoSpaceError } from "../../fs/errors.js";
import { createResizeInode, stateOfResizeInode } from "../../fs/resize-inode.js";
import { Stop } from "../../policy/stop.js";
import type { Run } from "../run.js";
import { resolveSharedBlocks } from "../shared-blocks/index.js";
import { checkPieces } from "../threads/pieces.js";
import { inodePieces } from "../used-inodes.js";
import { checkBadBlocks } from "./bad-blocks.js";
import { checkHiddenPointers } from "./hidden-pointers.js";
import { claimMetadata } from "./layout.js";
import { moveMetadata } from "./relocate.js";
import { InodeScan } from "./scan.js";
import { type InodeTally, TallyMerger } from "./tally.js";

const INODES_PER_THREAD = 150_000;

export async function checkInodes(run: Run): Promise<void> {
  checkTablesCanBeRead(run);
  checkFirstGroupIsUsed(run);
  checkHiddenPointers(run);
  const moves = claimMetadata(run);
  const merger = await scanTables(run, checkBadBlocks(run, moves));
  run.endLatch("orphanLeftovers");
  checkRevision(run);
  checkAttributeReferences(run, merger);
  moveMetadata(run, moves);
  // What is free is not known until every inode table has been read.
  if (run.mustRestart) return;
  if (run.session.resizeInodeIsMissing) restoreResizeInode(run);
  const { accepted } = run.session.decider;
  await resolveSharedBlocks(run);
  run.mustRestart ||= merger.needsSecondLook && run.session.decider.accepted > accepted;
}

async function scanTables(run: Run, badBlocks: ReadonlySet<number>): Promise<TallyMerger> {
  const { fs } = run;
  const { geometry } = fs;
  const scan = new InodeScan(fs, run, run.ruleOptions, badBlocks);
  const merger = new TallyMerger(run);
  const pieces = inodePieces(run);
  await checkPieces<InodeTally>(run, {
    work: { kind: "inodes", pieces, badBlocks },
    pieceCount: pieces.length,
    usefulThreads: pieces.reduce((sum, { count }) => sum + count, 0) / INODES_PER_THREAD,
    rangesOf: (piece) =>
      badBlocks.size > 0
        ? []
        : [{ position: fs.positionOfInode(pieces[piece].first), length: pieces[piece].count * geometry.inodeSize }],
    check: (piece) => scan.check(pieces[piece]),
    merge(piece, tally) {
      merger.merge(pieces[piece], tally);
      run.progress(1, geometry.groupOfInode(pieces[piece].first) + 1, geometry.groupCount);
      return true;
    },
  });
  return merger;
}

/** A table with a pointer of zero is given a place after the scan. One whose wrong pointer was kept cannot be read. */
function checkTablesCanBeRead(run: Run): void {
  const { groups, geometry } = run.fs;
  for (const descriptor of groups) {
    if (groups.isInPlace(descriptor, "inodeTable") || (descriptor.inodeTable === 0 && !run.options.readOnly)) continue;
    const inode = descriptor.group * geometry.inodesPerGroup + 1;
    run.report(pass1.inodeScanFailed, { inode, error: `group ${descriptor.group} has no inode table` });
  }
}

/** The root and the reserved inodes are always there. */
function checkFirstGroupIsUsed(run: Run): void {
  const { groups, geometry } = run.fs;
  const first = groups.at(0);
  if (
    groups.inodesToScan(first) >= Math.min(geometry.firstInode - 1, geometry.inodesPerGroup) ||
    !run.shouldFix(pass5.inodesInUnusedGroup, { group: 0 })
  )
    return;
  first.flags &= ~GroupFlag.inodesUnused;
  first.unusedInodes = 0;
}

function checkRevision(run: Run): void {
  const { superblock } = run.fs;
  if (superblock.revision !== Revision.original || !superblock.hasAnyFeature) return;
  if (run.shouldFix(pass1.featuresInRevisionZeroAtScan)) superblock.upgradeRevision();
  // Linux would misread every inode.
  else if (superblock.inodeSize !== Original.inodeSize) run.leaveError();
}

function checkAttributeReferences(run: Run, { attributeBlocks, inlineLinks }: TallyMerger): void {
  const blocksOfLinks = new Set(inlineLinks.map((link) => run.fs.attributeBlockOf(run.fs.readInode(link))));
  for (const [number, { recorded, found }] of attributeBlocks) {
    if (recorded === found) continue;
    const block = new AttributeBlock(run.fs.readBlocks(number));
    if (block.magic !== ATTRIBUTE_MAGIC && block.magic !== ATTRIBUTE_MAGIC_V1)
      run.report(pass1.attributeBlockLeftInvalid, { block: number, error: "wrong magic number" });
    // e2fsck does not count an inline link among the users.
    const isOursAlone = found > recorded && blocksOfLinks.has(number);
    const problem = isOursAlone ? harmless(pass1.wrongAttributeReferences) : pass1.wrongAttributeReferences;
    if (!run.shouldFix(problem, { block: number, position: recorded, number: found })) continue;
    block.referenceCount = found;
    writeAttributeBlock(run.fs, number, block);
  }
}

function restoreResizeInode(run: Run): void {
  try {
    // It was only out of reach, if its inode table has been found again.
    if (stateOfResizeInode(run.fs) !== "sound") {
      run.session.decider.needsAnotherRound = true;
      run.allocator.leavingCounts(() => createResizeInode(run.fs));
    }
    run.session.resizeInodeIsMissing = false;
  } catch (error) {
    if (!(error instanceof NoSpaceError)) throw error;
    run.leaveError();
    if (!run.shouldFix(pass1.resizeInodeNotMade, { error: error.message })) throw new Stop("aborted");
  }
}
