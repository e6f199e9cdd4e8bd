import { setImmediate } from "node:timers/promises";
import type { Latch, Problem } from "../../problems/index.js";
import type { FileSystem } from "../fs/file-system.js";
import { PathIndex } from "../fs/path-index.js";
import type { Decider } from "../policy/decider.js";
import type { Listener } from "../policy/events.js";
import type { Surroundings, Values } from "../policy/finding.js";
import { Stop } from "../policy/stop.js";
import { faultOfDescriptors } from "./layout-fault.js";
import type { CheckOptions } from "./options.js";

/** How long the event loop may go without a turn, in milliseconds. */
const BREATH_INTERVAL = 50;
const USUAL_BACKUP = 32768;

/** All that a rule can do about a problem: report it, and get a yes or a no. */
export interface Reporter {
  shouldFix(problem: Problem, values?: Values): boolean;
  /** Raises a problem that has no question. */
  report(problem: Problem, values?: Values): void;
  /** Returns the answer to the latch's closing problem, if there is one. */
  endLatch(latch: Latch): boolean | undefined;
  silenceLatch(latch: Latch): void;
  notice(text: string): void;
}

/** What lasts through a whole check, however often the file system is opened anew. */
export class Session {
  /** Something has been found that calls for the passes. */
  mustCheck = false;
  /** The journal was removed, and is to be offered back. */
  lostJournal = false;
  /**
   * The run works from doubtful descriptors, or has given up what the journal held. Only a check that gets to its end
   * can show that this was right, so one that halts or aborts writes none of it.
   */
  isProvisional = false;
  hasReleasedOrphans = false;
  resizeInodeIsMissing = false;
  unsharingFailed = false;
  /** Damage was left that Linux refuses to mount, and that no pass looks at. */
  isUnmountable = false;
  /** The passes have run to their end once, and this round checks their repairs. */
  isVerifying = false;
  /** Something is being read only for a message, so a block that cannot be read is no cause for a question. */
  isLookingUp = false;
  lastBreath = performance.now();

  constructor(
    readonly options: CheckOptions,
    readonly decider: Decider,
    readonly emit: Listener,
  ) {}

  notice(text: string, level: "info" | "warning" = "info"): void {
    this.emit({ type: "notice", level, text });
  }

  lookUp<Result>(action: () => Result): Result {
    const wasLookingUp = this.isLookingUp;
    this.isLookingUp = true;
    try {
      return action();
    } finally {
      this.isLookingUp = wasLookingUp;
    }
  }

  /** Raises a problem before there is a file system to find paths in. */
  report(problem: Problem, values: Values): void {
    this.decider.decide(problem, values, {
      now: this.options.now,
      backupSuperblock: USUAL_BACKUP,
      pathOf: () => undefined,
    });
  }
}

/** A check of one opening of a file system. */
export class Context implements Reporter, Surroundings {
  readonly options: CheckOptions;
  private paths: PathIndex | undefined;
  private layoutFault: string | undefined;

  constructor(
    readonly session: Session,
    readonly fs: FileSystem,
  ) {
    this.options = session.options;
  }

  get now(): number {
    return this.options.now;
  }

  get backupSuperblock(): number {
    return this.fs.geometry.groupCount > 1 ? this.fs.geometry.firstBlockOf(1) : USUAL_BACKUP;
  }

  /** Whether the bitmaps and tables lie where they can. Until they do, nothing may be written on their word. */
  get hasSoundLayout(): boolean {
    return (this.layoutFault ??= faultOfDescriptors(this.fs) ?? "") === "";
  }

  pathOf(inode: number): Uint8Array | undefined {
    return this.session.lookUp(() => (this.paths ??= new PathIndex(this.fs)).pathOf(inode));
  }

  shouldFix(problem: Problem, values: Values = {}): boolean {
    return this.session.decider.decide(problem, values, this) === true;
  }

  report(problem: Problem, values: Values = {}): void {
    this.session.decider.decide(problem, values, this);
  }

  endLatch(latch: Latch): boolean | undefined {
    return this.session.decider.endLatch(latch, this);
  }

  silenceLatch(latch: Latch): void {
    this.session.decider.silenceLatch(latch);
  }

  notice(text: string): void {
    this.session.notice(text);
  }

  /** Records an error that stays, where no answer has said so. */
  leaveError(): void {
    this.session.decider.errorsRemain = true;
  }

  /** Ends a check that cannot go on past an error. */
  giveUp(): never {
    this.leaveError();
    throw new Stop("aborted");
  }

  progress(pass: number, current: number, max: number): void {
    this.session.emit({ type: "progress", pass, current, max });
  }

  /** Whether `breathe` has anything to do. A loop over small things asks this first, to avoid an await for each. */
  get isShortOfBreath(): boolean {
    return performance.now() - this.session.lastBreath > BREATH_INTERVAL;
  }

  /** Lets signals and timers be handled, and stops if the check has been cancelled. */
  async breathe(): Promise<void> {
    if (this.isShortOfBreath) {
      await setImmediate();
      this.session.lastBreath = performance.now();
    }
    if (this.options.signal?.aborted) throw new Stop("cancelled");
  }
}
