/** The account of a repair, as text: what it did to files, a summary, and how to take it back. */
import type { MissingData } from "../check/incomplete-files.js";
import { firstWhere, groupBy } from "../util/collections.js";
import { printable } from "../util/printable.js";
import { shellPath } from "../util/shell-word.js";
import { type Counted, mapCounted } from "../device/packed-list.js";
import { type Account, allChanges, type FileChange } from "../job/file-change.js";
import type { JobResult } from "../job/result.js";
import {
  describeRights,
  type FileFacts,
  likelyRightsOf,
  SOURCE_WORDS,
  type FileStanding,
  standingOfFile,
  stepsForFiles,
  summarySentences,
  touchesFiles,
} from "./file-summary.js";
import type { Folding } from "./folding.js";
import { lossSentences } from "./losses.js";

/** In the order of the account, the gravest first. */
const HEADINGS: Readonly<Record<FileStanding, string>> = {
  removed: "Removed",
  truncated: "Truncated, or left with a gap",
  damaged: "Damaged, and kept without proof that they are right",
  unlinked: "Names removed",
  attributesRemoved: "Extended attributes removed",
  resized: "Made longer, to cover their blocks",
  cloned: "Cloned, as they shared blocks with another file",
  renamed: "Renamed",
  moved: "Moved to lost+found",
  uncertain: "Restored, but uncertain",
  certain: "Restored for certain",
};

export interface AccountOptions {
  /** The device as the user named it, for the command that takes the repair back. */
  readonly device: string;
  /** For a boot: list only the files that are lost, whole or in part, and give no advice. */
  readonly isBrief: boolean;
  /** What to do, if the config has kept an error from being repaired. */
  readonly pastConfig?: readonly string[];
}

/** So many neighbours without a path are an overwritten table, and take one line. */
const MIN_STRETCH = 32;

type AccountItem = FileChange & { readonly lastInode?: number };

const filesIn = ({ inode, lastInode = inode }: AccountItem): number => lastInode - inode + 1;

function withStretches(changes: readonly FileChange[]): AccountItem[] {
  const items: AccountItem[] = [];
  const isBare = (index: number): boolean => !changes[index].oldPath && !changes[index].likelyName;
  for (let start = 0, end; start < changes.length; start = end) {
    const { inode } = changes[start];
    end = start + 1;
    while (isBare(start) && end < changes.length && isBare(end) && changes[end].inode === inode + end - start) end++;
    if (end - start >= MIN_STRETCH) items.push({ ...changes[start], lastInode: changes[end - 1].inode });
    else for (let index = start; index < end; index++) items.push(changes[index]);
  }
  return items;
}

function describeItem(item: AccountItem): string {
  const { inode, lastInode, oldPath, newPath, source, likelyName, folder } = item;
  if (lastInode) return `inodes ${inode}-${lastInode} (old paths unknown)`;
  let text = oldPath ? `${printable(oldPath)} (inode ${inode})` : `inode ${inode} (old path unknown)`;
  if (newPath) text += ` -> ${printable(newPath)}`;
  if (source && source !== "damaged") text += `, ${SOURCE_WORDS[source]}`;
  if (likelyName) text += `, ${folder ? "named" : "probably once named"} ${printable(likelyName)}`;
  if (folder) text += ` in ${printable(folder)}`;
  const rights = describeRights(likelyRightsOf(item));
  return rights ? `${text}, ${rights}` : text;
}

function* section(heading: string, count: number, items: Iterable<string>): Generator<string> {
  if (count > 0) yield `${heading} (${count}):\n`;
  for (const item of items) yield `    ${item}\n`;
}

/** How many changes are removals. Those come first in the list, and can be far more than all the rest. */
function removalCount(changes: readonly FileChange[]): number {
  return firstWhere(changes.length, (index) => changes[index].effect !== "removed");
}

function standingOfChange({ effect, source, certain }: FileChange): FileStanding {
  return standingOfFile({ change: effect, source, certain });
}

function groupedByStanding({ changes, restored = [] }: Account): Map<FileStanding, Counted<FileChange>> {
  const removed = removalCount(changes);
  const groups = new Map<FileStanding, Counted<FileChange>>(groupBy(changes.slice(removed), standingOfChange));
  const counts = new Map<FileStanding, number>();
  for (const standing of mapCounted(restored, standingOfChange)) counts.set(standing, (counts.get(standing) ?? 0) + 1);
  for (const [standing, length] of counts)
    groups.set(standing, {
      length,
      *[Symbol.iterator]() {
        for (const change of restored) if (standingOfChange(change) === standing) yield change;
      },
    });
  return groups.set("removed", changes.slice(0, removed));
}

