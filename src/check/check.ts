import { setImmediate } from "node:timers/promises";
import type { Problem } from "../../problems/index.js";
import type { TransactionalDevice } from "../device/pending-writes.js";
import type { Inode } from "../format/inode.js";
import { MemoryColumn } from "../fs/column.js";
import type { FileSystem } from "../fs/file-system.js";
import type { Journal } from "../journal/journal.js";
import { Decider } from "../policy/decider.js";
import type { Listener } from "../policy/events.js";
import type { Values, ValuesFor } from "../policy/finding.js";
import type { CheckSetup } from "./settings.js";
import type { FileCounts } from "./state/statistics.js";
import { milliseconds } from "./stopwatch.js";
import { KeptTallies } from "./threads/kept-tallies.js";
import { WorkerPool } from "./threads/worker-pool.js";

const DEFAULT_TALLY_LIMIT = 64 << 20;

/** Where the first backup lies with 4 KiB blocks. */
export const USUAL_BACKUP = 32768;

/** After this many milliseconds, the event loop gets a turn at the end of the step that is under way. */
const BREATH_INTERVAL = 20;

/** What lasts through a whole check, however often the file system is opened anew. */
export class Check {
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
  /** Whether the file system was marked as needing a check when the passes began. */
  wasInvalid = false;
  hasOptimized = false;
  /** `waiting`: nothing has looked destroyed so far. `wanted`: something has, and no evidence has been sought yet. */
  salvage: "waiting" | "wanted" | "done";
  /** The journal as it was found, whose old transactions are evidence even once it has been given up. */
  oldJournal: { readonly inode: Inode } | { readonly external: Journal } | undefined;
  /** Where the journal's log ended, if this check has replayed it. */
  replayedUpTo: number | undefined;
  /** The blocks that the replay has written. They are noted only if a rescue map may call them unread. */
  readonly replayedBlocks = new Set<number>();
  /** The superblock's times that this check has set back, as they were. */
  readonly foundTimes = new Map<"mountTime" | "writeTime", number>();
  /** The inodes that a preen has brought back. */
  readonly salvagedByPreen = new Set<number>();
  /** What salvage has restored with the grade `possible`. Not even its `..` is believed, so it goes to lost+found. */
  readonly untiedInodes = new Set<number>();
  /** The headings of the round that salvage broke off, which the next one does not repeat. */
  readonly shownHeadings = new Set<Problem>();
  /** All that was pending has been dropped. */
  wasTakenBack = false;
  /** Only after a full check. */
  statistics: FileCounts | undefined;
  /** The present opening, and whether an earlier one has left the backups out of date. */
  fs: FileSystem | undefined;
  backupsAreStale = false;
  externalJournal: TransactionalDevice | undefined;
  readonly decider: Decider;
  /** Whether the passes are likely to run again, even before a question has been asked. */
  expectsDamage: boolean;
  readonly workers = new WorkerPool();
  readonly tallies: KeptTallies;
  private facts = new MemoryColumn();
  private lastBreath = milliseconds();

  constructor(
    readonly options: CheckSetup,
    readonly emit: Listener,
  ) {
    this.salvage = options.salvage ? "waiting" : "done";
    this.expectsDamage = options.mode === "yes" || options.mode === "ask";
    const { takesShortcuts, readOnly, salvage, convertBlockMaps, tallyLimit = DEFAULT_TALLY_LIMIT } = options;
    // Converting is asked for in the first round's tallies alone.
    const mayBeUsedAgain = takesShortcuts && !convertBlockMaps && (salvage || !readOnly);
    this.tallies = new KeptTallies(mayBeUsedAgain ? tallyLimit : 0, () => this.decider.hasAsked || this.expectsDamage);
    this.decider = new Decider(options.policy, options.mode, emit, options.ask, options.emitSeries);
  }

  /** A column for a word about each inode. The one before it is then of no more use. */
  newFacts(): MemoryColumn {
    return (this.facts = this.facts.recycle());
  }

  get isShortOfBreath(): boolean {
    return milliseconds() - this.lastBreath > BREATH_INTERVAL;
  }

  /** Lets signals and timers be handled, at a place where the check is not to stop. */
  async pause(): Promise<void> {
    if (!this.isShortOfBreath) return;
    await setImmediate();
    this.lastBreath = milliseconds();
  }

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
