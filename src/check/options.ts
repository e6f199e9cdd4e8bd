import type { TransactionalDevice } from "../device/pending-writes.js";
import type { Column } from "../fs/column.js";
import type { Asker } from "../policy/decider.js";
import type { Mode, Policy } from "../policy/policy.js";
import type { Context } from "./context.js";

/** The options that the rules of passes 1 and 2 depend on. Plain data, so that a thread can be given a copy. */
export interface RuleOptions {
  /** Nothing is written. */
  readonly readOnly: boolean;
  /** Which version of attribute blocks to expect. */
  readonly attributeVersion: 1 | 2;
  /** Offer to make extent trees smaller. */
  readonly optimizeExtents: boolean;
  /** Repair, but optimise nothing. */
  readonly fixesOnly: boolean;
  /** Give every file that has a block map an extent tree. */
  readonly convertBlockMaps: boolean;
  /** Check that names in case-insensitive directories are UTF-8, even if the file system does not insist. */
  readonly checkEncoding: boolean;
  /** Tell of every break in a file's blocks. */
  readonly reportFragments: boolean;
}

export interface ExternalJournal {
  readonly device: TransactionalDevice;
  /** Its device number as the superblock stores one, if it is a block device. */
  readonly deviceNumber?: number;
}

/** How a command line names the file system, quoted for a shell. They go into advice. */
export interface TargetWords {
  readonly operand: string;
  /** Missing unless the file system has a whole file or device to itself. */
  readonly path?: string;
}

export interface CheckOptions extends RuleOptions {
  readonly words: TargetWords;
  /** Takes the file system from other hosts, once its damaged multi-mount block has been reset on the disk. */
  readonly claimProtection?: () => Promise<void>;
  readonly mode: Mode;
  readonly policy: Policy;
  /** Answers questions in `ask` mode. */
  readonly ask?: Asker;
  readonly signal?: AbortSignal;
  /** Seconds since 1970. */
  readonly now: number;
  /** Run the passes even if the file system is marked clean. */
  readonly force: boolean;
  /** Replay the journal and stop, unless `force` is set. */
  readonly journalOnly: boolean;
  /** Rebuild every directory. */
  readonly optimizeDirectories: boolean;
  /** Give every file its own blocks, and turn shared_blocks off. */
  readonly unshareBlocks: boolean;
  /** Having no room for that is an error, and not just worth a warning. */
  readonly mustUnshare: boolean;
  /** How much of each leaf of a rebuilt index to leave free. */
  readonly directorySlackPercent: number;
  /** How many threads run passes 1 and 2. By default, from the cores and the amount of work. */
  readonly threads?: number;
  /** How many more threads the machine has memory for just now. By default, any number. */
  readonly roomForThreads?: () => number;
  /** The most that is read ahead of the checks, in bytes. 0 turns it off. */
  readonly readaheadBytes?: number;
  /** Use the superblock in this block. */
  readonly superblock?: number;
  /** Look for superblocks with this block size only. */
  readonly blockSize?: number;
  /** Opens the external journal with this UUID, if it can be found. */
  readonly openJournal?: (uuid: string) => ExternalJournal | undefined;
  /** Linux has the file system mounted, so its journal and orphans are Linux's business. */
  readonly isMounted: boolean;
  /** Let the superblock's times be up to a day ahead. */
  readonly acceptTimeFudge: boolean;
  readonly brokenClock: boolean;
  /** Wait twice as long between routine checks. */
  readonly deferRoutineCheck: boolean;
  /** Offer to clear the test_fs flag. */
  readonly clearTestFlag: boolean;
  /** A cancelled check of a file system that is marked clean gives exit code 0. */
  readonly allowCancellation: boolean;
  /** Runs once, after the journal is replayed and before the passes. This is where the bad block list is changed. */
  readonly beforePasses?: (context: Context) => Promise<void>;
  /** Where to keep a table with a value for each inode or directory. By default, in memory. */
  readonly makeColumn?: (table: "inodes" | "directories", directoryCount: number) => Column | undefined;
}

export const DEFAULT_OPTIONS = {
  words: { operand: "DEVICE" },
  attributeVersion: 2,
  optimizeExtents: true,
  fixesOnly: false,
  convertBlockMaps: false,
  checkEncoding: false,
  reportFragments: false,
  force: false,
  journalOnly: false,
  optimizeDirectories: false,
  unshareBlocks: false,
  mustUnshare: true,
  directorySlackPercent: 20,
  isMounted: false,
  acceptTimeFudge: true,
  brokenClock: false,
  deferRoutineCheck: false,
  clearTestFlag: false,
  allowCancellation: false,
} satisfies Partial<CheckOptions>;
