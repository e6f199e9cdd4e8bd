/** What `-v` adds to a full check. */
import type { Outcome } from "../check/outcome.js";

const NUMBER_WIDTH = 12;

export function formatStatistics({ usage, statistics: counts }: Outcome, withFeatures: boolean): string {
  if (!usage || !counts) return "";
  const share = (part: number, whole: number): string => `${(whole > 0 ? (100 * part) / whole : 0).toFixed(2)}%`;
  const depths = counts.extentDepths.slice(0, counts.extentDepths.findLastIndex((count) => count > 0) + 1);
  const rows: (readonly [number, string])[] = [
    [usage.usedInodes, `inodes used (${share(usage.usedInodes, usage.inodes)} of ${usage.inodes})`],
    [usage.usedBlocks, `blocks used (${share(usage.usedBlocks, usage.blocks)} of ${usage.blocks})`],
    [counts.badBlocks, "bad blocks"],
    [counts.regularFiles, "regular files"],
    [counts.directories, "directories"],
    [counts.symlinks, `symbolic links (${counts.shortSymlinks} kept in the inode)`],
    [counts.characterDevices, "character devices"],
    [counts.blockDevices, "block devices"],
    [counts.fifos, "fifos"],
    [counts.sockets, "sockets"],
    [counts.hardLinks, "further hard links"],
    [counts.largeFiles, "large files"],
    [counts.fragmentedFiles, "non-contiguous files"],
    [counts.fragmentedDirectories, "non-contiguous directories"],
    [counts.withIndirectBlock, "inodes with an indirect block"],
    [counts.withDoubleIndirectBlock, "inodes with a double indirect block"],
    [counts.withTripleIndirectBlock, "inodes with a triple indirect block"],
    ...depths.map((count, depth) => [count, `extent trees of depth ${depth}`] as const),
  ];
  const table = rows.map(([count, words]) => `${String(count).padStart(NUMBER_WIDTH)} ${words}\n`).join("");
  return withFeatures ? `${table}Features: ${usage.features.join(" ") || "none"}\n` : table;
}
