import type { Latch, Problem } from "../../problems/index.js";
import type { FileSystem } from "../fs/file-system.js";
import { faultOfDescriptors } from "../fs/layout/layout.js";
import { PathIndex } from "../fs/read/path-index.js";
import type { FindingSeries, MessageContext, Values, ValuesFor } from "../policy/finding.js";
import { Stop } from "../policy/stop.js";
import { type Check, USUAL_BACKUP } from "./check.js";
import type { Reporter } from "./reporter.js";
import type { CheckSetup, RuleOptions } from "./settings.js";

/** A check of one opening of a file system. */
export class Context implements Reporter, MessageContext {
  readonly options: CheckSetup;
  /** Set once it is known which inodes no entry names. */
  isNameless: ((inode: number) => boolean) | undefined;
  isBrokenOff = false;
  private pathIndex: PathIndex | undefined;
  private layoutFault: string | undefined;

  constructor(
    readonly check: Check,
    readonly fs: FileSystem,
    /** The passes have run to their end once, and this is to check their repairs. */
    readonly isVerifying = false,
  ) {
    this.options = check.options;
  }

  get now(): number {
    return this.options.now;
  }

  get backupSuperblock(): number {
    return this.fs.geometry.groupCount > 1 ? this.fs.geometry.firstBlockOf(1) : USUAL_BACKUP;
  }

  /**
   * Whether the descriptors put every bitmap and table in a possible place. If not, a write there could hit anything.
   */
  get hasSoundLayout(): boolean {
    return (this.layoutFault ??= faultOfDescriptors(this.fs) ?? "") === "";
  }

  /** A round that checks repairs does not optimise again. */
  get ruleOptions(): RuleOptions {
    const { readOnly, attributeVersion, optimizeExtents, fixesOnly, convertBlockMaps, checkEncoding, reportFragments } =
      this.options;
    const isFirst = !this.isVerifying;
    return {
      readOnly,
      attributeVersion,
      checkEncoding,
      salvage: this.options.salvage,
      takesShortcuts: this.options.takesShortcuts,
      fixesOnly: fixesOnly || !isFirst,
      optimizeExtents: optimizeExtents && !fixesOnly && isFirst,
      convertBlockMaps: convertBlockMaps && isFirst,
      reportFragments: reportFragments && isFirst,
    };
  }

  pathOf(inode: number): Uint8Array | undefined {
    return this.check.lookUp(() => this.paths.pathOf(inode));
  }

  firstWithPath(start: number, end: number): number {
    return this.check.lookUp(() => this.paths.firstWithPath(start, end));
  }

  private get paths(): PathIndex {
    return (this.pathIndex ??= new PathIndex(this.fs, (number) => this.isNameless?.(number) === true));
  }

  shouldFix<Need>(problem: Problem<Need>, ...values: ValuesFor<Need>): boolean;
  shouldFix(problem: Problem<never>, values: Values = {}): boolean {
    return this.check.decider.decide(problem, values, this) === true;
  }

  report<Need>(problem: Problem<Need>, ...values: ValuesFor<Need>): void;
  report(problem: Problem<never>, values: Values = {}): void {
    this.check.decider.decide(problem, values, this);
  }

  acceptsAll(problem: Problem): boolean {
    return this.check.decider.acceptsAll(problem);
  }

  reportSeries(series: FindingSeries): void {
    this.check.decider.decideSeries(series, this);
  }

  endLatch(latch: Latch): boolean | undefined {
    return this.isBrokenOff ? undefined : this.check.decider.endLatch(latch, this);
  }

  silenceLatch(latch: Latch): void {
    this.check.decider.silenceLatch(latch);
  }

  notice(text: string): void {
    if (!this.isBrokenOff) this.check.notice(text);
  }

  /** Records a sign of destroyed metadata. No round is under way, so the caller may always go on. */
  expectLoss(): boolean {
    this.check.salvage.noteLoss();
    return true;
  }

  lookUp<Result>(action: () => Result): Result {
    return this.check.lookUp(action);
  }

  /** Records an error that stays, where no answer has said so. */
  leaveError(): void {
    if (!this.isBrokenOff) this.check.decider.leaveError();
  }

  /** Ends a check that cannot go on past an error. */
  giveUp(): never {
    this.leaveError();
    throw new Stop("aborted");
  }

  progress(pass: number, current: number, max: number): void {
    this.check.emit({ type: "progress", pass, current, max });
  }

  /** Whether `yieldToEventLoop` has anything to do. A loop over small things asks this first, to avoid an await for each. */
  get shouldYield(): boolean {
    return this.check.shouldYield;
  }

  /** Lets signals and timers be handled, and stops if the check has been cancelled. */
  async yieldToEventLoop(): Promise<void> {
    if (this.shouldYield) await this.check.pause();
    if (this.options.signal?.aborted) throw new Stop("cancelled");
  }
}
