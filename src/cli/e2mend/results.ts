/** `--json`, `--junit` and `--html` */
import { existsSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { codeOf, failingAs, OperationalError } from "../../device/device.js";
import { stoppedResult } from "../../job/result.js";
import { ExitCode } from "../../policy/exit-code.js";
import { type PageEntry, renderPage } from "../../report/html.js";
import { type PackedReport, ReportBuilder, unpackReport, writeJsonReport } from "../../report/json-report.js";
import type { Report } from "../../report/json.js";
import { formatJunit } from "../../report/junit.js";
import type { Obstacles } from "../../report/obstacles.js";
import { type Overview, surveyDevice } from "../../tools/map/overview.js";
import type { ChosenVolume } from "../../volume/image.js";
import { describeFailure, exitCodeFor } from "../command.js";
import { UsageError } from "../flags.js";
import { safeMessage, warn } from "../messages.js";
import { stdout } from "../output.js";
import { type Arguments, locatingOptions, modeOf } from "./arguments.js";
import { createReportFile, type ReportFile } from "./log-files.js";

/** Plain data, so that another process can send it. */
export interface Checked {
  readonly report: Report;
  readonly obstacles: Obstacles;
  readonly overview?: Overview;
}

type ReportFormat = (checks: readonly Checked[]) => string;

/** A map is not worth failing a check for. */
function overviewOf(volume: ChosenVolume | undefined, { findings }: Report): Overview | undefined {
  try {
    return volume && surveyDevice(volume.reread(), findings);
  } catch (error) {
    warn(`the page has no map: ${describeFailure("e2mend", error)}`);
    return undefined;
  }
}

/** Node's own `recursive` never returns for a folder under /proc. */
function makeReportFolder(folder: string): void {
  if (existsSync(folder)) return;
  if (dirname(folder) !== folder) makeReportFolder(dirname(folder));
  try {
    mkdirSync(folder);
  } catch (error) {
    // Another run may have made it meanwhile.
    if (codeOf(error) !== "EEXIST") throw error;
  }
}

/** Returns the path, once its folder is there. */
function withFolder(path: string): string {
  failingAs(OperationalError, `cannot write ${path}: its folder cannot be made`, () => makeReportFolder(dirname(path)));
  return path;
}

/** Makes the report of each check, and hands it to `add`. */
export abstract class Collector {
  constructor(protected readonly flags: Arguments | undefined) {}

  abstract add(checked: Checked): void;

  reportFor(path: string | undefined, volume?: ChosenVolume, device?: string): ReportBuilder {
    const { flags } = this;
    const subject = { path, device, volume, mode: flags ? modeOf(flags) : "no", dryRun: Boolean(flags?.["dry-run"]) };
    return new ReportBuilder({ ...subject, strict: Boolean(flags?.strict) }, (report, obstacles) =>
      this.take(report, obstacles, volume),
    );
  }

  failImage(path: string | undefined, error: unknown): void {
    const failure = error instanceof UsageError ? error.message : describeFailure("e2mend", error);
    this.reportFor(path).finish(stoppedResult(exitCodeFor(error), safeMessage(failure)));
  }

  protected take(packed: PackedReport, obstacles: Obstacles, volume: ChosenVolume | undefined): void {
    const report = unpackReport(packed);
    const overview = this.flags?.html.length && report.fileSystem ? overviewOf(volume, report) : undefined;
    this.add({ report, obstacles, overview });
  }
}

/** Prints each report as it comes, and writes the files at the end. */
export class Results extends Collector {
  private readonly checks: Checked[] = [];
  private readonly files: [ReportFile, ReportFormat][] = [];

  constructor(
    private readonly printsJson: boolean,
    flags: Arguments | undefined,
  ) {
    super(flags);
  }

  /** Before any check, so that a file that cannot be written stops the run before it has changed anything. */
  open(): void {
    const { junit = [], html = [], operands = [], j = [], z = [] } = this.flags ?? {};
    const formats: [string | undefined, ReportFormat][] = [
      [junit.at(-1), (checks) => formatJunit(checks.map(({ report }) => report))],
      [html.at(-1), (checks) => renderPage(checks.map((checked) => this.pageEntryOf(checked)))],
    ];
    if (junit.length > 0 && junit.at(-1) === html.at(-1)) throw new UsageError("--junit and --html need a file each");
    for (const [path, format] of formats)
      if (path !== undefined) this.files.push([createReportFile(withFolder(path), [...operands, ...j, ...z]), format]);
  }

  add(checked: Checked): void {
    if (this.printsJson) writeJsonReport(checked.report, stdout.write);
    if (this.files.length > 0) this.checks.push(checked);
  }

  /** For a failure that came before any image's check. */
  fail(error: unknown): void {
    const operands = this.flags?.operands ?? [];
    for (const path of operands.length > 0 ? operands : [undefined]) this.failImage(path, error);
    this.close();
  }

  /** Returns what to add to the exit code: a pipeline must not pass on a report that was lost. */
  close(): number {
    const files = this.files.splice(0);
    for (const [file, format] of files) {
      file.write(format(this.checks));
      file.close();
    }
    const lostJson = this.printsJson && stdout.failure !== undefined;
    return lostJson || files.some(([file]) => !file.isWhole()) ? ExitCode.operationalError : 0;
  }

  /** Only the files need a whole report in memory. */
  protected override take(report: PackedReport, obstacles: Obstacles, volume: ChosenVolume | undefined): void {
    if (this.files.length > 0) super.take(report, obstacles, volume);
    else if (this.printsJson) writeJsonReport(report, stdout.write);
  }

  private pageEntryOf({ report, obstacles, overview }: Checked): PageEntry {
    return { report: { ...report, obstacles, locatingOptions: this.flags && locatingOptions(this.flags) }, overview };
  }
}
