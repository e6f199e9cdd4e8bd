/** The course of a check, as phases. Each does its work and returns the next. */
import { State } from "../format/superblock/superblock.js";
import type { Ending } from "../policy/exit-code.js";
import { changeBadBlocks } from "./bad-blocks/index.js";
import type { Check } from "./check.js";
import { Context } from "./context.js";
import { canRewriteChecksums, rewriteChecksums } from "./finish/checksums.js";
import { markChecked } from "./finish/mark.js";
import type { Openings } from "./openings.js";
import type { RunResult } from "./outcome.js";
import { runPasses } from "./passes.js";
import { Round, type RoundPlan } from "./round.js";
import { salvageFiles } from "./salvage.js";
import { type FileCounts, statisticsFrom } from "./state/statistics.js";
import { checkExtraInodeSizes, checkFeatures, checkTimes, fillInMissing } from "./superblock/fields.js";
import { checkGroups } from "./superblock/groups.js";
import { checkQuotaInodes, checkResizeInode, hideQuotaFiles } from "./superblock/hidden-files.js";
import { tidyJournalInode } from "./superblock/journal.js";
import { releaseOrphans } from "./superblock/orphans.js";
import { callForCheckOfBitmaps, reasonToCheck, refreshTotals } from "./superblock/skip.js";
import type { ReadErrorHandler } from "./unreadable/read-error-handler.js";

/** Each round follows repairs made by the one before, so a sound repair never needs nearly this many. */
const MAX_ROUNDS = 10;

/** A round that is about to run, or to run again after salvage. */
interface NextRound {
  readonly context: Context;
  readonly plan: RoundPlan;
  /** The file system's count of writes before the round, and before any salvage. */
  readonly writeCount: number;
}

type Phase =
  /** Opens the file system, replays its journal, and checks its superblock. */
  | { readonly kind: "superblock" }
  | ({ readonly kind: "salvage" } & NextRound)
  | ({ readonly kind: "passes" } & NextRound)
  /** Opens the file system anew, after a round whose repairs may have uncovered more. */
  | { readonly kind: "reopen"; readonly plan: RoundPlan }
  | { readonly kind: "finish"; readonly round: Round; readonly isSettled: boolean }
  | { readonly kind: "ended"; readonly ending: Ending };

export class Phases {
  #wasInvalid = false;
  #hasWritten = false;
  #unsharingFailed = false;
  #statistics: FileCounts | undefined;

  constructor(
    private readonly check: Check,
    private readonly device: ReadErrorHandler,
    private readonly openings: Openings,
  ) {}

