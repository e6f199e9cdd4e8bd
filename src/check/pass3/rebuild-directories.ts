/** Pass 3A: lays out anew the directories that need it, or with `-D` all of them. */
import { pass3 } from "../../../problems/index.js";
import { Feature } from "../../format/features.js";
import { FileType } from "../../format/inode-flags.js";
import { hashEntries, needsSeveralBlocks, writeDirectory } from "../../fs/directory-builder.js";
import { Directory } from "../../fs/directory.js";
import { NoSpaceError } from "../../fs/errors.js";
import type { Run } from "../run.js";
import { typeIn } from "../state/inode-facts.js";
import { findLostAndFound } from "./lost-and-found.js";
import { resolveRepeatedNames } from "./repeated-names.js";

/** Those that only stand to become faster. One with damage that the user chose to keep is left alone. */
function directoriesToOptimize(run: Run, lostAndFound: number): number[] {
  const { directories, options, session } = run;
  if (options.readOnly || run.ruleOptions.fixesOnly || session.decider.errorsRemain) return [];
  const chosen = options.optimizeDirectories
    ? Array.from({ length: directories.count }, (_, row) => directories.inodeAt(row))
    : [...run.directoriesToIndex];
  return chosen.filter((number) => number !== lostAndFound);
}

function rebuild(run: Run, number: number, isLostAndFound: boolean): void {
  const { fs, directories } = run;
  const directory = Directory.open(fs, number);
  if (directory.isInline && !run.directoriesToRebuild.has(number)) return;
  const { entries, isWhole } = directory.list();
  // Entries behind damage that was kept cannot be read, and a rebuild would lose them.
  if (!isWhole) return;
  const hashed = resolveRepeatedNames(run, directory, hashEntries(directory, entries));
  if (run.options.readOnly) return;
  const parent = directory.parent || directories.get(directories.rowOf(number), "parent");
  // lost+found stays a plain list, and keeps its spare blocks so that a later repair need not allocate.
  const indexed = !isLostAndFound && fs.has(Feature.directoryIndex) && needsSeveralBlocks(fs, hashed.entries);
  const minimumBlocks = isLostAndFound ? Math.min(directory.mapping.end, directory.mapping.blockCount) : 1;
  try {
    writeDirectory(fs, fs.readInode(number), parent, hashed, {
      indexed,
      sortByInode: true,
      minimumBlocks,
      slackPercent: run.options.directorySlackPercent,
    });
  } catch (error) {
    if (!(error instanceof NoSpaceError) || !indexed) throw error;
    writeDirectory(fs, fs.readInode(number), parent, hashed, { indexed: false });
  }
}

export async function rebuildDirectories(run: Run): Promise<void> {
  const lostAndFound = findLostAndFound(run);
  const chosen = new Set([...run.directoriesToRebuild, ...directoriesToOptimize(run, lostAndFound)]);
  if (chosen.size > 0) run.heading(pass3.pass3AHeading);
  for (const number of Float64Array.from(chosen).sort()) {
    try {
      if (typeIn(run.facts.get(number)) === FileType.directory) rebuild(run, number, number === lostAndFound);
    } catch (error) {
      if (!(error instanceof NoSpaceError)) throw error;
      run.report(pass3.directoryRebuildFailed, { directory: number, error: error.message });
      if (run.directoriesToRebuild.has(number)) run.leaveError();
    }
    if (run.isShortOfBreath) await run.breathe();
  }
  if (chosen.size > 0) run.lostAndFound.reopen();
}
