/** Makes the report of json.ts from the result of a rescue. */
import type { PartResult, RescueResult } from "../../job/rescue/index.js";
import { GRADES, type ListedFile, noCounts } from "../../job/rescue/tally.js";
import { ExitCode } from "../../policy/exit-code.js";
import { formatUuid } from "../../util/bytes.js";
import { escapeControls, printable } from "../../util/printable.js";
import { VERSION } from "../../version.js";
import { reportedPath, safeJson } from "../json-path.js";
import { changedFileOf } from "../json-report.js";
import type { RescuedFile, RescuePart, RescueReport } from "./json.js";

const VERDICTS: Readonly<Partial<Record<number, RescueReport["verdict"]>>> = {
  [ExitCode.clean]: "certain",
  [ExitCode.corrected]: "uncertain",
  [ExitCode.uncorrected]: "incomplete",
  [ExitCode.cancelled]: "cancelled",
};

const safeLines = (text: string): string => text.replace(/[^\n]+/g, escapeControls);

export function rescuedFileOf({ grade, path, isDirectory, size, notes }: ListedFile): RescuedFile {
  const reported = reportedPath(Buffer.from(path, "latin1"));
  return { grade, ...reported, path: reported.path ?? "", isDirectory, size, notes };
}

function rescuePartOf({ part, counts, bytes, changes, incompleteFiles }: PartResult): RescuePart {
  const { folder, kind, place, fs, lostFiles = null } = part;
  return {
    ...{ folder, kind, place: safeLines(place.title) },
    ...{ label: printable(fs.superblock.label), uuid: formatUuid(fs.superblock.uuid) },
    ...{ counts, bytes, lostFiles },
    changedFiles: changes.map(changedFileOf),
    incompleteFiles: incompleteFiles.map(({ inode, path, ranges }) => ({ inode, ...reportedPath(path), ranges })),
  };
}

export function rescueReportOf(
  result: RescueResult,
  disk: string | undefined,
  folder: string | undefined,
): RescueReport {
  const { exitCode, failure, listFile = null, parts, notices } = result;
  const counts = noCounts();
  for (const part of parts) for (const grade of GRADES) counts[grade] += part.counts[grade];
  return {
    version: 1,
    programVersion: VERSION,
    disk: disk ?? null,
    folder: folder ?? null,
    listFile,
    exitCode,
    verdict: VERDICTS[exitCode] ?? "failed",
    failure: failure === undefined ? null : safeLines(failure),
    counts,
    parts: parts.map(rescuePartOf),
    notices: notices.map(({ level, text }) => ({ level, message: safeLines(text) })),
  };
}

/** The report of a rescue that could not start. */
export function failedRescue(exitCode: number, failure: string): RescueResult {
  return { exitCode, failure, parts: [], notices: [] };
}

/** Writes a value as JSON in small pieces, as its lists can be longer than a string may be. */
export function writeJson(value: unknown, write: (text: string) => void, depth = 4): void {
  if (depth === 0 || typeof value !== "object" || value === null) return write(safeJson(JSON.stringify(value)));
  const isList = Array.isArray(value);
  let separator = "";
  write(isList ? "[" : "{");
  for (const [key, member] of isList ? value.entries() : Object.entries(value)) {
    write(isList ? separator : `${separator}${JSON.stringify(key)}:`);
    writeJson(member, write, depth - 1);
    separator = ",";
  }
  write(isList ? "]" : "}");
}
