/** Makes the report of src/report/json.ts from a check's events and its result. */
import type { FileCounts as Counts } from "../check/state/statistics.js";
import { formatUuid } from "../util/bytes.js";
import { escapeControls, printable } from "../util/printable.js";
import { type Counted, mapCounted, PackedList } from "../device/packed-list.js";
import { allChanges, type FileChange } from "../job/file-change.js";
import type { JobResult } from "../job/result.js";
import type { CheckEvent } from "../policy/events.js";
import { ExitCode } from "../policy/exit-code.js";
import { isLayout } from "../policy/finding.js";
import { VERSION } from "../version.js";
import { undoCommands } from "./account.js";
import { likelyRightsOf } from "./file-summary.js";
import { findingOf } from "./json-finding.js";
import { reportedPath, safeJson } from "./json-path.js";
import type { ChangedFile, Finding, Notice, Partition, Report, ReportTarget, Statistics } from "./json.js";
import { type Obstacles, ObstacleWatcher } from "./obstacles.js";
import { inChunks } from "./chunks.js";

/** Keeps a report well within the longest string that a JavaScript program can parse. */
const MAX_FINDINGS = 100_000;
const UUID_SIZE = 16;

/** What is known before the check. */
export interface Subject extends Pick<Report, "mode" | "dryRun"> {
  readonly strict?: boolean;
  readonly path?: string;
  /** The file or block device that `path` stands for, if that is a label or has an offset. */
  readonly device?: string;
  readonly volume?: {
    readonly packing: ReportTarget["packing"];
    readonly partition?: Partition;
    readonly name?: string;
  };
}

/** A report whose long lists are unpacked only as they are read. */
export interface PackedReport extends Omit<Report, "findings" | "changedFiles"> {
  readonly findings: Counted<Finding>;
  readonly changedFiles: Counted<ChangedFile>;
}

export function unpackReport(report: PackedReport): Report {
  return { ...report, findings: [...report.findings], changedFiles: [...report.changedFiles] };
}

function reportTargetOf({ path, volume }: Subject): ReportTarget {
  const partition = volume?.partition;
  return {
    path: path ?? null,
    packing: [...(volume?.packing ?? [])],
    partition: partition ? { number: partition.number, offset: partition.offset, size: partition.size } : null,
    ...(!partition && volume?.name !== undefined && { volume: volume.name }),
  };
}

/** Names from the image are escaped by now, but not the paths that the user gave. */
function safe(text: string): string {
  return text.replace(/[^\n]+/g, escapeControls);
}

function verdictOf(exitCode: number): Report["verdict"] {
  if (exitCode & ExitCode.cancelled) return "cancelled";
  if (exitCode & (ExitCode.operationalError | ExitCode.usage)) return "failed";
  if (exitCode & ExitCode.uncorrected) return "damaged";
  return exitCode === ExitCode.clean ? "clean" : "corrected";
}

export function changedFileOf(change: FileChange): ChangedFile {
  const { effect, inode, oldPath, newPath, source, certain, likelyName, folder } = change;
  const { path, pathBase64 } = reportedPath(newPath);
  const bytes = pathBase64 === undefined ? {} : { newPathBase64: pathBase64 };
  return {
    change: effect,
    inode: inode || null,
    ...reportedPath(oldPath),
    newPath: path,
    ...bytes,
    ...(source && { source, certain }),
    ...(likelyName && { likelyName: printable(likelyName) }),
    ...(folder && { folder: printable(folder) }),
    ...likelyRightsOf(change),
  };
}

/** Field by field, so that a new counter does not become a promise unnoticed. */
function statisticsOf(counts: Counts): Statistics {
  const { regularFiles, directories, symlinks, characterDevices, blockDevices, fifos, sockets } = counts;
  const { hardLinks, fragmentedFiles, fragmentedDirectories, badBlocks } = counts;
  const kinds = { regularFiles, directories, symlinks, characterDevices, blockDevices, fifos, sockets };
  return { ...kinds, hardLinks, fragmentedFiles, fragmentedDirectories, badBlocks };
}

