/** A whole check, from opening the file system to the verdict. */
import { OperationalError, WriteError } from "../device/device.js";
import type { TransactionalDevice } from "../device/pending-writes.js";
import { Feature, featuresIn } from "../format/features.js";
import { State } from "../format/superblock.js";
import type { FileSystem } from "../fs/file-system.js";
import { Decider } from "../policy/decider.js";
import type { Listener } from "../policy/events.js";
import { type Ending, ExitCode, exitCodeOf, type Verdict } from "../policy/exit-code.js";
import { Stop } from "../policy/stop.js";
import { Context, Session } from "./context.js";
import { markChecked, markHalted } from "./finish/mark.js";
import type { CheckOptions } from "./options.js";
import { runPasses } from "./passes.js";
import { Run } from "./run.js";
import { type Statistics, statisticsFrom } from "./state/statistics.js";
import { checkExtraInodeSizes, checkFeatures, checkSizes, checkTimes, fillInMissing } from "./superblock/fields.js";
import { checkGroups } from "./superblock/groups.js";
import { checkProtectionBlock, checkQuotaInodes, checkResizeInode, hideQuotaFiles } from "./superblock/hidden-files.js";
import { checkJournal, tidyJournalInode } from "./superblock/journal.js";
import { openFileSystem } from "./superblock/open.js";
import { releaseOrphans } from "./superblock/orphans.js";
import { haltUnlessReplayIsSafe, recoverJournal } from "./superblock/recovery.js";
import { backupDiffers, reasonToCheck, refreshTotals } from "./superblock/skip.js";
import { PatientDevice } from "./unreadable/patient-device.js";

/** Each round follows repairs made by the one before, so a sound repair never needs nearly this many. */
const MAX_ROUNDS = 10;

export interface Usage {
  readonly inodes: number;
  readonly usedInodes: number;
  readonly blocks: number;
  readonly usedBlocks: number;
  readonly blockSize: number;
  readonly features: readonly string[];
}

/** Why a verdict without errors does not show that the file system is sound. */
export type Caveat = "journalNotReplayed" | "markedWithErrors" | "passesSkipped";

export interface Outcome extends Verdict {
  /** Missing if the file system could not be opened. */
  readonly caveats?: readonly Caveat[];
  readonly exitCode: number;
  /** Whether a repair or an optimisation was made. Replaying the journal and freeing orphans do not count. */
  readonly modified: boolean;
  /** Why the check could not go on, where no problem has said so. */
  readonly failure?: string;
  /** Missing if the file system could not be opened. */
  readonly usage?: Usage;
  /** Only after a full check. */
  readonly statistics?: Statistics;
}

class Check {
  private readonly session: Session;
  private readonly device: PatientDevice;
  private fs: FileSystem | undefined;
  private statistics: Statistics | undefined;
  /** Whether the file system was marked as needing a check when the passes began. */
  private wasInvalid = false;
  private hasOptimized = false;
  private openings = 0;
  private backupsAreStale = false;
  private externalJournal: TransactionalDevice | undefined;
  private wasTakenBack = false;
  private isRecovered = false;

  constructor(
    device: TransactionalDevice,
    private readonly options: CheckOptions,
    emit: Listener,
    private readonly onOpened?: (fs: FileSystem) => void,
  ) {
    this.device = new PatientDevice(device);
    this.session = new Session(options, new Decider(options.policy, options.mode, emit, options.ask), emit);
  }

  async run(): Promise<Outcome> {
    try {
      const ending = await this.check();
      this.save();
      return this.outcome(ending);
    } catch (error) {
      if (error instanceof Stop) return this.stop(error.reason);
      if (error instanceof OperationalError && !(error instanceof WriteError))
        return { ...this.stop("aborted"), failure: error.message };
      throw error;
    }
  }

  private async check(): Promise<Ending> {
    const { session, options } = this;
    let context = await this.openAndRecover();
    this.isRecovered = true;
    this.onOpened?.(context.fs);
    if (options.journalOnly && !options.force) return "skipped";
    context = await this.checkSuperblock(context);
    const reason = reasonToCheck(context);
    const isForced = options.force || session.decider.hasRepaired;
    if (!isForced && reason === undefined && !session.decider.errorsRemain) {
      refreshTotals(context);
      return "skipped";
    }
    if (!isForced) session.emit({ type: "status", text: `${reason ?? "has errors"}, check forced.` });
    this.wasInvalid = (context.fs.superblock.state & State.valid) === 0;
    await options.beforePasses?.(context);
    await this.runRounds(context);
    return "checked";
  }

