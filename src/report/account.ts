/** The account of a repair, as text: what it did to files, and how to take it back. */
import { printable } from "../format/printable.js";
import { shellPath } from "../format/shell-word.js";
import type { FileChange, FileEffect } from "../job/file-change.js";
import type { JobResult } from "../job/result.js";
import { hasLosses, lossSentences } from "./losses.js";

/** In the order of the account, the gravest first. */
const HEADINGS: Readonly<Record<FileEffect, string>> = {
  removed: "Removed",
  truncated: "Truncated, or left with a gap",
  unlinked: "Names removed",
  attributesRemoved: "Extended attributes removed",
  resized: "Made longer, to cover their blocks",
  cloned: "Cloned, to have their own copy of shared blocks",
  renamed: "Renamed",
  moved: "Moved to lost+found",
  restored: "Restored",
};

export interface AccountOptions {
  /** The device as the user named it, for the command that takes the repair back. */
  readonly device: string;
  /** Whether to tell of all the files. A preen tells only of those that are lost, unless it is a dry run. */
  readonly files: boolean;
}

function describe({ inode, oldPath, newPath }: FileChange): string {
  const file = oldPath ? `${printable(oldPath)} (inode ${inode})` : `inode ${inode} (old path unknown)`;
  return newPath ? `${file} -> ${printable(newPath)}` : file;
}

function listOf(changes: readonly FileChange[], dryRun: boolean): string[] {
  const groups = Object.entries(HEADINGS).flatMap(([effect, heading]) => {
    const lines = changes.filter((change) => change.effect === effect).map((change) => `    ${describe(change)}`);
    return lines.length === 0 ? [] : [`  ${heading} (${lines.length}):`].concat(lines);
  });
  const heading = dryRun ? "What the repair would do to files:" : "What the repair did to files:";
  return groups.length === 0 ? [] : [heading].concat(groups);
}

function fileLines({ changes, lostFiles, dryRun, written }: JobResult, tellsAll: boolean): string[] {
  const told = tellsAll ? changes : changes.filter(({ effect }) => effect === "removed");
  if (told.length > 0 || hasLosses(lostFiles)) return lossSentences(lostFiles, dryRun).concat(listOf(told, dryRun));
  if (!tellsAll) return [];
  return dryRun ? ["No file would be touched."] : written ? ["No file was touched."] : [];
}

function incompleteLines({ incompleteFiles = [] }: JobResult): string[] {
  const lines = incompleteFiles.map(({ inode, path, ranges }) => {
    const bytes = ranges.map(({ offset, length }) => `${offset}-${offset + length - 1}`).join(", ");
    return `    ${path ? `${printable(path)} (inode ${inode})` : `inode ${inode}`}: bytes ${bytes}`;
  });
  return lines.length === 0 ? [] : [`Files with data that this copy does not have (${lines.length}):`].concat(lines);
}

/** The commands that take a repair back: that for the file system, then that for an external journal. */
export function undoCommands({ undoFile, journalUndo }: JobResult, device: string): string[] {
  const pairs = [undoFile !== undefined && { file: undoFile, device }, journalUndo];
  return pairs.flatMap((pair) => (pair ? `e2mend-undo ${shellPath(pair.file)} ${shellPath(pair.device)}` : []));
}

function undoLines(result: JobResult, device: string): string[] {
  return undoCommands(result, device).map(
    (command, index) => `${index === 0 ? "To take this back" : "For the journal"}: ${command}`,
  );
}

/** Whole lines, or nothing if there is nothing to tell, as after a read-only check. */
export function formatAccount(result: JobResult, { device, files }: AccountOptions): string {
  const ending = result.dryRun ? ["This was a dry run: nothing was written."] : undoLines(result, device);
  const lines = result.usage ? incompleteLines(result).concat(fileLines(result, files), ending) : ending;
  return lines.map((line) => `${line}\n`).join("");
}
