/** What lies between a check and its devices: pending writes, the undo file, and the record for the account. */
import { tmpdir } from "node:os";
import type { Outcome } from "../check/outcome.js";
import type { CheckSetup, ExternalJournal } from "../check/settings.js";
import { ReadErrorHandler } from "../check/unreadable/read-error-handler.js";
import { type Device, readIfPossible } from "../device/device.js";
import { Overlay } from "../device/overlay.js";
import type { Spill } from "../device/page-pool.js";
import { PendingWrites } from "../device/pending-writes.js";
import { type CommitterOptions, SafeCommitter } from "../device/safe-committer.js";
import { SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../format/superblock/superblock.js";
import { findDevice, linkedDevice, pathOfDevice } from "../system/find-device.js";
import { isBlockDevice } from "../system/kernel-files.js";
import { accountLimit, boundForFile, pendingLimit } from "../system/memory.js";
import { type Access, type OpenResources, type OpenTarget, targetOf } from "../volume/open-target.js";
import { UndoKeeper } from "../undo/keeper.js";
import { UndoPlaces } from "../undo/places.js";
import { rollBack } from "../undo/roll-back.js";
import type { PlacedDevice } from "../volume/placed-device.js";
import { AccountRecorder } from "./account/recorder.js";
import type { Account } from "./file-change.js";
import type { OpenDraft } from "./observer.js";
import { accessOf, type CheckRequest } from "./request.js";
import type { JobResult } from "./result.js";
import type { OlderCopy } from "../salvage/older-copy.js";

/** How much of salvage's draft, of its restorations and of the account's old pages stays in memory, given a scratch file. */
const RECORD_BYTES = 1 << 20;

/** A device with the layers through which a check writes it. */
interface StackedDevice {
  readonly base: Device;
  readonly committer: SafeCommitter;
  readonly pending: PendingWrites;
}

type Traces = Pick<JobResult, "written" | "undoFile" | "journalUndo">;

/** A dry run differs in one thing: its commits end in an overlay, with no undo file. */
export class WriteStack {
  readonly account: AccountRecorder;
  private readonly target: OpenTarget;
  private readonly access: Access;
  private readonly spill: Spill;
  private readonly places: UndoPlaces;
  private readonly keeper: UndoKeeper | undefined;
  private readonly base: Device;
  private main: StackedDevice | undefined;
  private journal: (StackedDevice & { readonly path: string }) | undefined;
  private isRepair = false;

  constructor(
    private readonly request: CheckRequest,
    private readonly device: PlacedDevice,
    private readonly resources: OpenResources,
    private readonly isMounted: boolean,
  ) {
    const target = (this.target = targetOf(device));
    this.access = accessOf(request);
    this.spill = {
      afterBytes: request.memoryLimit ?? pendingLimit(),
      folder: () => request.scratchFolder ?? tmpdir(),
      bound: boundForFile,
    };
    this.places = new UndoPlaces(request, target);
    if (this.access !== "readOnly") this.places.checkNamed();
    if (this.access === "write" && !this.places.isOff) this.keeper = new UndoKeeper(this.places, target, resources);
    this.base = this.readOnlyUnlessRepairing(target.device);
    this.account = resources.keep(
      new AccountRecorder(
        this.base,
        { ...this.spill, afterBytes: request.memoryLimit ?? accountLimit(), ifPossibleAfter: RECORD_BYTES },
        resources.warn,
        this.access !== "readOnly",
      ),
    );
  }

  /** What the run has left on the disk, however it ended. */
  get traces(): Traces {
    const { keeper, journal } = this;
    const file = keeper?.journalPath;
    return {
      written: this.isRepair || [this.main, journal].some((stack) => stack?.committer.hasRepaired),
      undoFile: keeper?.path,
      journalUndo: file !== undefined && journal ? { file, device: journal.path } : undefined,
    };
  }

  /** Takes back a repair that was broken off. Returns whether there was one. */
  rollBack(): boolean {
    const { base: device, access, isMounted, resources } = this;
    const openJournal = (uuid: string): Device | undefined => this.stackForJournal(uuid)?.base;
    return rollBack(this.places.earlier(), {
      device,
      openJournal,
      target: this.target,
      access,
      isMounted,
      resources,
    });
  }

  /** The device for the check. */
  open(): PendingWrites {
    const found =
      this.access === "readOnly" ? undefined : readIfPossible(this.base, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE);
    // Linux writes the superblock of a mounted file system when it likes.
    const expected = this.isMounted ? undefined : found;
    this.main = this.stackOn(this.base, { undo: this.keeper, expected, beforeFirstWrite: this.device.guard });
    const { pending } = this.main;
    if (!found) pending.abandon(SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE);
    pending.onCommit = this.account.committing;
    return pending;
  }

  /** What a check calls back, and where it may keep things. */
  get hooks(): Pick<CheckSetup, "openJournal" | "onOpened" | "onErased" | "openOlderCopies" | "spill"> {
    const { request, resources } = this;
    const { olderCopy } = request;
    // An unformat asks twice, and a packed backup is slow to open.
    let copies: Promise<OlderCopy[]> | undefined;
    return {
      openOlderCopies:
        olderCopy === undefined
          ? undefined
          : () =>
              (copies ??= import("./older-copies.js").then((module) =>
                module.openOlderCopies(olderCopy, request, resources),
              )),
      spill: { ...this.spill, afterBytes: Infinity, ifPossibleAfter: RECORD_BYTES },
      openJournal: this.openJournal,
      onOpened: this.account.opened,
      onErased: this.account.erased,
    };
  }

  private readonly openJournal = (uuid: string): ExternalJournal | undefined => {
    const device = this.stackForJournal(uuid)?.pending;
    return device && { device: new ReadErrorHandler(device) };
  };

  /** Call it after the check's last commit. */
  finish({ corrected: hasCorrected, wasTakenBack }: Outcome): Traces & Account {
    const journalSuperblock = this.journal?.committer.finish();
    const committer = this.main?.committer;
    committer?.finish();
    this.isRepair = hasCorrected && committer?.hasWritten === true;
    this.keeper?.finish(journalSuperblock, this.traces.written);
    return { ...this.traces, ...(committer?.hasRepaired && !wasTakenBack ? this.account.account() : { changes: [] }) };
  }

  /** What a dry run has committed. */
  draft(): Omit<OpenDraft, "close"> {
    return { device: this.base, fs: this.account.present() };
  }

  private stackForJournal(uuid: string): StackedDevice | undefined {
    const { resources } = this;
    const path = this.journal ? undefined : this.findJournal(uuid);
    if (path === undefined) return this.journal;
    const file =
      this.access === "write"
        ? resources.openToWrite({ path }, { acceptsUse: this.isMounted })
        : resources.openToRead({ path });
    const stack = this.stackOn(this.readOnlyUnlessRepairing(file), {
      undo: this.keeper?.forJournal(),
      marksNotClean: false,
    });
    this.journal = { ...stack, path };
    return this.journal;
  }

  /** The disks are not searched on behalf of an image file, which may come from anywhere. */
  private findJournal(uuid: string): string | undefined {
    const { journal, searchesForJournal } = this.request;
    if (journal !== undefined) return pathOfDevice(journal);
    const isDisk = this.target.path !== undefined && isBlockDevice(this.target.path);
    return searchesForJournal ? (isDisk ? findDevice : linkedDevice)({ name: "UUID", value: uuid }) : undefined;
  }

  private stackOn(base: Device, options: CommitterOptions): StackedDevice {
    const committer = new SafeCommitter(base, options);
    return { base, committer, pending: new PendingWrites(base, committer, this.spill.afterBytes) };
  }

  /** Only a real repair can reach the device. */
  private readOnlyUnlessRepairing(device: Device): Device {
    return this.access === "write" ? device : this.resources.keep(new Overlay(device, this.spill));
  }
}
