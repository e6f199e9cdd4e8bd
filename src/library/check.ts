import { readRescueMap } from "../config/rescue-map.js";
import type { Settings } from "../config/settings.js";
import { OperationalError } from "../device/device.js";
import { LATEST_TIME } from "../format/inode/inode.js";
import { plainImage } from "../volume/given.js";
import { accessOf, type CheckRequest, settingsFrom } from "../job/request.js";
import { stoppedResult } from "../job/result.js";
import { ExitCode } from "../policy/exit-code.js";
import { ReportBuilder, unpackReport } from "../report/json-report.js";
import type { Report } from "../report/json.js";
import { chooseUndo } from "../undo/folders.js";
import { Callbacks } from "./callbacks.js";
import { reportsFor } from "./reports.js";
import { settingsOf } from "./settings.js";
import { CHOICE_RULES, CONTAINER_RULES, exclusively, sourceOf } from "./source.js";
import type { CheckOptions, CheckPartitionsOptions, Image } from "./types.js";
import {
  BOOLEAN,
  either,
  exactly,
  FUNCTION,
  OBJECT,
  PATH,
  type Rules,
  SIGNAL,
  validate,
  wholeNumber,
} from "./validate.js";

const PARTITIONS_RULES: Rules<CheckPartitionsOptions> = {
  ...CONTAINER_RULES,
  mode: either(...["no", "preen", "yes", "ask"].map(exactly)),
  force: BOOLEAN,
  strict: BOOLEAN,
  time: wholeNumber(0, LATEST_TIME),
  dryRun: BOOLEAN,
  salvage: BOOLEAN,
  unreadable: PATH,
  ask: FUNCTION,
  policy: either(OBJECT, PATH),
  undoFile: exactly(false),
  threads: wholeNumber(1, 256),
  maxUnpackedBytes: wholeNumber(1),
  splitMirror: BOOLEAN,
  onProgress: FUNCTION,
  signal: SIGNAL,
};

const RULES: Rules<CheckOptions> = {
  ...PARTITIONS_RULES,
  ...CHOICE_RULES,
  undoFile: either(PATH, exactly(false)),
  journal: PATH,
  superblock: wholeNumber(0),
  unformat: BOOLEAN,
  olderCopy: PATH,
};

function requestFromOptions(image: Image, options: CheckOptions, settings: Settings): CheckRequest {
  const { mode = "no", force = false, dryRun, undoFile, journal, superblock, threads, maxUnpackedBytes } = options;
  const named = undoFile || undefined;
  const hasDefaultUndo = typeof image === "string" && undoFile !== false;
  return {
    ...settingsFrom(settings, mode),
    ...(hasDefaultUndo ? chooseUndo(named, settings.defaults.undo_dir) : { undoFile: named }),
    source: sourceOf(image, accessOf({ mode, dryRun }) === "write", options),
    force,
    strict: options.strict,
    volume: options.volume,
    splitMirror: options.splitMirror,
    fixedTime: options.time,
    salvage: options.salvage ?? true,
    unformat: options.unformat,
    olderCopy: options.olderCopy,
    rescueMap: options.unreadable === undefined ? undefined : readRescueMap(options.unreadable),
    dryRun,
    journal,
    superblock,
    threads,
    maxUnpackedBytes,
  };
}

async function reportsOn(given: Image, options: CheckOptions, partition?: number | "all"): Promise<Report[]> {
  const { mode = "no", dryRun = false } = options;
  if ((mode === "ask") !== (options.ask !== undefined))
    throw new TypeError('options.ask and the mode "ask" go together');
  if (options.unformat && (mode === "preen" || options.salvage === false || options.superblock !== undefined))
    throw new TypeError('options.unformat rules out the mode "preen", options.superblock, and turning salvage off');
  if (options.olderCopy !== undefined && options.salvage === false)
    throw new TypeError("options.olderCopy rules out turning salvage off");
  const image = plainImage(given);
  const callbacks = new Callbacks(options);
  let reports: Report[] = [];
  try {
    const settings = settingsOf(options.policy);
    const request = { ...requestFromOptions(image, options, settings), partition };
    reports = await exclusively(given, accessOf(request) === "write", async () => {
      const run = mode === "ask" ? (await import("./asking/host.js")).reportsFromThread : reportsFor;
      return run(request, settings.warnings, callbacks);
    });
  } catch (error) {
    if (!(error instanceof OperationalError)) throw error;
    const subject = { path: typeof image === "string" ? image : undefined, mode, dryRun };
    const builder = new ReportBuilder(subject, (report) => reports.push(unpackReport(report)));
    builder.finish(stoppedResult(ExitCode.operationalError, error.message));
  }
  callbacks.throwFailure();
  return reports;
}

/**
 * Checks one file system, and repairs it if `options.mode` says so.
 *
 * A damaged, missing or unreadable image is no exception: the report tells of it. The promise rejects only with a
 * TypeError for a wrong argument, or with what one of your callbacks threw.
 */
export async function check(image: Image, options: CheckOptions = {}): Promise<Report> {
  validate(options, RULES);
  const [report] = await reportsOn(image, options, options.partition);
  return report;
}

/**
 * As `check`, for each ext2, ext3 and ext4 file system of a whole-disk image, in partitions, mirrors and logical volumes,
 * or for the image itself if it has none of those. There is always at least one report: where there is nothing to check, it tells of that failure.
 */
export async function checkPartitions(image: Image, options: CheckPartitionsOptions = {}): Promise<Report[]> {
  validate(options, PARTITIONS_RULES);
  return reportsOn(image, options, "all");
}
