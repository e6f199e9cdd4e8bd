import { homedir } from "node:os";
import { join } from "node:path";
import { DEFAULT_OPTIONS } from "../check/options.js";
import type { Settings } from "../config/settings.js";
import { OperationalError } from "../device/device.js";
import type { Volume } from "../image/image.js";
import { type Job, type JobResult, runJob } from "../job/job.js";
import type { Listener } from "../policy/events.js";
import { ExitCode } from "../policy/exit-code.js";
import { ReportBuilder } from "../report/json-report.js";
import type { Report } from "../report/json.js";
import { findDeviceUse } from "../system/device-use.js";
import { Callbacks } from "./callbacks.js";
import { checkImage, reportTargetOf, stoppedResult } from "./check-image.js";
import { settingsOf } from "./settings.js";
import { sourceOf } from "./source.js";
import type { CheckOptions, CheckPartitionsOptions, Image } from "./types.js";
import { BOOLEAN, either, exactly, FUNCTION, OBJECT, PATH, type Rules, validate, wholeNumber } from "./validate.js";

const PARTITIONS_RULES: Rules<CheckPartitionsOptions> = {
  mode: either(...["no", "preen", "yes", "ask"].map(exactly)),
  force: BOOLEAN,
  dryRun: BOOLEAN,
  ask: FUNCTION,
  policy: either(OBJECT, PATH),
  undoFile: exactly(false),
  threads: wholeNumber(1, 256),
  maxUnpackedBytes: wholeNumber(1),
  onProgress: FUNCTION,
  signal: { expected: "an AbortSignal", accepts: (value) => value instanceof AbortSignal },
};

const RULES: Rules<CheckOptions> = {
  ...PARTITIONS_RULES,
  partition: wholeNumber(1),
  undoFile: either(PATH, exactly(false)),
  journal: PATH,
  superblock: wholeNumber(0),
};

class ImageCheck {
  private readonly callbacks: Callbacks;
  private readonly mode: Report["mode"];
  private readonly dryRun: boolean;
  private readonly writes: boolean;

  constructor(
    private readonly image: Image,
    private readonly options: CheckOptions,
  ) {
    this.callbacks = new Callbacks(options);
    this.mode = options.mode ?? "no";
    this.dryRun = this.mode !== "no" && options.dryRun === true;
    this.writes = this.mode !== "no" && !this.dryRun;
    if ((this.mode === "ask") !== (options.ask !== undefined))
      throw new TypeError('options.ask and the mode "ask" go together');
  }

  async run(partition: number | "all" | undefined): Promise<Report[]> {
    const { options, callbacks, writes } = this;
    const source = sourceOf(this.image, writes);
    const stopped = (result: JobResult, volume?: Volume): Report => this.newReport(volume).finish(result);
    let settings: Settings;
    try {
      settings = settingsOf(options.policy);
    } catch (error) {
      if (!(error instanceof OperationalError)) throw error;
      return [stopped(stoppedResult(ExitCode.operationalError, error.message))];
    }
    const request = {
      partition,
      writes,
      expectsFileSystem: options.superblock !== undefined,
      howToChoose: (choice: number | "all") =>
        choice === "all" ? "checkPartitions(image)" : `check(image, { partition: ${choice} })`,
      maxUnpackedBytes: options.maxUnpackedBytes,
      signal: callbacks.signal,
    };
    const reports = await checkImage(source, request, { check: (volume) => this.check(volume, settings), stopped });
    callbacks.throwFailure();
    return reports;
  }

  private newReport(volume: Volume | undefined): ReportBuilder {
    const { image, mode, dryRun } = this;
    return new ReportBuilder({
      target: reportTargetOf(typeof image === "string" ? image : undefined, volume),
      mode,
      dryRun,
    });
  }

  private async check(volume: Volume, settings: Settings): Promise<Report> {
    const report = this.newReport(volume);
    const emit: Listener = (event) => {
      report.listen(event);
      this.callbacks.listen(event);
    };
    for (const text of settings.warnings) emit({ type: "notice", level: "warning", text });
    for (const notice of volume.notices) emit({ type: "notice", ...notice });
    const use = "path" in volume.place ? findDeviceUse(volume.place.path, volume.place) : undefined;
    if (use && this.writes) throw new OperationalError(`it ${use.description}, so it cannot be repaired`);
    if (use) emit({ type: "notice", level: "warning", text: `It ${use.description}, so the findings may be false.` });
    return report.finish(await runJob(this.jobFor(volume, settings, use?.isMounted ?? false), emit));
  }

  private jobFor({ place }: Volume, { policy }: Settings, isMounted: boolean): Job {
    const { mode, dryRun, callbacks } = this;
    const { force = false, undoFile, journal, superblock, threads } = this.options;
    const hasDefaultUndo = undoFile === undefined && "path" in place;
    return {
      target: place,
      dryRun,
      undoFile: undoFile || undefined,
      undoFolders: hasDefaultUndo ? ["/var/lib/e2fsprogs", join(homedir(), ".local/state/e2mend")] : undefined,
      findJournal: () => journal,
      options: {
        ...DEFAULT_OPTIONS,
        ...{ mode, policy, force, superblock, threads, isMounted },
        readOnly: mode === "no",
        now: Math.floor(Date.now() / 1000),
        ask: callbacks.ask,
        signal: callbacks.signal,
      },
    };
  }
}

/**
 * Checks one file system, and repairs it if `options.mode` says so.
 *
 * A damaged, missing or unreadable image is no exception: the report tells of it. The promise rejects only with a
 * TypeError for a wrong argument, or with what one of your callbacks threw.
 */
export async function check(image: Image, options: CheckOptions = {}): Promise<Report> {
  validate(options, RULES);
  const [report] = await new ImageCheck(image, options).run(options.partition);
  return report;
}

/**
 * As `check`, for each ext2, ext3 and ext4 partition of a whole-disk image, or for the image itself if it has no
 * partition table. There is always at least one report: where there is nothing to check, it tells of that failure.
 */
export async function checkPartitions(image: Image, options: CheckPartitionsOptions = {}): Promise<Report[]> {
  validate(options, PARTITIONS_RULES);
  return new ImageCheck(image, options).run("all");
}
