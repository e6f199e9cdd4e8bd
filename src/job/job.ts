/** One check of one target, with what surrounds it: opening it, the pending writes, the undo file and the account. */
import type { Outcome } from "../check/check-device.js";
import type { CheckOptions } from "../check/options.js";
import { type Device, OperationalError } from "../device/device.js";
import type { Listener } from "../policy/events.js";
import { exitCodeOf } from "../policy/exit-code.js";
import { Stop } from "../policy/stop.js";
import type { FileChange } from "./file-change.js";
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
  /** Runs once the target is open and locked, before it is read. May throw an OperationalError or a Stop. */
  readonly onOpen?: () => Promise<void>;
  /** Runs after the undo file is finished, while the target is still open and locked, unless the job has failed. */
  readonly beforeClose?: (device: Device, result: JobResult) => Promise<void>;
}

export interface JobResult extends Outcome {
  readonly dryRun: boolean;
  /** Whether the device was changed beyond the superblock's bookkeeping, or in a dry run would have been. */
  readonly written: boolean;
  /** What the repair did to files, or in a dry run would do. */
  readonly changes: readonly FileChange[];
  /** The undo file, if one was written. After a failure it is unfinished, and the next run rolls it back. */
  readonly undoFile?: string;
  /** An external journal is a second device, with an undo file of its own. */
  readonly journalUndo?: { readonly file: string; readonly device: string };
}

function outcomeOf(error: OperationalError | Stop): Outcome {
  const verdict = { ending: error instanceof Stop ? error.reason : "aborted", corrected: false, errorsRemain: false };
  const failure = error instanceof Stop ? undefined : error.message;
  return { ...verdict, modified: false, exitCode: exitCodeOf(verdict), failure };
}

/** Rejects only on a fault of our own. Any other failure is in the result. */
export async function runJob(job: Job, emit: Listener): Promise<JobResult> {
  const warn = (text: string): void => emit({ type: "notice", level: "warning", text });
  const resources = new Resources(warn);
  const dryRun = job.dryRun ?? false;
  let run: JobRun | undefined;
  try {
    const target = await resources.open(job.target, !job.options.readOnly && !dryRun);
    await job.onOpen?.();
    run = new JobRun(job, target, resources, emit, warn);
    const outcome = await run.check();
    const result = { ...outcome, dryRun, ...run.traces, changes: run.changes() };
    await job.beforeClose?.(target.device, result);
    return result;
  } catch (error) {
    if (!(error instanceof OperationalError || error instanceof Stop)) throw error;
    return { ...outcomeOf(error), dryRun, written: false, ...run?.traces, changes: [] };
  } finally {
    await resources.close();
  }
}
