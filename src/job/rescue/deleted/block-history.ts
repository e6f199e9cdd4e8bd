/**
 * The states that a file system's blocks have been in, from its journal.
 *
 * Time is told by the age of a transaction, so a larger number is earlier. The disk itself has age 0.
 */
import { hasOldLog } from "../../../check/superblock/journal.js";
import { Feature } from "../../../format/superblock/features.js";
import type { BlockRange } from "../../../format/superblock/geometry.js";
import { tolerantly } from "../../../fs/errors.js";
import type { FileSystem } from "../../../fs/file-system.js";
import { FullHistory } from "../../../journal/history.js";
import type { Journal } from "../../../journal/journal.js";
import { internalJournal } from "../../../journal/usable.js";
import { type MountHistory, mountHistoryOf } from "../../../salvage/sources/mounts.js";
import { firstWhere } from "../../../util/collections.js";

/** The age and the place of what is on the disk. */
export const ON_DISK = 0;
/** The age at which something ends that has not ended. */
export const NOT_YET = -1;

export interface JournalSource {
  /** The journal, if it is not the one in the file system's journal inode. */
  readonly journal?: Journal;
  /** Where the log ended, if this run has replayed it. */
  readonly replayedUpTo?: number;
  /** The file system as it was found, if this run has checked it. A check sets the count of mounts to zero. */
  readonly unchecked?: FileSystem;
}

export interface BlockVersion {
  readonly bytes: Uint8Array;
  readonly age: number;
  /** The journal block that holds it, or `ON_DISK`. */
  readonly place: number;
}

export class BlockHistory {
  private readonly mounts: MountHistory | undefined;
  /** Files of one folder mostly have their inodes in one block. */
  private lastRead: { readonly block: number; readonly place: number; readonly bytes: Uint8Array } | undefined;

  private constructor(
    readonly fs: FileSystem,
    private readonly logged?: FullHistory,
    unchecked = fs,
  ) {
    this.mounts = logged && mountHistoryOf(unchecked, logged);
  }

  static *read(fs: FileSystem, source: JournalSource): Generator<void, BlockHistory> {
    const { journal = tolerantly(() => internalJournal(fs)), replayedUpTo } = source;
    if (!journal || journal.blockSize !== fs.blockSize || !hasOldLog(journal)) return new BlockHistory(fs);
    const madeAt = fs.superblock.time("creationTime");
    const history = new FullHistory(journal, { madeAt, hasFastCommits: fs.has(Feature.fastCommit), replayedUpTo });
    yield* history.read();
    return new BlockHistory(fs, history, source.unchecked);
  }

  /** The blocks that were logged, or freed as metadata. */
  *touchedBlocks(): Generator<number> {
    yield* this.logged?.blocks ?? [];
    for (const block of this.logged?.freed.keys() ?? []) if (!this.isLogged(block)) yield block;
  }

  isLogged(block: number): boolean {
    return this.logged?.has(block) === true;
  }

  hasLogged({ start, count }: BlockRange): boolean {
    for (let block = start; block < start + count; block++) if (this.isLogged(block)) return true;
    return false;
  }

  /** The ages at which a block was freed as metadata, from the newest on. */
  freedAt(block: number): readonly number[] {
    return this.logged?.freed.get(block) ?? [];
  }

  /** Whether a block was freed as metadata at an age from `newer` to `older`. */
  wasFreedBetween(block: number, newer: number, older: number): boolean {
    const ages = this.freedAt(block);
    return ages[firstWhere(ages.length, (index) => ages[index] >= newer)] <= older;
  }

  /** From the newest on. */
  *copiesOf(block: number, leastAge = 0): Generator<BlockVersion> {
    for (const { bytes, transaction, place } of this.logged?.copiesOf(block, leastAge) ?? [])
      yield { bytes, age: transaction.age, place };
  }

  /** The bytes are not to be changed. */
  read(block: number, place: number): Uint8Array {
    if (this.lastRead?.block === block && this.lastRead.place === place) return this.lastRead.bytes;
    const bytes = this.logged && place !== ON_DISK ? this.logged.copyAt(place) : this.fs.readBlocks(block);
    this.lastRead = { block, place, bytes };
    return bytes;
  }

  /** When a transaction was committed, in seconds since 1970. */
  timeAt(age: number): number {
    return this.logged?.transactionAt(age)?.time ?? Infinity;
  }

  /** The age of the first transaction that was committed at or after a time. Infinity, if the log starts later. */
  ageAt(time: number): number {
    const transactions = this.logged?.log.transactions ?? [];
    const before = firstWhere(transactions.length, (index) => transactions[index].time < time);
    if (before === transactions.length) return Infinity;
    return before === 0 ? ON_DISK : transactions[before - 1].age;
  }

  /** Whether the log has every change since a transaction, as far as the superblock's count of mounts shows. */
  isCompleteSince(age: number): boolean {
    const mountsAgo = this.logged?.transactionAt(age)?.mountsAgo;
    if (!this.mounts || mountsAgo === undefined) return false;
    // A replay of fast commits, after any mount that ended in a crash, writes past the log and leaves no sign.
    if (mountsAgo > 0 && this.fs.has(Feature.fastCommit)) return false;
    const { accountedFor, bypassedFrom, resizedFrom } = this.mounts;
    return mountsAgo < Math.min(accountedFor, bypassedFrom, resizedFrom);
  }

  areInOneMount(age: number, other: number): boolean {
    return this.logged?.transactionAt(age)?.mountsAgo === this.logged?.transactionAt(other)?.mountsAgo;
  }
}
