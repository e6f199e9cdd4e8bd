/** Pass 1: every inode, with its blocks, size and attributes. It leaves the facts that later passes need. */
import { pass1 } from "../../../problems/index.js";
import { ATTRIBUTE_MAGIC, ATTRIBUTE_MAGIC_V1, AttributeBlock } from "../../format/attribute.js";
import { Revision } from "../../format/superblock.js";
import { writeAttributeBlock } from "../../fs/attributes.js";
import { NoSpaceError } from "../../fs/errors.js";
import { createResizeInode } from "../../fs/resize-inode.js";
import { Stop } from "../../policy/stop.js";
import type { Run } from "../run.js";
import { resolveSharedBlocks } from "../shared-blocks/index.js";
import { inodePieces } from "../used-inodes.js";
import { checkBadBlocks } from "./bad-blocks.js";
import { claimMetadata, moveMetadata } from "./layout.js";
import { InodeScan } from "./scan.js";
import { type AttributeUse, TallyMerger } from "./tally.js";

export async function checkInodes(run: Run): Promise<void> {
  checkTablesCanBeRead(run);
  const moves = claimMetadata(run);
  const scan = new InodeScan(run.fs, run, run.ruleOptions, checkBadBlocks(run, moves));
  const merger = new TallyMerger(run);
  const { geometry } = run.fs;
  for (const piece of inodePieces(run)) {
    merger.merge(piece, scan.check(piece));
    run.progress(1, geometry.groupOfInode(piece.first) + 1, geometry.groupCount);
    await run.breathe();
  }
  run.endLatch("orphanLeftovers");
  checkRevision(run);
  checkAttributeReferences(run, merger.attributeBlocks);
  moveMetadata(run, moves);
  // What is free is not known until every inode table has been read.
  if (run.mustRestart) return;
  if (run.session.resizeInodeIsMissing) restoreResizeInode(run);
  const { accepted } = run.session.decider;
  await resolveSharedBlocks(run);
  run.mustRestart ||= merger.needsSecondLook && run.session.decider.accepted > accepted;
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

function checkRevision(run: Run): void {
  const { superblock } = run.fs;
  if (superblock.revision !== Revision.original || !superblock.hasAnyFeature) return;
  if (run.shouldFix(pass1.featuresInRevisionZeroAtScan)) superblock.upgradeRevision();
}

function checkAttributeReferences(run: Run, uses: ReadonlyMap<number, AttributeUse>): void {
  for (const [number, { recorded, found }] of uses) {
    if (recorded === found) continue;
    const block = new AttributeBlock(run.fs.readBlocks(number));
    if (block.magic !== ATTRIBUTE_MAGIC && block.magic !== ATTRIBUTE_MAGIC_V1)
      run.report(pass1.attributeBlockLeftInvalid, { block: number });
    if (!run.shouldFix(pass1.wrongAttributeReferences, { block: number, position: recorded, number: found })) continue;
    block.referenceCount = found;
    writeAttributeBlock(run.fs, number, block);
  }
}

function restoreResizeInode(run: Run): void {
  try {
    run.allocator.leavingCounts(() => createResizeInode(run.fs));
    run.session.resizeInodeIsMissing = false;
  } catch (error) {
    if (!(error instanceof NoSpaceError)) throw error;
    run.leaveError();
    if (!run.shouldFix(pass1.resizeInodeNotMade, { error: error.message })) throw new Stop("aborted");
  }
}
