/** Pass 1E: gives the files that pass 1 picked the smallest extent tree. */
import { sharedBlocks } from "../../../problems/index.js";
import { Feature } from "../../format/features.js";
import { InodeFlag } from "../../format/inode-flags.js";
import { NoSpaceError } from "../../fs/errors.js";
import { Mapping } from "../../fs/mapping.js";
import type { Run } from "../run.js";

function rebuildTree(run: Run, number: number): void {
  const inode = run.fs.readInode(number);
  if (!run.isUsed(number) || !inode.mapsBlocks) return;
  const mapping = new Mapping(run.fs, inode);
  // Another file may still be reading its map from a block that it shares with this one.
  if (mapping.treeBlocks.some((block) => run.sharedClusters.has(run.fs.geometry.clusterOf(block)))) return;
  inode.flags |= InodeFlag.extents;
  try {
    mapping.save();
  } catch (error) {
    if (!(error instanceof NoSpaceError)) throw error;
    run.report(sharedBlocks.treeRebuildFailed, { inode: number, error: error.message });
  }
}

export async function rebuildTrees(run: Run): Promise<void> {
  // Where an error was kept, a rebuild would drop what the user chose to leave.
  if (
    run.treesToRebuild.size === 0 ||
    run.options.readOnly ||
    !run.fs.has(Feature.extents) ||
    run.session.decider.errorsRemain
  )
    return;
  run.heading(sharedBlocks.pass1EHeading);
  for (const number of run.treesToRebuild) {
    rebuildTree(run, number);
    if (run.isShortOfBreath) await run.breathe();
  }
}
