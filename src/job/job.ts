/** One check of one target, with what surrounds it: opening it, the pending writes and the undo file. */
import { checkDevice, type Outcome } from "../check/check-device.js";
import type { CheckOptions, ExternalJournal } from "../check/options.js";
import { type Device, OperationalError } from "../device/device.js";
import { FileDevice } from "../device/file-device.js";
import { PendingWrites } from "../device/pending-writes.js";
import { UndoWriter } from "../device/undo-writer.js";
import type { Listener } from "../policy/events.js";
import { ExitCode } from "../policy/exit-code.js";
import type { FileChange } from "./file-change.js";

export type { FileChange };

export interface FileTarget {
  readonly path: string;
  /** Where in the file the file system starts, and how much of the file is its own, in bytes. */
  readonly offset?: number;
  readonly length?: number;
  readonly exclusive?: boolean;
}

export interface Job {
  /** A file or block device to open, or a device that the caller owns. */
  readonly target: FileTarget | Device;
  readonly options: Omit<CheckOptions, "openJournal">;
  /** The path of the external journal with this UUID. */
  readonly findJournal?: (uuid: string) => string | undefined;
  /** Do the whole repair on pending writes, and drop them. `options.readOnly` stays false. */
  readonly dryRun?: boolean;
  /** The undo file that the user named. If it cannot be written, the job fails before any change. */
  readonly undoFile?: string;
  /** Without `undoFile`: the folders to try, in order. If none will do, the job says so and goes on. */
  readonly undoFolders?: readonly string[];
  /** Where a large dry run keeps its pending writes. By default, the system's folder for temporary files. */
  readonly scratchFolder?: string;
}

export interface JobResult extends Outcome {
  readonly dryRun: boolean;
  /** Whether the device was changed beyond the superblock's bookkeeping, or in a dry run would have been. */
  readonly written: boolean;
  /** What the repair did to files, or in a dry run would do. */
  readonly changes: readonly FileChange[];
  /** The undo file, if one was written. */
  readonly undoFile?: string;
  /** An external journal is a second device, with an undo file of its own. */
  readonly journalUndo?: { readonly file: string; readonly device: string };
}

class DroppedWrites extends PendingWrites {
  override commit(): void {
    // They stay pending until the job ends.
  }
}

class Resources {
  private readonly files: FileDevice[] = [];
  readonly undoWriters: UndoWriter[] = [];

  constructor(private readonly job: Job) {}

  open(target: FileTarget | Device, undoFile: string | undefined): PendingWrites {
    const writable = !this.job.options.readOnly && !this.job.dryRun;
    const base = "path" in target ? FileDevice.open(target.path, { ...target, writable }) : target;
    if (base !== target && base instanceof FileDevice) this.files.push(base);
    const undo =
      writable && undoFile !== undefined
        ? new UndoWriter(undoFile, base, base instanceof FileDevice ? base.offset : 0)
        : undefined;
    if (undo) this.undoWriters.push(undo);
    return new PendingWrites(this.job.dryRun ? new DroppedWrites(base) : base, undo);
  }

  close(): void {
    for (const undo of this.undoWriters) undo.finish();
    for (const file of this.files) file.close();
  }
}

function failed(failure: string): JobResult {
  return {
    ending: "aborted",
    corrected: false,
    errorsRemain: false,
    modified: false,
    exitCode: ExitCode.operationalError,
    failure,
    dryRun: false,
    written: false,
    changes: [],
  };
}

/** Rejects only on a fault of our own. Any other failure is in the result. */
export async function runJob(job: Job, emit: Listener): Promise<JobResult> {
  const resources = new Resources(job);
  let journal: ExternalJournal | undefined;
  const openJournal = (uuid: string): ExternalJournal | undefined => {
    const path = job.findJournal?.(uuid);
    if (path !== undefined) journal ??= { device: resources.open({ path }, job.undoFile && `${job.undoFile}.journal`) };
    return journal;
  };
  try {
    try {
      const device = resources.open(job.target, job.undoFile);
      const outcome = await checkDevice(device, { ...job.options, openJournal }, emit);
      if (!job.options.readOnly) journal?.device.commit();
      const written = device.hasChangedDevice;
      return {
        ...outcome,
        dryRun: job.dryRun ?? false,
        written,
        changes: [],
        undoFile: written ? job.undoFile : undefined,
      };
    } finally {
      resources.close();
    }
  } catch (error) {
    if (error instanceof OperationalError) return failed(error.message);
    throw error;
  }
}
