/** Pass 1E: gives the files that pass 1 picked the smallest extent tree. */
import { sharedBlocks } from "../../../problems/index.js";
import { failureOf } from "../../util/attempt.js";
import { Feature } from "../../format/superblock/features.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { NoSpaceError } from "../../fs/errors.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import type { Round } from "../round.js";

function rebuildTree(round: Round, number: number): void {
  const inode = round.fs.readInode(number);
  if (!round.isUsed(number) || !inode.mapsBlocks) return;
  const mapping = new Mapping(round.fs, inode);
  // Another file may still be reading its map from a block that it shares with this one.
  if (mapping.treeBlocks.some((block) => round.sharedClusters.has(round.fs.geometry.clusterOf(block)))) return;
  inode.flags |= InodeFlag.extents;
  const failure = failureOf(NoSpaceError, () => mapping.save());
  if (failure) round.report(sharedBlocks.treeRebuildFailed, { inode: number, error: failure.message });
}

export async function rebuildTrees(round: Round): Promise<void> {
  // Where an error was kept, a rebuild would drop what the user chose to leave.
  if (
    round.treesToRebuild.size === 0 ||
    round.options.readOnly ||
    !round.fs.has(Feature.extents) ||
    round.check.decider.errorsRemain
  )
    return;
  round.heading(sharedBlocks.pass1EHeading);
  for (const number of round.treesToRebuild) {
    if (round.isBrokenOff) return;
    rebuildTree(round, number);
    if (round.shouldYield) await round.yieldToEventLoop();
  }
}
