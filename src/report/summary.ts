/** The closing lines of a check. Scripts match them, so they are e2fsck's to the letter. */
import type { Outcome, Usage } from "../check/outcome.js";
import type { FileCounts } from "../check/state/statistics.js";

/** In tenths of a percent, rounded as e2fsck rounds. */
function fragmentedPermille({ usedInodes }: Usage, { fragmentedFiles, fragmentedDirectories }: FileCounts): number {
  return usedInodes <= 0
    ? 0
    : Math.floor((Math.floor((10000 * (fragmentedFiles + fragmentedDirectories)) / usedInodes) + 5) / 10);
}

/** What follows the file system's name in the last line, if there is such a line. */
export function summaryOf({ ending, usage, statistics }: Outcome): string | undefined {
  if (!usage || (ending !== "skipped" && !statistics)) return undefined;
  const files = `${usage.usedInodes}/${usage.inodes} files`;
  const blocks = `${usage.usedBlocks}/${usage.blocks} blocks`;
  if (!statistics) return `clean, ${files}, ${blocks}`;
  return `${files} (${(fragmentedPermille(usage, statistics) / 10).toFixed(1)}% non-contiguous), ${blocks}`;
}

export const Banner = {
  modified: "***** FILE SYSTEM WAS MODIFIED *****",
  reboot: "***** REBOOT SYSTEM *****",
  errorsRemain: "********** WARNING: Filesystem still has errors **********",
  halted: "UNEXPECTED INCONSISTENCY; RUN fsck MANUALLY.",
} as const;
