/**
 * Reads a journal while Linux writes it, and applies each transaction that commits.
 *
 * Linux reuses a part of the log only after the journal's superblock has moved the tail past it. So what was read before
 * the tail is seen to be still behind it is right. Fast commits are left out: they change no metadata in place, and the
 * next full commit repeats them.
 */
import { type Device, OperationalError } from "../../device/device.js";
import { milliseconds } from "../../check/stopwatch.js";
import { JOURNAL_SUPERBLOCK_SIZE, JournalIncompatible, JournalSuperblock } from "../../format/journal/journal.js";
import type { Journal } from "../../journal/journal.js";
import { type Log, readLog } from "../../journal/log-reader.js";
import { newReplayBuffer, replayLog } from "../../journal/replay.js";
import { sameBytes } from "../../util/bytes.js";
import { type LogCache, MAX_WINDOW } from "./log-cache.js";

/** The oldest part of the log is the first to be overwritten, so a backlog is taken from the front, in such parts. */
const BATCH_SHARE = 1 / 8;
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
  /** How many blocks the last step applied. */
  private lastLength = 0;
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
    const { journal, room, nextSequence: first } = this;
    const most = Math.min(Math.ceil(room * BATCH_SHARE), MAX_WINDOW / journal.blockSize);
    const wasPassed = isAfter(this.stored.firstSequence, first);
    this.cache.clear(2 * this.lastLength * journal.blockSize);
    const log = readLog(journal, most);
    const isApplied = log.transactions.length > 0 && this.apply(log);
    const length = (this.lastLength = isApplied ? this.lengthOf(log) : 0);
    const isAtHead = !log.damage && length < most && (isApplied || log.transactions.length === 0);
    if (isApplied) [journal.superblock.start, journal.superblock.firstSequence] = [log.end, log.nextSequence];

    this.stored = this.readSuperblock();
    const isKept = !isAfter(this.stored.firstSequence, first);
    if (!this.isSelfChecking && (!isKept || this.unconfirmed > 0)) this.unconfirmed += length;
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

  /** How many blocks the log has when it is full. */
  private get room(): number {
    return this.journal.logEnd - this.journal.superblock.firstBlock;
  }

  /** Whether each block has a 32-bit checksum. That covers its transaction's number, so none can pass for another's. */
  private get isSelfChecking(): boolean {
    return this.journal.superblock.has(JournalIncompatible.checksumV3);
  }

  private lengthOf({ end }: Log): number {
    return (end - this.journal.superblock.start + this.room) % this.room;
  }

  /** Returns false if the transactions are not as they seemed, or do not match their checksums. */
  private apply(seen: Log): boolean {
    const { journal } = this;
    let log = seen;
    if (!this.isSelfChecking) {
      // What was read before a commit block was seen, or along with it, may have been half written.
      this.cache.clear(this.lengthOf(seen) * journal.blockSize);
      log = readLog(journal, this.lengthOf(seen));
      if (log.nextSequence !== seen.nextSequence || log.end !== seen.end) return false;
    }
    return [...replayLog(this.target, journal, log, undefined, this.buffer)].every((damaged) => damaged === undefined);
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
