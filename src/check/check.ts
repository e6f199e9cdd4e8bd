import { setImmediate } from "node:timers/promises";
import type { Problem } from "../../problems/index.js";
import { BitSet } from "../util/bit-set.js";
import { MemoryColumn } from "../util/column.js";
import { Decider } from "../policy/decider.js";
import type { Listener } from "../policy/events.js";
import type { Values, ValuesFor } from "../policy/finding.js";
import type { CheckSetup } from "./settings.js";
import { Concerns } from "./state/concerns.js";
import { SalvageRecord } from "./state/salvage-record.js";
import { milliseconds } from "./stopwatch.js";
import { KeptTallies } from "./threads/kept-tallies.js";
import { WorkerPool } from "./threads/worker-pool.js";
import { Overwritten } from "./state/overwritten.js";
import { UnprovenNames } from "./pass4/unproven-names.js";

const DEFAULT_TALLY_LIMIT = 64 << 20;

/** Where the first backup lies with 4 KiB blocks. */
export const USUAL_BACKUP = 32768;

/** After this many milliseconds, the event loop gets a turn at the end of the step that is under way. */
const YIELD_INTERVAL = 20;

/** What lasts through a whole check, however often the file system is opened anew. Each part keeps its own state. */
export class Check {
  readonly decider: Decider;
  readonly concerns = new Concerns();
  readonly salvage: SalvageRecord;
  readonly overwritten = new Overwritten();
  readonly unprovenNames = new UnprovenNames();
  /** The files whose block count did not fit their map in some round, or whose map lay on blocks of others. */
  readonly doubtedMaps = new BitSet();
  /** The file system's own files that have been removed, and are to be made anew once it is known which blocks are free. */
  readonly toRemake = new Set<"journal" | "resizeInode" | "checksums">();
  readonly workers = new WorkerPool();
  readonly tallies: KeptTallies;
  /** A read has failed, so nothing more is read ahead. */
  hasFailedRead = false;
  /** What the list of bad blocks held when pass 1 last checked it. They are not read ahead. */
  badBlocks: ReadonlySet<number> = new Set();
  #facts = new MemoryColumn();
  #isLookingUp = false;
  #lastYield = milliseconds();

  constructor(
    readonly options: CheckSetup,
    readonly emit: Listener,
  ) {
    this.salvage = new SalvageRecord(options.salvage);
    const { takesShortcuts, readOnly, salvage, convertBlockMaps, tallyLimit = DEFAULT_TALLY_LIMIT } = options;
    // Only the first round converts block maps, so its tallies would be wrong for the next.
    const mayBeUsedAgain = takesShortcuts && !convertBlockMaps && (salvage || !readOnly);
    this.tallies = new KeptTallies(mayBeUsedAgain ? tallyLimit : 0, () => this.decider.hasAsked);
    if (options.mode === "yes" || options.mode === "ask") this.tallies.expectReuse();
    this.decider = new Decider(options.policy, options.mode, emit, options.ask, options.emitSeries);
  }

  /**
   * An empty column for the facts about each inode. It takes over the memory of the previous one, which must not be
   * used.
   */
  newFacts(): MemoryColumn {
    return (this.#facts = this.#facts.recycle());
  }

  get shouldYield(): boolean {
    return milliseconds() - this.#lastYield > YIELD_INTERVAL;
  }

  /** Lets signals and timers be handled, at a place where the check is not to stop. */
  async pause(): Promise<void> {
    if (!this.shouldYield) return;
    await setImmediate();
    this.#lastYield = milliseconds();
  }

  notice(text: string, level: "info" | "warning" = "info"): void {
    this.emit({ type: "notice", level, text });
  }

  /** Says what to do, as the check is about to stop. */
  advise(text: string): void {
    this.emit({ type: "notice", level: "warning", text, isNextStep: true });
  }

  /** Whether something is being read only for a message, so that a block that cannot be read is no cause for a question. */
  get isLookingUp(): boolean {
    return this.#isLookingUp;
  }

  lookUp<Result>(action: () => Result): Result {
    const wasLookingUp = this.#isLookingUp;
    this.#isLookingUp = true;
    try {
      return action();
    } finally {
      this.#isLookingUp = wasLookingUp;
    }
  }

  /** Raises a problem before there is a file system to find paths in. */
  decide<Need>(problem: Problem<Need>, ...values: ValuesFor<Need>): boolean | undefined;
  decide(problem: Problem<never>, values: Values = {}): boolean | undefined {
    return this.decider.decide(problem, values, {
      now: this.options.now,
      backupSuperblock: USUAL_BACKUP,
      pathOf: () => undefined,
      firstWithPath: (_, end) => end,
    });
  }
}