  /** Valid even if `run` has thrown. */
  get result(): Omit<RunResult, "ending" | "wasTakenBack"> {
    const { fs } = this.openings;
    return { fs, wasInvalid: this.#wasInvalid, hasWritten: this.#hasWritten, statistics: this.#statistics };
  }

  /** Throws a Stop if the check ends early. */
  async run(): Promise<Ending> {
    let phase: Phase = { kind: "superblock" };
    while (phase.kind !== "ended") phase = await this.step(phase);
    return phase.ending;
  }

  private step(phase: Exclude<Phase, { kind: "ended" }>): Phase | Promise<Phase> {
    switch (phase.kind) {
      case "superblock":
        return this.begin();
      case "salvage":
        return this.salvage(phase);
      case "passes":
        return this.runRound(phase);
      case "reopen":
        return this.reopen(phase.plan);
      case "finish":
        return this.finish(phase.round, phase.isSettled);
    }
  }

  private async begin(): Promise<Phase> {
    const { check } = this;
    const { options, decider } = check;
    const opened = await this.openings.openAndRecover(true);
    if (options.journalOnly && !options.force) return { kind: "ended", ending: "skipped" };
    const context = await this.checkSuperblock(opened);
    callForCheckOfBitmaps(check, context.fs);
    const reason = reasonToCheck(context);
    const isForced = options.force || decider.hasRepaired;
    if (!isForced && reason === undefined && !decider.errorsRemain) {
      refreshTotals(context);
      return { kind: "ended", ending: "skipped" };
    }
    if (!isForced) check.emit({ type: "status", text: `${reason ?? "has errors"}, check forced.` });
    this.#wasInvalid = (context.fs.superblock.state & State.valid) === 0;
    if (options.badBlocks) await changeBadBlocks(context, options.badBlocks);
    // A new place for the resize inode's block or a bitmap overwrites what looks free, so salvage must run first.
    const mayAllocate = context.fs.isFromBackup || !context.hasSoundLayout;
    if (mayAllocate || options.unread) context.expectLoss();
    return this.prepareRound(context, { number: 1, isVerifying: false, shownHeadings: new Set() });
  }

  private async checkSuperblock(opened: Context): Promise<Context> {
    checkExtraInodeSizes(opened);
    const context = checkFeatures(opened) ? await this.openings.open() : opened;
    if (context !== opened) context.options.onOpened?.(context.fs);
    checkGroups(context);
    await context.check.pause();
    checkQuotaInodes(context);
    await releaseOrphans(context);
    checkTimes(context);
    fillInMissing(context);
    if (!context.hasSoundLayout) return context;
    await context.check.pause();
    tidyJournalInode(context);
    hideQuotaFiles(context);
    return context;
  }

  private async reopen(plan: RoundPlan): Promise<Phase> {
    const context = await this.openings.openAndRecover();
    checkGroups(context);
    return this.prepareRound(context, plan);
  }

  private prepareRound(context: Context, plan: RoundPlan): Phase {
    const { options, decider, concerns, salvage, toRemake } = this.check;
    checkResizeInode(context);
    if (toRemake.has("resizeInode")) context.expectLoss();
    // As in e2fsck, only what the passes find decides the verdict of a read-only check.
    if (options.readOnly) decider.resetVerdict(concerns.isUnmountable);
    const kind = salvage.isDue && !options.readOnly ? "salvage" : "passes";
    return { kind, context, plan, writeCount: context.fs.writeCount };
  }

  private async salvage({ context: { fs }, plan, writeCount }: NextRound): Promise<Phase> {
    const { check, device } = this;
    check.salvage.begin();
    const context = new Context(check, fs, plan.isVerifying);
    device.askThrough(context);
    await salvageFiles(context, device);
    return { kind: "passes", context, plan, writeCount };
  }

  /** A round is broken off at the first sign of loss. Salvage then has its turn, and the round starts again. */
  private async runRound(next: NextRound): Promise<Phase> {
    const { check, device } = this;
    const { decider } = check;
    const { context, plan, writeCount } = next;
    decider.beginRound();
    const round = new Round(check, context.fs, plan);
    device.askThrough(round);
    await runPasses(round);
    this.#unsharingFailed ||= round.unsharingFailed;
    if (round.isBrokenOff) return { ...next, kind: "salvage" };
    this.#hasWritten ||= round.fs.writeCount !== writeCount;
    const goesOn = round.mustRestart || (decider.needsAnotherRound && !decider.errorsRemain);
    if (!goesOn || plan.number === MAX_ROUNDS) return { kind: "finish", round, isSettled: !goesOn };
    check.notice(
      round.mustRestart ? "Starting again, as that repair changes what the passes must see." : "Checking the repairs.",
    );
    decider.resetVerdict(false);
    const isVerifying = plan.isVerifying || !round.mustRestart;
    return { kind: "reopen", plan: { number: plan.number + 1, isVerifying, shownHeadings: new Set() } };
  }

  private async finish(round: Round, isSettled: boolean): Promise<Phase> {
    const { check, fs, options } = round;
    if (!isSettled) {
      check.notice(`Repairs were still uncovering damage after ${MAX_ROUNDS} rounds.`, "warning");
      round.leaveError();
    }
    if (this.#unsharingFailed) {
      check.notice("There was not room to unshare every block.", "warning");
      if (options.mustUnshare) round.leaveError();
    }
    this.#statistics = statisticsFrom(round.counters);
    if (!options.readOnly) markChecked(round, options.unshareBlocks && !this.#unsharingFailed);
    if (options.readOnly || check.decider.errorsRemain) return { kind: "ended", ending: "checked" };
    this.openings.updateBackups(fs);
    if (check.toRemake.has("checksums") && canRewriteChecksums(fs)) {
      rewriteChecksums(fs);
      const reopened = await this.openings.open();
      options.onOpened?.(reopened.fs);
    }
    return { kind: "ended", ending: "checked" };
  }
}