function* changeLines(account: Account, dryRun: boolean, folding: Folding): Generator<string> {
  if (allChanges(account).length === 0) return;
  yield dryRun ? "What the repair would do to files:\n" : "What the repair did to files:\n";
  const byStanding = groupedByStanding(account);
  for (const [standing, heading] of Object.entries(HEADINGS)) {
    const chosen = byStanding.get(standing as FileStanding) ?? [];
    const items = standing === "removed" ? withStretches([...chosen]) : chosen;
    yield* section(`  ${heading}`, chosen.length, folding.cap(items, "files", describeItem, filesIn));
  }
}

function incompleteLines(files: readonly MissingData[], folding: Folding): Iterable<string> {
  const lines = folding.cap(files, "files", ({ inode, path, ranges }) => {
    const bytes = [...folding.cap(ranges, "ranges", ({ offset, length }) => `${offset}-${offset + length - 1}`)];
    return `${path ? `${printable(path)} (inode ${inode})` : `inode ${inode}`}: bytes ${bytes.join(", ")}`;
  });
  return section("Files with data that is missing, or may be overwritten", files.length, lines);
}

function textOfItems(lines: readonly string[]): string {
  return lines.length === 0 ? "" : `${lines.join("\n")}\n`;
}

/** Whole lines, which come before the verdict. Nothing, if there is no file to tell of. */
export function* formatFileLists(result: JobResult, { isBrief }: AccountOptions, folding: Folding): Generator<string> {
  const { changes, dryRun, incompleteFiles = [] } = result;
  const isLoss = ({ effect }: FileChange): boolean => effect === "removed" || effect === "truncated";
  yield* incompleteLines(incompleteFiles, folding);
  yield* changeLines(isBrief ? { changes: changes.filter(isLoss) } : result, dryRun, folding);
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

/** A halt and a failure come with their own advice, and a read-only check needs none. */
function stepsForVerdict(
  { ending, errorsRemain, dryRun, written, incompleteFiles }: JobResult,
  pastConfig?: readonly string[],
): readonly string[] {
  if (ending === "checked" && errorsRemain && pastConfig) return pastConfig;
  if (!written || ending === "halted" || ending === "aborted") return [];
  // Only an unformat has that list when it is cancelled. It gives its own advice, as it cannot simply be run again.
  if (ending === "cancelled") return incompleteFiles ? [] : ["Run it again, to its end."];
  if (dryRun)
    return [`${errorsRemain ? "Errors would remain. Save the files you need. " : ""}To repair, leave out --dry-run.`];
  return errorsRemain ? ["Do not write to it yet. Save the files you need, then repair it again with -fy."] : [];
}

function stepLines(steps: readonly string[]): string[] {
  return steps.map((step, index) => `${index === 0 ? "Next:" : "     "} ${step}`);
}

/** Whole lines. */
export function formatSteps(steps: readonly string[]): string {
  return textOfItems(stepLines(steps));
}

function summaryLines(result: JobResult, { isBrief, pastConfig }: AccountOptions): string[] {
  const { changes, restored, lostFiles, incompleteFiles, dryRun, written } = result;
  // Lost files have their own counts, so one removal stands for all.
  const counted = allChanges({ changes: changes.slice(Math.max(0, removalCount(changes) - 1)), restored });
  const changedFiles = mapCounted(counted, ({ effect, inode, source, certain }) => ({
    change: effect,
    inode,
    source,
    certain,
  }));
  const facts: FileFacts = { changedFiles, lostFiles, incompleteFiles, dryRun };
  const told = [...lossSentences(lostFiles, dryRun), ...summarySentences(facts)];
  if (isBrief) return told;
  const untouched = dryRun ? ["No file would be touched."] : written ? ["No file was touched."] : [];
  const isRefused = !written && (result.ending === "aborted" || result.ending === "halted");
  const steps = isRefused ? [] : [...stepsForFiles(facts), ...stepsForVerdict(result, pastConfig)];
  return [...(touchesFiles(facts) ? [] : untouched), ...told, ...stepLines(steps)];
}

/** The last lines of a run. Nothing, if there is nothing to tell, as after most read-only checks. */
export function formatSummary(result: JobResult, options: AccountOptions): string {
  const ending = result.dryRun ? ["This was a dry run: nothing was written."] : undoLines(result, options.device);
  return textOfItems(result.usage ? summaryLines(result, options).concat(ending) : ending);
}
