/** How a rescue went, in a few lines. The console and the page give it in these words. */
import { GRADES } from "../../job/rescue/tally.js";
import { escapeControls } from "../../util/printable.js";
import { formatSize } from "../../util/size.js";
import { counted, figure } from "../html/markup.js";
import type { RescueCounts, RescuePart, RescueReport } from "./json.js";

const SOURCES: Readonly<Record<RescuePart["kind"], string>> = {
  present: "the file system",
  older: "the overwritten file system",
  deleted: "what was deleted from the file system",
};

export function describePart({ kind, place, label }: RescuePart): string {
  return `${SOURCES[kind]}${label && ` '${label}'`} ${place.startsWith("offset") ? "at" : "of"} ${place}`;
}

function foundIn({ certain, nameless, uncertain, incomplete }: RescueCounts): number {
  return certain + nameless + uncertain + incomplete;
}

export function describeCounts({ counts, bytes, lostFiles }: RescuePart): string {
  const grades = GRADES.filter((grade) => counts[grade] > 0).map((grade) => `${figure(counts[grade])} ${grade}`);
  const unnamed = lostFiles?.withoutPath ?? 0;
  if (unnamed > 0) grades.push(`${lostFiles?.isComplete ? "" : "at least "}${figure(unnamed)} lost with their names`);
  else if (lostFiles?.isComplete === false) grades.push("and others may be lost without a trace");
  return `${counted(foundIn(counts), "file or folder", "files and folders")}, ${formatSize(bytes)}: ${grades.join(", ")}`;
}

/** The verdict, and then what to do. */
export function closingSentences({ verdict, counts, folder, listFile, parts }: RescueReport): string[] {
  const list = listFile === null ? "The list" : escapeControls(listFile);
  if (verdict === "failed") return parts.length > 0 ? ["The rescue did not finish."] : [];
  if (verdict === "cancelled")
    return [`The rescue was stopped.${folder === null ? "" : " The same command goes on where it left off."}`];
  const found = counted(foundIn(counts), "file or folder", "files and folders");
  const missing = counts.incomplete + counts.failed + counts.lost;
  return [
    `${folder === null ? `Found ${found}` : `Copied ${found} to ${escapeControls(folder)}`}. The disk was not changed.`,
    ...(verdict === "certain" ? ["All of them are certain."] : []),
    ...(counts.uncertain > 0
      ? [`Look at the ${figure(counts.uncertain)} marked uncertain: they may be old or damaged.`]
      : []),
    ...(counts.nameless > 0
      ? [`Give the ${figure(counts.nameless)} marked nameless their names and places back.`]
      : []),
    ...(missing > 0 ? [`Take the ${figure(missing)} marked incomplete, failed or lost from a backup.`] : []),
    ...(verdict === "incomplete" ? ["Keep the disk as it is until you have all that you need."] : []),
    ...(listFile === null ? [] : [`${list} has each file with its grade.`]),
  ];
}

export function rescueSummary(report: RescueReport): string[] {
  const parts = report.parts.flatMap((part) => [`${part.folder}/: ${describePart(part)}`, `  ${describeCounts(part)}`]);
  return [...parts, ...closingSentences(report)];
}