  private open(): Context {
    const isFirst = this.openings++ === 0;
    this.close();
    this.fs = openFileSystem(this.session, this.device, isFirst);
    this.session.isProvisional ||= this.fs.isFromBackup;
    // However sound a backup is, Linux reads only the primary.
    this.session.isUnmountable ||= this.fs.isFromBackup && this.options.superblock === undefined;
    if (isFirst) this.session.emit({ type: "opened", label: this.fs.superblock.label });
    if (this.isRecovered) this.onOpened?.(this.fs);
    const context = new Context(this.session, this.fs);
    this.device.askThrough(context);
    return context;
  }

  /** Writes what this opening has in memory. The backups wait for the end of a full check. */
  private close(): void {
    this.flush();
    this.backupsAreStale ||= this.fs?.backupsAreStale ?? false;
    this.fs = undefined;
  }

  private async openAndRecover(): Promise<Context> {
    const context = this.open();
    const { fs, options } = context;
    checkSizes(context);
    await checkProtectionBlock(context, this.device);
    const needsReplay = fs.has(Feature.needsRecovery);
    if (options.isMounted && needsReplay) return context;
    if (options.mode === "preen" && needsReplay) haltUnlessReplayIsSafe(context);
    const journal = checkJournal(context);
    this.externalJournal ??= journal?.external;
    if (!journal || !fs.has(Feature.needsRecovery) || options.readOnly) return context;
    // The replay overwrites what this opening has in memory, so that must not be written after it.
    this.close();
    await recoverJournal(context, this.device, journal);
    const recovered = this.open();
    checkSizes(recovered);
    checkJournal(recovered);
    return recovered;
  }

  private async checkSuperblock(opened: Context): Promise<Context> {
    checkExtraInodeSizes(opened);
    const context = checkFeatures(opened) ? this.open() : opened;
    checkGroups(context);
    checkQuotaInodes(context);
    await releaseOrphans(context);
    checkTimes(context);
    fillInMissing(context);
    if (!context.hasSoundLayout) return context;
    tidyJournalInode(context);
    hideQuotaFiles(context);
    return context;
  }

  private async runRounds(first: Context): Promise<void> {
    const { session } = this;
    const { decider } = session;
    for (let round = 1, context = first; ; round++, context = await this.openAndRecover()) {
      if (round > 1) checkGroups(context);
      checkResizeInode(context);
      // As in e2fsck, only what the passes find decides the verdict of a read-only check.
      if (this.options.readOnly) decider.errorsRemain = session.isUnmountable;
      decider.needsAnotherRound = false;
      decider.forgetLatches();
      const run = new Run(session, context.fs);
      const { writeCount } = run.fs;
      await runPasses(run);
      this.hasOptimized ||= run.fs.writeCount !== writeCount;
      const goesOn = run.mustRestart || (decider.needsAnotherRound && !decider.errorsRemain);
      if (goesOn && round < MAX_ROUNDS) this.announceRound(run);
      else return this.finish(run, goesOn);
    }
  }

  private announceRound(run: Run): void {
    const { session } = this;
    session.notice(
      run.mustRestart ? "Starting again, as that repair changes what the passes must see." : "Checking the repairs.",
    );
    session.isVerifying ||= !run.mustRestart;
    session.decider.errorsRemain = false;
  }

  private finish(run: Run, isUnsettled: boolean): void {
    if (isUnsettled) {
      this.session.notice(`Repairs were still uncovering damage after ${MAX_ROUNDS} rounds.`, "warning");
      run.leaveError();
    }
    if (this.session.unsharingFailed) {
      this.session.notice("There was not room to unshare every block.", "warning");
      if (this.options.mustUnshare) run.leaveError();
    }
    this.statistics = statisticsFrom(run.counters);
    if (this.options.readOnly) return;
    markChecked(run);
    if (this.session.decider.errorsRemain) return;
    run.fs.backupsAreStale ||= this.backupsAreStale || backupDiffers(run.fs);
    run.fs.flush();
  }

