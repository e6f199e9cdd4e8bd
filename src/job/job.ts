/** The check of one file system, with what surrounds it: opening and locking, undo, upkeep and the account. */
import { setImmediate } from "node:timers/promises";
import { caveatNotices } from "../check/caveats.js";
import { checkDevice } from "../check/check-device.js";
import type { Outcome } from "../check/outcome.js";
import type { CheckSetup, TargetWords } from "../check/settings.js";
import { type Device, OperationalError } from "../device/device.js";
import type { ByteSpan } from "../device/range-list.js";
import type { CheckEvent, SeriesEvent } from "../policy/events.js";
import { ExitCode } from "../policy/exit-code.js";
import { Stop } from "../policy/stop.js";
import { hasRoomForPool, roomForThreads, roomInCache, tallyLimit } from "../system/memory.js";
import type { VolumeAddress } from "../volume/address.js";
import type { ChosenVolume } from "../volume/image.js";
import type { MirrorCopy } from "../volume/layer.js";
import { StrictCheck, resultOfUnchecked } from "./strict-check.js";
import { type Access, OpenResources } from "../volume/open-target.js";
import type { PlacedDevice } from "../volume/placed-device.js";
import { checkNotInUse, claimFromOtherHosts } from "./guard.js";
import { WriteStack } from "./write-stack.js";
import type { User } from "./observer.js";
import { accessOf, type CheckRequest, timeOf } from "./request.js";
import { unreadIn } from "./unread-map/unread.js";
import { verifyUnread } from "./unread-map/verify.js";
import { type JobResult, stoppedResult } from "./result.js";
import { badBlockSetup, discardAfter, flushFirst, scratchColumns } from "./upkeep.js";

/** Throws an error that is a fault of our own. */
export function resultOfError(error: unknown, { dryRun = false }: CheckRequest, signal: AbortSignal): JobResult {
  if (error instanceof OperationalError) return { ...stoppedResult(ExitCode.operationalError, error.message), dryRun };
  if (error instanceof Stop || (signal.aborted && error === signal.reason))
    return { ...stoppedResult(ExitCode.cancelled), dryRun };
  throw error;
}

interface Checked {
  readonly result: JobResult;
  /** The bytes that the result is about. */
  readonly device: Device;
}

/** A boot script may name an older copy each time, in case it is needed. Anyone else knows of damage. */
function isForced({ force, strict, saveCopy, olderCopy, mode }: CheckRequest): boolean {
  return force || strict === true || saveCopy !== undefined || (olderCopy !== undefined && mode !== "preen");
}

export class Job {
  private readonly access: Access;
  private readonly resources: OpenResources;
  private readonly strictCheck: StrictCheck | undefined;
  private writes: WriteStack | undefined;

  constructor(
    private readonly request: CheckRequest,
    private readonly user: User,
    private readonly signal: AbortSignal,
  ) {
    this.access = accessOf(request);
    this.strictCheck = request.strict ? new StrictCheck(this.access) : undefined;
    this.resources = new OpenResources((text) => this.emit({ type: "notice", level: "warning", text }));
  }

  /** Resolves to the exit code, once the observers have the result. */
  async run(volume: ChosenVolume, words?: TargetWords): Promise<number> {
    let result = stoppedResult(ExitCode.operationalError, "stopped by a fault of e2mend's own");
    try {
      for (const notice of volume.notices) this.emit({ type: "notice", ...notice });
      const { strictFault } = volume;
      result = strictFault === undefined ? await this.checkAndCopy(volume, words) : resultOfUnchecked(strictFault);
      if (volume.mirror && result.written) this.tellOfMirror(volume.mirror);
      if (this.access === "readOnly") caveatNotices(result.caveats).forEach(this.emit);
    } catch (error) {
      result = { ...resultOfError(error, this.request, this.signal), ...this.writes?.traces };
    } finally {
      this.releaseOrHandOver();
      for (const observer of this.user.observers) observer.finish(result);
    }
    return result.exitCode;
  }

  private releaseOrHandOver(): void {
    const { resources, writes, user } = this;
    if (writes && user.keepDraft && this.access === "dryRun")
      user.keepDraft({ ...writes.draft(), close: () => resources.release() });
    else resources.release();
  }

  private readonly emit = (event: CheckEvent): void => {
    this.writes?.account.note(event);
    this.strictCheck?.note(event);
    for (const observer of this.user.observers) observer.listen(event);
  };

  private readonly emitSeries = (event: SeriesEvent): void => {
    this.writes?.account.noteSeries(event);
    for (const observer of this.user.observers) observer.listenToSeries?.(event);
  };

  private async checkAndCopy(volume: ChosenVolume, words: TargetWords | undefined): Promise<JobResult> {
    const { request, signal } = this;
    const { address, refusal } = volume;
    if (refusal !== undefined) throw new OperationalError(refusal);
    // A signal that came during the start is delivered only once the event loop has had a turn.
    await setImmediate();
    signal.throwIfAborted();
    const { saveCopy } = request;
    const copy =
      saveCopy === undefined ? undefined : new (await import("./save-copy.js")).SavedCopy(saveCopy, address?.path);
    const { result, device } = await (request.live ? this.checkLive(volume, words) : this.check(volume, words));
    return copy ? copy.saveAfter(result, device, signal, this.emit) : result;
  }

