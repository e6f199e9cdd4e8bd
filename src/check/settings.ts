import type { Device } from "../device/device.js";
import type { Spill } from "../device/page-pool.js";
import type { TransactionalDevice } from "../device/pending-writes.js";
import type { ByteSpan } from "../device/range-list.js";
import type { Column } from "../util/column.js";
import type { FileSystem } from "../fs/file-system.js";
import type { Asker } from "../policy/decider.js";
import type { SeriesListener } from "../policy/events.js";
import type { Mode, ProblemSettings } from "../policy/policy.js";
import type { OlderCopy } from "../salvage/older-copy.js";
import type { Write } from "../salvage/restoration.js";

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
  /** Bring back what is destroyed from the evidence that is left, before the passes delete what depends on it. */
  readonly salvage: boolean;
  /** Tell of every break in a file's blocks. */
  readonly reportFragments: boolean;
  /** Use the fast lane, and use tallies again. The tests turn it off, to show that it changes no result. */
  readonly takesShortcuts: boolean;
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
  /** The command that lengthens the image file until the volume has so many bytes. Nothing, if that would not do it. */
  readonly toLengthen?: (size: number) => string | undefined;
  /** The operand for a file system that starts so many bytes later, or earlier. Nothing, if no operand can say that. */
  readonly operandAt?: (shift: number) => string | undefined;
}

/** A change to the list of bad blocks, which is made before the passes. */
export interface BadBlockUpdate {
  /** The blocks, or how to search for them. */
  readonly source: readonly number[] | "readTest" | "writeTest";
  readonly keepsOld: boolean;
}

/** What a check is to do. Plain data. */
export interface CheckSettings extends Omit<RuleOptions, "readOnly"> {
  readonly mode: Mode;
  readonly policy: ProblemSettings;
  /** Seconds since 1970. */
  readonly now: number;
  /** Run the passes even if the file system is marked clean. */
  readonly force: boolean;
  /** Replay the journal and stop, unless `force` is set. */
  readonly journalOnly: boolean;
  readonly badBlocks?: BadBlockUpdate;
  /** The parts of the file system that were never copied to this device, and when that was recorded. */
  readonly unread?: { readonly spans: readonly ByteSpan[]; readonly mappedAt: number };
  /** Check the file system that lies under what the device holds now, and put it in the place of that. */
  readonly unformat?: boolean;
  /** An older copy of another file system is passed over, and not refused. */
  readonly toleratesOtherCopy?: boolean;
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
  /** The most that is read ahead of the checks, in bytes. 0 turns it off. */
  readonly readaheadBytes?: number;
  /** Use the superblock in this block. */
  readonly superblock?: number;
  /** Look for superblocks with this block size only. */
  readonly blockSize?: number;
  /** Let the superblock's times be up to a day ahead. */
  readonly acceptTimeFudge: boolean;
  readonly brokenClock: boolean;
  /** Wait twice as long between routine checks. */
  readonly deferRoutineCheck: boolean;
  /** Offer to clear the test_fs flag. */
  readonly clearTestFlag: boolean;
  /** A cancelled check of a file system that is marked clean gives exit code 0. */
  readonly allowCancellation: boolean;
}

/** The settings, with what only the job that runs the check can know or do. */
export interface CheckSetup extends CheckSettings, RuleOptions {
  readonly words?: TargetWords;
  /** `now` is a time to stamp, which says nothing of the present, and nothing may be random. */
  readonly isReproducible?: boolean;
  /** The parts of the device that would lie past the end of a file that is cut short. */
  readonly missing?: readonly ByteSpan[];
  /** Linux has the file system mounted, so its journal and orphans are Linux's business. */
  readonly isMounted?: boolean;
  /** Answers questions in `ask` mode. */
  readonly ask?: Asker;
  /** Hears a series of findings at one go. Without it, each is an event of its own. */
  readonly emitSeries?: SeriesListener;
  readonly signal?: AbortSignal;
  /** Opens the external journal with this UUID, if it can be found. */
  readonly openJournal?: (uuid: string) => ExternalJournal | undefined;
  /** Takes the file system from other hosts, once its damaged multi-mount block has been reset on the disk. */
  readonly claimProtection?: () => Promise<void>;
  /** How many more threads the machine has memory for just now. By default, any number. */
  readonly roomForThreads?: () => number;
  /** How many bytes the system's cache can be trusted to keep. It stands in for `readaheadBytes`. */
  readonly roomInCache?: number;
  /** How many bytes of tallies may be kept for a later round. */
  readonly tallyLimit?: number;
  /** Opens the file systems of the older image that the user has given. */
  readonly openOlderCopies?: () => Promise<readonly OlderCopy[]>;
  /** Where salvage keeps what is too much for memory. */
  readonly spill?: Spill;
  /** Is shown the file system once the journal has been replayed, and whenever it is opened anew after that. */
  readonly onOpened?: (fs: FileSystem) => void;
  /** Hears what an unformat writes over the newer file system, before the older one is opened. */
  readonly onErased?: (write: Write) => void;
  /** The device itself, under any cache or pending writes, for a search for bad blocks. */
  readonly openSurface?: () => Device;
  /** Where to keep a table with a value for each inode or directory. By default, in memory. */
  readonly makeColumn?: (table: "inodes" | "directories", directoryCount: number) => Column | undefined;
}

export const DEFAULT_SETTINGS = {
  attributeVersion: 2,
  optimizeExtents: true,
  fixesOnly: false,
  convertBlockMaps: false,
  checkEncoding: false,
  reportFragments: false,
  takesShortcuts: true,
  force: false,
  salvage: true,
  journalOnly: false,
  optimizeDirectories: false,
  unshareBlocks: false,
  mustUnshare: true,
  directorySlackPercent: 20,
  acceptTimeFudge: true,
  brokenClock: false,
  deferRoutineCheck: false,
  clearTestFlag: false,
  allowCancellation: false,
} satisfies Partial<CheckSettings>;