  /** What was repaired before a stop is kept, and the file system stays marked as needing a check. */
  private stop(ending: Stop["reason"]): Outcome {
    const { fs, session } = this;
    // Once an early commit has written half of something, the other half must follow.
    if (session.isProvisional && ending !== "cancelled" && !this.device.isMidway) return this.takeBack(ending);
    if (fs && ending === "halted") fs.superblock.state |= State.errors;
    const hasChanges = session.decider.accepted > 0 || this.device.isMidway;
    if (fs && hasChanges && ending !== "halted") fs.superblock.state &= ~State.valid;
    if (ending === "halted" || hasChanges) this.save();
    return this.outcome(ending);
  }

  /** Drops all that is pending. A halt still leaves its mark, in the primary superblock as the disk has it. */
  private takeBack(ending: Stop["reason"]): Outcome {
    const { device, session, options } = this;
    this.wasTakenBack = true;
    if (options.readOnly) return this.outcome(ending);
    device.discard();
    this.externalJournal?.discard();
    if (session.decider.accepted > 0)
      session.notice(
        "The repairs above are not written, as the check did not get far enough to confirm them.",
        "warning",
      );
    if (ending === "halted") markHalted(device);
    device.commit();
    return this.outcome(ending);
  }

  private flush(): void {
    if (!this.options.readOnly) this.fs?.flushPrimary();
  }

  /** The journal comes second, as an error that it recorded is cleared there once the superblock has it. */
  private save(): void {
    this.flush();
    if (this.options.readOnly) return;
    this.device.commit();
    this.externalJournal?.commit();
  }

  private outcome(ending: Ending): Outcome {
    const { fs, options, statistics } = this;
    const { decider } = this.session;
    const state = fs?.superblock.state ?? 0;
    const madeValid = ending === "checked" && this.wasInvalid && !options.readOnly;
    const errorsRemain =
      (decider.errorsRemain && !(options.journalOnly && ending === "skipped")) ||
      (this.wasTakenBack && decider.hasRepaired) ||
      (ending === "cancelled" && (state & State.errors) !== 0);
    // As in e2fsck, a repair that would not count alone does so once something else has changed.
    const hasCorrected = decider.hasCorrected || (decider.hasRepaired && this.session.hasReleasedOrphans);
    const verdict = { ending, corrected: (hasCorrected && !this.wasTakenBack) || madeValid, errorsRemain };
    const isExcused =
      ending === "cancelled" && options.allowCancellation && (state & (State.valid | State.errors)) === State.valid;
    const modified = (decider.accepted > 0 || this.hasOptimized) && !this.wasTakenBack;
    return {
      ...verdict,
      exitCode: isExcused ? ExitCode.clean : exitCodeOf(verdict),
      modified,
      caveats: fs && caveatsOf(fs, ending),
      usage: fs && usageOf(fs),
      statistics,
    };
  }
}

function caveatsOf(fs: FileSystem, ending: Ending): Caveat[] {
  const caveats: Caveat[] = [];
  if (fs.has(Feature.needsRecovery)) caveats.push("journalNotReplayed");
  if (fs.superblock.state & State.errors) caveats.push("markedWithErrors");
  if (ending === "skipped") caveats.push("passesSkipped");
  return caveats;
}

/** A damaged superblock may count more as free than there is. */
function usageOf({ superblock, geometry, blockSize }: FileSystem): Usage {
  return {
    inodes: geometry.inodeCount,
    usedInodes: Math.max(0, geometry.inodeCount - superblock.freeInodes),
    blocks: geometry.blockCount,
    usedBlocks: Math.max(0, geometry.blockCount - superblock.count("freeBlocks")),
    blockSize,
    features: featuresIn(superblock.view).map(({ name }) => name),
  };
}

/**
 * Checks the file system on a device, and commits its repairs. Throws only if the device fails, or on a fault of ours.
 * `onOpened` is shown the file system once the journal has been replayed, and whenever it is opened anew after that.
 */
export function checkDevice(
  device: TransactionalDevice,
  options: CheckOptions,
  emit: Listener,
  onOpened?: (fs: FileSystem) => void,
): Promise<Outcome> {
  return new Check(device, options, emit, onOpened).run();
}