  /** What does not depend on how the file system is reached. */
  private commonSetup(words: TargetWords | undefined): CheckSetup {
    const { request, user } = this;
    return {
      ...request,
      readOnly: this.access === "readOnly",
      words,
      signal: this.signal,
      emitSeries:
        !this.strictCheck && user.observers.every((each) => "listenToSeries" in each) ? this.emitSeries : undefined,
      roomForThreads,
      roomInCache: roomInCache(),
      readaheadBytes: hasRoomForPool() ? request.readaheadBytes : 0,
      // Whoever asks for scratch files has no memory to spare.
      tallyLimit: request.scratchFolder === undefined ? tallyLimit() : 0,
      makeColumn: scratchColumns(request, this.resources),
    };
  }

  private async checkLive(volume: ChosenVolume, words: TargetWords | undefined): Promise<Checked> {
    const { request, resources, signal, emit } = this;
    const context = { request, setup: { ...this.commonSetup(words), signal }, resources, emit };
    const { outcome, device } = await (await import("./live/index.js")).checkLive(volume, context);
    const finished = { ...outcome, dryRun: false, written: false, changes: [], isLive: true };
    return { result: this.strictCheck?.judge(finished, device) ?? finished, device };
  }

  private async check(volume: ChosenVolume, words: TargetWords | undefined): Promise<Checked> {
    const { request, access, resources, signal, user } = this;
    const { rescueMap } = request;
    const { address } = volume;
    const use = address && (await checkNotInUse(address, request, user, resources.warn));
    const isMounted = use?.isMounted ?? false;
    const device = address && access === "write" ? this.openToWrite(address, use !== undefined) : volume.device;
    const file = address && device.plainFile;
    if (file && request.flushes) await flushFirst(file, resources.warn);
    const claim = async (): Promise<void> => {
      if (address && !isMounted) await claimFromOtherHosts(device, { resources, user, signal, now: request.now });
    };
    await claim();
    const writes = (this.writes = new WriteStack(request, device, resources, isMounted));
    const wasRolledBack = writes.rollBack();
    const pending = writes.open();
    const mapped = rescueMap && unreadIn(rescueMap, device, resources.warn);
    const setup: CheckSetup = {
      ...this.commonSetup(words),
      ...(await timeOf(request)),
      ...badBlockSetup(request, file, resources),
      // The repair that was broken off may have been forced on a file system that is marked clean.
      force: isForced(request) || wasRolledBack,
      allowCancellation: request.allowCancellation && !request.strict,
      unread: rescueMap && mapped && verifyUnread(pending, mapped, rescueMap, words),
      missing: this.missingIn(volume.device),
      isMounted,
      ask: user.ask,
      claimProtection: access === "write" ? claim : undefined,
      ...writes.hooks,
    };
    const outcome = await checkDevice(pending, setup, this.emit);
    const whole = { ...outcome, dryRun: request.dryRun ?? false, ...writes.finish(outcome) };
    // A rescue grades its files by the account.
    const finished = access === "dryRun" && use?.isChanging && !user.keepDraft ? this.withoutAccount(whole) : whole;
    const result = this.strictCheck?.judge(finished, device) ?? finished;
    await this.tellOfSignatures(outcome, pending, volume);
    if (request.discards) await discardAfter(file, result, { isMounted, signal, warn: resources.warn });
    // Linux still holds the root as it was, and would write that back.
    const needsReboot = use?.isReadOnlyRoot && (result.modified || result.corrected);
    return { result: { ...result, exitCode: result.exitCode | (needsReboot ? ExitCode.reboot : 0) }, device: pending };
  }

  private withoutAccount(result: JobResult): JobResult {
    this.resources.warn(
      "While it is mounted, nothing can be told of what a repair would do to files. --live tells whether it needs one.",
    );
    return {
      ...result,
      changes: [],
      restored: undefined,
      lostFiles: undefined,
      incompleteFiles: undefined,
      lacksAccount: true,
    };
  }

  private tellOfMirror({ fact, nextStep, needsConsent }: MirrorCopy): void {
    if (this.access === "write") this.resources.warn(nextStep);
    else if (needsConsent && !this.request.splitMirror)
      this.resources.warn(`The real repair needs the assembled array, or --split-mirror, as ${fact}.`);
  }

  private async tellOfSignatures(outcome: Outcome, repaired: Device, volume: ChosenVolume): Promise<void> {
    // A draft that is only read never gets to the disk, whose signatures must stay.
    if (outcome.ending !== "checked" || !outcome.corrected || outcome.errorsRemain || this.user.keepDraft) return;
    (await import("./signatures.js")).tellOfSignatures(repaired, volume, this.request, this.resources.warn);
  }

  /** Only a strict check reads all the tables of a virtual disk for this. */
  private missingIn(device: PlacedDevice): readonly ByteSpan[] {
    if (device.image.virtual && !this.strictCheck) return [];
    const { isCutShort, missing } = device.findShortfall();
    if (isCutShort) this.strictCheck?.addFault("the image is cut short");
    return missing;
  }

  private openToWrite(address: VolumeAddress, acceptsUse: boolean): PlacedDevice {
    const { badBlocks, discards } = this.request;
    // Those two write past the device.
    return this.resources.openToWrite(address, { acceptsUse, mayWriteNothing: !badBlocks && !discards });
  }
}
