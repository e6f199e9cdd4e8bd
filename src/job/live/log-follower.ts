/**
 * Reads a journal while Linux writes it, and applies each transaction that commits.
 *
 * Linux reuses a part of the log only after the journal's superblock has moved the tail past it. So what was read before
 * the tail is seen to be still behind it is right. Fast commits are left out: they change no metadata in place, and the
 * next full commit repeats them.
 */
import { type Device, OperationalError } from "../../device/device.js";
import { milliseconds } from "../../check/stopwatch.js";
import { JOURNAL_SUPERBLOCK_SIZE, JournalSuperblock } from "../../format/journal/journal.js";
import type { Journal } from "../../journal/journal.js";
import { type Log, readLog } from "../../journal/log-reader.js";
import { newReplayBuffer, replayLog } from "../../journal/replay.js";
import { sameBytes } from "../../util/bytes.js";
import type { LogCache } from "./log-cache.js";

/** The oldest part of the log is the first to be overwritten, so a backlog is taken from the front, in such parts. */
const BATCH_SHARE = 1 / 32;
/** One transaction takes up to a third of the log. So the writer cannot have come round to what is this close behind. */
const SAFE_SHARE = 1 / 2;
/** In milliseconds. A commit block can reach the disk before the rest of its transaction, but not by this much. */
const DAMAGE_PATIENCE = 3000;

/** Linux has changed the disk in a way that was not seen, so the copy must start again. */
export class Overrun extends Error {}

/** Transaction numbers wrap at 32 bits. */
function isAfter(sequence: number, other: number): boolean {
  return ((sequence - other) | 0) > 0;
}

export class LogFollower {
  /** The journal's superblock as it was last read. That of `journal` has our place in the log instead of the tail. */
  private stored: JournalSuperblock;
  /** How many blocks have been read since the first that the tail may have passed before. */
  private unconfirmed = 0;
  private damagedSince: number | undefined;
  private readonly buffer = newReplayBuffer();

  /** `journal` reads through `cache`. */
  constructor(
    readonly journal: Journal,
    private readonly cache: LogCache,
    private readonly target: Device,
  ) {
    this.stored = this.readSuperblock();
    journal.superblock.bytes.set(this.stored.bytes);
  }

  /** The number of the first transaction that has not been applied. */
  get nextSequence(): number {
    return this.journal.superblock.firstSequence;
  }

  /** The journal's superblock for a log from which all that was applied has been taken. */
  get emptiedSuperblock(): JournalSuperblock {
    const superblock = new JournalSuperblock(this.stored.bytes.slice());
    if (superblock.start === 0) return superblock;
    const isSound = superblock.checksumIsValid;
    superblock.firstSequence = this.nextSequence;
    superblock.start = 0;
    if (isSound) superblock.updateChecksum();
    return superblock;
  }

  /** Applies what has committed, or a part of it. Returns true if all that had committed before the call is applied. */
  step(): boolean {
    const { journal, nextSequence: first } = this;
    const { start, firstBlock } = journal.superblock;
    const room = journal.logEnd - firstBlock;
    const most = Math.ceil(room * BATCH_SHARE);
    const wasPassed = isAfter(this.stored.firstSequence, first);
    this.cache.clear();
    const log = readLog(journal, most);
    const isApplied = log.transactions.length > 0 && this.apply(log, most);
    const length = isApplied ? (log.end - start + room) % room : 0;
    const isAtHead = !log.damage && length < most && (isApplied || log.transactions.length === 0);
    if (isApplied) [journal.superblock.start, journal.superblock.firstSequence] = [log.end, log.nextSequence];

    this.stored = this.readSuperblock();
    const isKept = !isAfter(this.stored.firstSequence, first);
    if (!isKept || this.unconfirmed > 0) this.unconfirmed += length;
    if ((wasPassed && !isApplied) || this.unconfirmed > room * SAFE_SHARE) throw new Overrun();
    this.limitPatience(!isApplied && !isAtHead);
    if (this.moveToTail() || !isKept || !isAtHead) return false;
    this.unconfirmed = 0;
    return true;
  }

  /** Whether a transaction has committed since the last step. It applies nothing. */
  hasMovedOn(): boolean {
    this.cache.clear();
    const { transactions, damage } = readLog(this.journal, 1);
    return (
      transactions.length > 0 || damage !== undefined || !sameBytes(this.readSuperblock().bytes, this.stored.bytes)
    );
  }

  /** Returns false if the transactions do not match their checksums. */
  private apply({ transactions, end }: Log, most: number): boolean {
    // What was read before a commit block was seen may have been half written.
    this.cache.clear();
    const again = readLog(this.journal, most, transactions.length);
    if (again.transactions.length < transactions.length || again.end !== end) return false;
    const damaged = [...replayLog(this.target, this.journal, again, undefined, this.buffer)];
    return damaged.every((block) => block === undefined);
  }

  /** A log that was emptied, as by a freeze, tells only at its next commit where it goes on. Returns true if it has. */
  private moveToTail(): boolean {
    const { stored, journal } = this;
    if (stored.firstSequence !== this.nextSequence || stored.start === 0) return false;
    const hasMoved = stored.start !== journal.superblock.start;
    journal.superblock.bytes.set(stored.bytes);
    return hasMoved;
  }

  private limitPatience(isStuck: boolean): void {
    this.damagedSince = isStuck ? (this.damagedSince ?? milliseconds()) : undefined;
    if (this.damagedSince !== undefined && milliseconds() - this.damagedSince > DAMAGE_PATIENCE)
      throw new OperationalError(`transaction ${this.nextSequence} of the journal is damaged, so there is no verdict`);
  }

  private readSuperblock(): JournalSuperblock {
    const { journal } = this;
    this.cache.clear();
    return new JournalSuperblock(journal.read(journal.superblockNumber, new Uint8Array(JOURNAL_SUPERBLOCK_SIZE)));
  }
}