export class ReportBuilder {
  private readonly findings = new PackedList<Finding>();
  private readonly notices: Notice[] = [];
  private omittedFindings = 0;
  private identity = { label: "", uuid: formatUuid(new Uint8Array(UUID_SIZE)) };
  private readonly watcher = new ObstacleWatcher();

  constructor(
    private readonly subject: Subject,
    private readonly deliver: (report: PackedReport, obstacles: Obstacles) => void,
  ) {}

  listen(event: CheckEvent): void {
    this.watcher.note(event);
    if (event.type === "opened") this.identity = { label: printable(event.label), uuid: formatUuid(event.uuid) };
    else if (event.type === "notice") this.notice(event.level, event.text);
    else if (event.type === "status") this.notice("info", event.text);
    else if (event.type !== "finding" || isLayout(event.finding.problem)) return;
    else if (this.findings.length < MAX_FINDINGS) this.findings.push(findingOf(event, this.subject.strict));
    else this.omittedFindings++;
  }

  finish(result: JobResult): void {
    this.deliver(this.reportOf(result), this.watcher.obstacles);
  }

  private reportOf(result: JobResult): PackedReport {
    const { mode, dryRun, path, device = path } = this.subject;
    const { exitCode, ending, usage, statistics, incompleteFiles = [] } = result;
    const stoppedAt = ending === "aborted" ? (this.findings.last?.message ?? "the check could not go on") : null;
    return {
      version: 1,
      programVersion: VERSION,
      target: reportTargetOf(this.subject),
      mode,
      dryRun: dryRun && mode !== "no",
      exitCode,
      verdict: verdictOf(exitCode),
      lostFiles: result.lostFiles ?? null,
      caveats: result.caveats ?? [],
      ...(result.strictFaults && { strictFaults: result.strictFaults }),
      ...(result.isLive && { live: true }),
      ...(result.savedCopy !== undefined && { savedCopy: result.savedCopy }),
      ending,
      failure: result.failure === undefined ? stoppedAt : safe(result.failure),
      modified: result.modified,
      fileSystem: usage
        ? {
            ...this.identity,
            features: usage.features,
            blockSize: usage.blockSize,
            blocks: usage.blocks,
            usedBlocks: usage.usedBlocks,
            inodes: usage.inodes,
            usedInodes: usage.usedInodes,
          }
        : null,
      findings: this.findings,
      omittedFindings: this.omittedFindings,
      notices: this.notices,
      changedFiles: mapCounted(allChanges(result), changedFileOf),
      ...(incompleteFiles.length > 0 && {
        incompleteFiles: incompleteFiles.map(({ inode, path, ranges }) => ({ inode, ...reportedPath(path), ranges })),
      }),
      undoFile: result.undoFile ?? null,
      journalUndoFile: result.journalUndo?.file ?? null,
      undoCommands: device === undefined ? [] : undoCommands(result, device),
      statistics: statistics ? statisticsOf(statistics) : null,
    };
  }

  private notice(level: Notice["level"], message: string): void {
    if (this.notices.length < MAX_FINDINGS) this.notices.push({ level, message: safe(message) });
  }
}

function* jsonOfList(items: Iterable<unknown>): Generator<string> {
  let separator = "";
  yield "[";
  for (const item of items) {
    yield separator + JSON.stringify(item);
    separator = ",";
  }
  yield "]";
}

function* jsonOfReport(report: PackedReport): Generator<string> {
  let separator = "{";
  for (const [key, value] of Object.entries(report)) {
    yield `${separator}"${key}":`;
    yield* key === "findings" || key === "changedFiles" ? jsonOfList(report[key]) : [JSON.stringify(value)];
    separator = ",";
  }
  yield "}\n";
}

/** Writes one line, in pieces. */
export function writeJsonReport(report: PackedReport, write: (text: string) => void): void {
  for (const text of inChunks(jsonOfReport(report))) write(safeJson(text));
}
