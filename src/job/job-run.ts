import { tmpdir } from "node:os";
import { checkDevice, type Outcome } from "../check/check-device.js";
import type { ExternalJournal } from "../check/options.js";
import { PatientDevice } from "../check/unreadable/patient-device.js";
import { type Device, readIfPossible } from "../device/device.js";
import { Overlay } from "../device/overlay.js";
import type { Spill } from "../device/page-pool.js";
import { PendingWrites } from "../device/pending-writes.js";
import { type CommitterOptions, SafeCommitter } from "../device/safe-committer.js";
import { SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../format/superblock.js";
import type { Listener } from "../policy/events.js";
import { isBlockDevice } from "../system/kernel-files.js";
import { pendingLimit, roomForThreads } from "../system/memory.js";
import { AccountRecorder } from "./account/recorder.js";
import type { Account } from "./file-change.js";
import type { Job, JobResult } from "./job.js";
import { rollBack } from "./roll-back.js";
import type { OpenTarget, Resources } from "./target.js";
import { UndoKeeper } from "./undo-keeper.js";
import { UndoPlaces } from "./undo-places.js";

/** A device with the layers through which a check writes it. */
interface Stack {
  readonly base: Device;
  readonly committer: SafeCommitter;
  readonly pending: PendingWrites;
}

/** A job whose target is open. A dry run differs in one thing: its commits end in an overlay, with no undo file. */
export class JobRun {
  private readonly mode: "repair" | "dryRun" | "readOnly";
  private readonly spill: Spill;
  private readonly places: UndoPlaces;
  private readonly keeper: UndoKeeper | undefined;
  private readonly base: Device;
  private readonly recorder: AccountRecorder;
  private main: Stack | undefined;
  private journal: (Stack & { readonly path: string }) | undefined;
  private isRepair = false;

  constructor(
    private readonly job: Job,
    private readonly target: OpenTarget,
    private readonly resources: Resources,
    private readonly emit: Listener,
    private readonly warn: (text: string) => void,
  ) {
    this.mode = job.options.readOnly ? "readOnly" : job.dryRun ? "dryRun" : "repair";
    this.spill = { afterBytes: job.memoryLimit ?? pendingLimit(), folder: () => job.scratchFolder ?? tmpdir() };
    this.places = new UndoPlaces(job, target);
    if (this.mode === "repair" && !this.places.isOff)
      this.keeper = new UndoKeeper(this.places, target, resources, warn);
    this.base = this.shielded(target.device);
    this.recorder = new AccountRecorder(this.base, this.spill, warn);
    resources.defer(() => this.recorder.close());
  }

  /** What the run has left on the disk, however it ended. */
  get traces(): Pick<JobResult, "written" | "undoFile" | "journalUndo"> {
    const { keeper, journal } = this;
    const file = keeper?.journalPath;
    return {
      written: this.isRepair || [this.main, journal].some((stack) => stack?.committer.hasRepaired),
      undoFile: keeper?.path,
      journalUndo: file !== undefined && journal ? { file, device: journal.path } : undefined,
    };
  }

  async check(): Promise<Outcome> {
    const { job, recorder, mode } = this;
    if (mode !== "readOnly") this.places.checkNamed();
    // The repair that was broken off may have been forced on a file system that is marked clean.
    const force = this.rollBack() || job.options.force;
    const { pending, committer } = (this.main = this.stackForFileSystem());
    const openJournal = (uuid: string): ExternalJournal | undefined => {
      const device = this.openJournal(uuid)?.pending;
      return device && { device: new PatientDevice(device) };
    };
    const listen: Listener = (event) => {
      if (event.type === "finding" && mode !== "readOnly") recorder.note(event);
      this.emit(event);
    };
    const options = { ...job.options, force, openJournal, roomForThreads };
    if (mode === "readOnly") return checkDevice(pending, options, listen);
    pending.onCommit = recorder.committing;
    const outcome = await checkDevice(pending, options, listen, recorder.opened);
    const journalSuperblock = this.journal?.committer.finish();
    committer.finish();
    this.isRepair = outcome.corrected && committer.hasWritten;
    this.keeper?.finish(journalSuperblock, this.traces.written);
    return outcome;
  }

  account(): Account {
    return this.main?.committer.hasRepaired ? this.recorder.account() : { changes: [] };
  }

  private rollBack(): boolean {
    return rollBack(this.places.earlier(), {
      device: this.base,
      openJournal: (uuid) => this.openJournal(uuid)?.base,
      offset: this.target.offset,
      mode: this.mode,
      isMounted: this.job.options.isMounted,
      resources: this.resources,
      warn: this.warn,
    });
  }

  private stackForFileSystem(): Stack {
    const found = this.mode === "readOnly" ? undefined : readIfPossible(this.base, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE);
    // Linux writes the superblock of a mounted file system when it likes.
    const stack = this.stackOn(this.base, {
      undo: this.keeper,
      expected: this.job.options.isMounted ? undefined : found,
    });
    if (!found) stack.pending.abandon(SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE);
    return stack;
  }

  private openJournal(uuid: string): Stack | undefined {
    const { target, findJournal } = this.job;
    const path = this.journal ? undefined : findJournal?.(uuid);
    if (path === undefined) return this.journal;
    const exclusive = "exclusive" in target && target.exclusive === true && isBlockDevice(path);
    const base = this.shielded(this.resources.openFile({ path, exclusive }, this.mode === "repair"));
    this.journal = { ...this.stackOn(base, { undo: this.keeper?.forJournal(), marksNotClean: false }), path };
    return this.journal;
  }

  private stackOn(base: Device, options: CommitterOptions): Stack {
    const committer = new SafeCommitter(base, options);
    return { base, committer, pending: new PendingWrites(base, committer, this.spill.afterBytes) };
  }

  /** Only a real repair can reach the device. */
  private shielded(device: Device): Device {
    if (this.mode === "repair") return device;
    const overlay = new Overlay(device, this.spill);
    this.resources.defer(() => overlay.close());
    return overlay;
  }
}
