/** The account of a repair, as text: what it did to files, and how to take it back. */
import { printable } from "../format/printable.js";
import type { FileChange, FileEffect } from "../job/file-change.js";
import type { JobResult } from "../job/job.js";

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
};

export interface AccountOptions {
  /** The device as the user named it, for the command that takes the repair back. */
  readonly device: string;
  /** Whether to tell of the files. A preen does not, unless it is a dry run. */
  readonly files: boolean;
}

function describe({ inode, oldPath, newPath }: FileChange): string {
  const file = oldPath ? `${printable(oldPath)} (inode ${inode})` : `inode ${inode} (old path unknown)`;
  return newPath ? `${file} -> ${printable(newPath)}` : file;
}

function fileLines({ changes, dryRun, written }: JobResult): string[] {
  if (changes.length === 0) return dryRun ? ["No file would be touched."] : written ? ["No file was touched."] : [];
  const groups = Object.entries(HEADINGS).flatMap(([effect, heading]) => {
    const lines = changes.filter((change) => change.effect === effect).map((change) => `    ${describe(change)}`);
    return lines.length === 0 ? [] : [`  ${heading} (${lines.length}):`].concat(lines);
  });
  return [dryRun ? "What the repair would do to files:" : "What the repair did to files:"].concat(groups);
}

/** A path as one word of a shell command. */
export function quoted(path: string): string {
  return /^[\w@%+=:,./-]+$/.test(path)
    ? path
    : `'${printable(path).replaceAll("\\\\", "\\").replaceAll("'", "'\\''")}'`;
}

function undoLines({ undoFile, journalUndo }: JobResult, device: string): string[] {
  const lines = undoFile === undefined ? [] : [`To take this back: e2mend-undo ${quoted(undoFile)} ${quoted(device)}`];
  if (journalUndo) lines.push(`For the journal: e2mend-undo ${quoted(journalUndo.file)} ${quoted(journalUndo.device)}`);
  return lines;
}

/** Whole lines, or nothing if there is nothing to tell, as after a read-only check. */
export function formatAccount(result: JobResult, { device, files }: AccountOptions): string {
  const ending = result.dryRun ? ["This was a dry run: nothing was written."] : undoLines(result, device);
  const lines = files && result.usage ? fileLines(result).concat(ending) : ending;
  return lines.map((line) => `${line}\n`).join("");
}
