/** One check of one target, with what surrounds it: opening it, the pending writes, the undo file and the account. */
import type { Outcome } from "../check/check-device.js";
import type { CheckOptions } from "../check/options.js";
import { type Device, OperationalError } from "../device/device.js";
import type { Listener } from "../policy/events.js";
import { ExitCode } from "../policy/exit-code.js";
import type { Account, FileChange } from "./file-change.js";
import { JobRun } from "./job-run.js";
import { type FileTarget, Resources } from "./target.js";
import type { UndoChoice } from "./undo-places.js";

export type { FileChange, FileTarget };

export interface Job extends UndoChoice {
  /** A file or block device to open, or a device that the caller owns. */
  readonly target: FileTarget | Device;
  readonly options: Omit<CheckOptions, "openJournal">;
  /** The path of the external journal with this UUID. */
  readonly findJournal?: (uuid: string) => string | undefined;
  /** Do the whole repair on pending writes, and drop them. `options.readOnly` stays false. */
  readonly dryRun?: boolean;
  /** Where what does not fit in memory goes. By default, the system's folder for temporary files. */
  readonly scratchFolder?: string;
  /** How many bytes may be pending before they are committed early. */
  readonly memoryLimit?: number;
}

export interface JobResult extends Outcome, Account {
  readonly dryRun: boolean;
  /** Whether the device was changed beyond the superblock's bookkeeping, or in a dry run would have been. */
  readonly written: boolean;
  /** The undo file, if one was written. After a failure it is unfinished, and the next run rolls it back. */
  readonly undoFile?: string;
  /** An external journal is a second device, with an undo file of its own. */
  readonly journalUndo?: { readonly file: string; readonly device: string };
}

const FAILED: Outcome = {
  ending: "aborted",
  corrected: false,
  errorsRemain: false,
  modified: false,
  exitCode: ExitCode.operationalError,
};

/** Rejects only on a fault of our own. Any other failure is in the result. */
export async function runJob(job: Job, emit: Listener): Promise<JobResult> {
  const warn = (text: string): void => emit({ type: "notice", level: "warning", text });
  const resources = new Resources(warn);
  const dryRun = job.dryRun ?? false;
  let run: JobRun | undefined;
  try {
    const target = await resources.open(job.target, !job.options.readOnly && !dryRun);
    run = new JobRun(job, target, resources, emit, warn);
    const outcome = await run.check();
    return { ...outcome, dryRun, ...run.traces, ...run.account() };
  } catch (error) {
    if (!(error instanceof OperationalError)) throw error;
    return { ...FAILED, failure: error.message, dryRun, written: false, ...run?.traces, changes: [] };
  } finally {
    await resources.close();
  }
}
