/** Pass 3A: lays out anew the directories that need it, or with `-D` all of them. */
import { pass3 } from "../../../problems/index.js";
import { failureOf } from "../../util/attempt.js";
import { Feature } from "../../format/superblock/features.js";
import { FileType } from "../../format/inode/inode-flags.js";
import { hashEntries, needsSeveralBlocks, writeDirectory } from "../../fs/write/directory-builder.js";
import { Directory } from "../../fs/read/directory.js";
import { NoSpaceError } from "../../fs/errors.js";
import type { Round } from "../round.js";
import { typeIn } from "../state/inode-facts.js";
import { findLostAndFound, lostAndFoundOf } from "./lost-and-found.js";
import { resolveRepeatedNames } from "./repeated-names.js";

/** Those that only stand to become faster. One with damage that the user chose to keep is left alone. */
function directoriesToOptimize(round: Round, lostAndFound: number): number[] {
  const { directories, options, check } = round;
  if (options.readOnly || round.ruleOptions.fixesOnly || check.decider.errorsRemain) return [];
  const chosen = options.optimizeDirectories
    ? Array.from({ length: directories.count }, (_, row) => directories.inodeAt(row))
    : [...round.directoriesToIndex];
  return chosen.filter((number) => number !== lostAndFound);
}

function rebuild(round: Round, number: number, isLostAndFound: boolean): void {
  const { fs, directories } = round;
  const directory = Directory.open(fs, number);
  if (directory.isInline && !round.directoriesToRebuild.has(number)) return;
  const { entries, isWhole } = directory.list();
  // Entries behind damage that was kept cannot be read, and a rebuild would lose them.
  if (!isWhole) return;
  const hashed = resolveRepeatedNames(round, directory, hashEntries(directory, entries));
  if (round.options.readOnly || round.isBrokenOff) return;
  const parent = directory.parent || directories.get(directories.rowOf(number), "parent");
  // lost+found stays a plain list, and keeps its spare blocks so that a later repair need not allocate.
  const indexed = !isLostAndFound && fs.has(Feature.directoryIndex) && needsSeveralBlocks(fs, hashed.entries);
  const minimumBlocks = isLostAndFound ? Math.min(directory.mapping.end, directory.mapping.blockCount) : 1;
  try {
    writeDirectory(fs, fs.readInode(number), parent, hashed, {
      indexed,
      sortByInode: true,
      minimumBlocks,
      slackPercent: round.options.directorySlackPercent,
    });
  } catch (error) {
    if (!(error instanceof NoSpaceError) || !indexed) throw error;
    writeDirectory(fs, fs.readInode(number), parent, hashed, { indexed: false });
  }
}

export async function rebuildDirectories(round: Round): Promise<void> {
  const lostAndFound = findLostAndFound(round);
  const chosen = new Set([...round.directoriesToRebuild, ...directoriesToOptimize(round, lostAndFound)]);
  if (chosen.size > 0) round.heading(pass3.pass3AHeading);
  for (const number of Float64Array.from(chosen).sort()) {
    if (typeIn(round.facts.get(number)) !== FileType.directory) continue;
    const failure = failureOf(NoSpaceError, () => rebuild(round, number, number === lostAndFound));
    if (failure) round.report(pass3.directoryRebuildFailed, { directory: number, error: failure.message });
    if (failure && round.directoriesToRebuild.has(number)) round.leaveError();
    if (round.shouldYield) await round.yieldToEventLoop();
  }
  if (chosen.size > 0) lostAndFoundOf(round).reopen();
}
