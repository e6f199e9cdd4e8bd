/**
 * Finds the transactions that a journal has applied, and works out which of them have no later one missing.
 *
 * Linux skips numbers whenever the log is emptied or opened, so a gap in the numbers alone does not show a loss:
 * after a read-only remount or a freeze the journal's next number is the last transaction's plus one, after an unmount or a
 * replay plus two, and each mount then skips one more. The places of the transactions tell the rest.
 */
import { viewOf } from "../util/bytes.js";
import { groupBy } from "../util/collections.js";
import * as format from "../format/journal/journal.js";
import type { Journal } from "./journal.js";
import { visitTags } from "./log-reader.js";

const { JournalBlockType } = format;
/** After an unmount, the last transaction's number is this far behind the next. The next mount skips as many. */
const UNMOUNT_GAP = 2;
const READ_BYTES = 256 << 10;
const MAX_AGE = 2 ** 31;

export interface OldTransaction {
  /** How far its number lies behind the journal's next. */
  readonly age: number;
  /** Of its commit, in seconds since 1970, with a fraction. */
  readonly time: number;
  /** How many mounts in the log have come after its own. Missing unless every later transaction is still there. */
  readonly mountsAgo?: number;
  /** Whether it was the last of a mount that may have ended in a crash. */
  readonly mayPrecedeReplay: boolean;
  /** Where its descriptor and revoke blocks lie. Descriptors whose blocks have been overwritten are left out. */
  readonly descriptors: readonly number[];
  readonly revokes: readonly number[];
}

export interface LogOrigin {
  /** When the file system was made. What was committed before is left over from another. */
  readonly madeAt: number;
  readonly hasFastCommits: boolean;
  /** Where the log ended, if this run has replayed it. */
  readonly replayedUpTo?: number;
}

/** A descriptor, revoke or commit block. */
interface LogHeader {
  readonly position: number;
  readonly age: number;
  readonly type: number;
  /** In blocks, with the data that it describes. */
  readonly length: number;
  readonly time: number;
}

/** Where a committed transaction lies. `start` is missing if its headers do not run unbroken to the commit. */
interface LogSpan {
  readonly age: number;
  readonly start: number | undefined;
  readonly end: number;
}

export class OldLog {
  /** From the newest on. */
  readonly transactions: OldTransaction[] = [];
  /** One past the last block before the log wraps. */
  end: number;
  private readonly headers = new Map<number, LogHeader>();
  /** When the last transaction was committed whose number the journal's superblock has not passed. */
  private lastUnappliedAt = -Infinity;

  constructor(
    private readonly journal: Journal,
    private readonly origin: LogOrigin,
  ) {
    this.end = journal.logEnd;
  }

  /** Yields now and then, so that the caller can let other work run. */
  *read(): Generator<void> {
    yield* this.findHeaders();
    this.end = this.findWrapPoint();
    this.linkTransactions();
    this.headers.clear();
  }

  /** The block that lies `count` further on in the circular log. */
  advance(block: number, count: number, end = this.end): number {
    const { firstBlock } = this.journal.superblock;
    return firstBlock + ((block - firstBlock + count) % (end - firstBlock));
  }

  private *findHeaders(): Generator<void> {
    const { journal } = this;
    const { blockSize } = journal;
    const { firstBlock, blockCount } = journal.superblock;
    const bytes = new Uint8Array(READ_BYTES);
    const view = viewOf(bytes);
    for (let first = firstBlock, length = READ_BYTES; first < blockCount; yield) {
      const count = journal.readRun(first, blockCount, bytes.subarray(0, length));
      let next = first + count;
      for (let index = 0, at = 0; index < count; index++, at += blockSize) {
        if (view.getUint32(at) !== format.JOURNAL_MAGIC) continue;
        const block = new format.CommitBlock(bytes.subarray(at, at + blockSize));
        const following = first + index + this.addHeader(block, first + index);
        if (following > next && following < blockCount && this.transactionGoesOnAt(following, block.sequence))
          next = following;
      }
      length = next > first + count ? blockSize : READ_BYTES;
      first = next;
    }
  }

  /** The log is written in order, so no later header lies between two of one transaction that both survive. */
  private transactionGoesOnAt(position: number, sequence: number): boolean {
    const header = new format.JournalHeader(this.journal.read(position));
    return header.magic === format.JOURNAL_MAGIC && header.sequence === sequence;
  }

  /** Returns the header's length, or 0 if it is damaged or has not been applied. */
  private addHeader(block: format.CommitBlock, position: number): number {
    const { superblock } = this.journal;
    const { blockType: type, bytes } = block;
    const age = (superblock.firstSequence - block.sequence) >>> 0;
    const isCommit = type === JournalBlockType.commit;
    const isApplied = age > 0 && age < MAX_AGE;
    if (!isApplied && !isCommit) return 0;
    if (
      superblock.hasChecksums &&
      !(isCommit ? block.checksumIsValid(superblock.checksumSeed) : superblock.tailIsValid(bytes))
    )
      return 0;
    const length = 1 + (type === JournalBlockType.descriptor ? visitTags(this.journal, bytes) : 0);
    const time = isCommit ? block.seconds + block.nanoseconds / 1e9 : 0;
    if (isApplied) this.headers.set(position, { position, age, type, length, time });
    else this.lastUnappliedAt = Math.max(this.lastUnappliedAt, time);
    return isApplied ? length : 0;
  }

  /** With fast commits the log wraps short of their area. The newest transaction that got so far shows whether it did. */
  private findWrapPoint(): number {
    const { firstBlock, blockCount: long, fastCommitRoom } = this.journal.superblock;
    const short = long - fastCommitRoom;
    if (short <= firstBlock) return this.end;
    const crossing = [...this.headers.values()].filter(({ position, length }) => position + length >= short);
    for (const header of crossing.sort((one, other) => one.age - other.age)) {
      if (header.position >= short) return long;
      const ends = [short, long].filter((end) => this.isFollowed(header, end));
      if (ends.length === 1) return ends[0];
    }
    return this.origin.hasFastCommits ? short : this.end;
  }

  private isFollowed({ position, length, age, type }: LogHeader, end: number): boolean {
    const next = this.headers.get(this.advance(position, length, end));
    return next !== undefined && (type === JournalBlockType.commit ? next.age < age : next.age === age);
  }

  private linkTransactions(): void {
    const inLog = [...this.headers.values()].filter(({ position }) => position < this.end);
    const byAge = [...groupBy(inLog, ({ age }) => age)].sort(([one], [other]) => one - other);
    const commits = inLog.filter(({ type }) => type === JournalBlockType.commit);
    const restarts = new Set([this.journal.superblock.firstBlock, ...commits.map((each) => this.nextOf(each))]);
    let later: LogSpan | undefined;
    let mountsAgo: number | undefined;
    let wasReused = false;
    for (const [age, numbered] of byAge) {
      const headers = this.newestAmong(numbered);
      // The transactions that first had these numbers are left out, so an earlier copy may not be its block's last.
      if (wasReused && headers === numbered) mountsAgo = undefined;
      wasReused = headers !== numbered;
      const commit = headers.find(({ type }) => type === JournalBlockType.commit);
      if (!commit || commit.time < this.origin.madeAt) continue;
      const span = { age, start: this.startOf(headers), end: this.nextOf(commit) };
      const skipped = later ? age - later.age - 1 : age;
      const adjoins = span.end === (later ? later.start : this.journal.superblock.head);
      // A recovery that e2fsck gives up leaves the number where it was, though the disk has some of what followed.
      if (!later) mountsAgo = commit.time >= this.lastUnappliedAt && this.isLast(span, byAge[0][0]) ? 0 : undefined;
      else if (mountsAgo !== undefined && follows(later, span, restarts)) mountsAgo += Number(skipped > 0);
      else mountsAgo = undefined;
      const mayPrecedeReplay = skipped > 0 && !(skipped === UNMOUNT_GAP && adjoins);
      this.transactions.push({ age, time: commit.time, mountsAgo, mayPrecedeReplay, ...this.listsIn(headers) });
      later = span;
    }
    this.doubtLeftOver();
  }

  /** After e2fsck has set the numbers back, the highest may be left over from before: the next lower one is later, and apart. */
  private doubtLeftOver(): void {
    const [highest, next] = this.transactions;
    if (this.transactions.length < 2 || next.age !== highest.age + 1 || next.mountsAgo !== undefined) return;
    if (next.time > highest.time) this.transactions[0] = { ...highest, mountsAgo: undefined };
  }

  /** After e2fsck's recovery, Linux may use a number again. Then only the headers that lead to the newest commit count. */
  private newestAmong(headers: readonly LogHeader[]): readonly LogHeader[] {
    const commits = headers.filter(({ type }) => type === JournalBlockType.commit);
    if (commits.length < 2) return headers;
    const before = new Map(headers.map((each) => [this.nextOf(each), each]));
    const chain = new Set([commits.reduce((one, other) => (other.time > one.time ? other : one))]);
    for (const { position } of chain) {
      const header = before.get(position);
      if (header && header.type !== JournalBlockType.commit) chain.add(header);
    }
    return headers.filter((each) => chain.has(each));
  }

  private nextOf({ position, length }: LogHeader): number {
    return this.advance(position, length);
  }

  /** Whether one is missing before the first is not known. */
  private startOf(headers: readonly LogHeader[]): number | undefined {
    const isUnbroken = headers.every(
      (each) => each.type === JournalBlockType.commit || this.isFollowed(each, this.end),
    );
    const successors = new Set(headers.map((each) => this.nextOf(each)));
    const starts = headers.filter(({ position }) => !successors.has(position));
    return isUnbroken && starts.length === 1 ? starts[0].position : undefined;
  }

  private listsIn(headers: readonly LogHeader[]): Pick<OldTransaction, "descriptors" | "revokes"> {
    const descriptors = headers.filter(
      (each) => each.type === JournalBlockType.descriptor && this.isFollowed(each, this.end),
    );
    const revokes = headers.filter(({ type }) => type === JournalBlockType.revoke);
    return {
      descriptors: descriptors.map(({ position }) => position),
      revokes: revokes.map(({ position }) => position),
    };
  }

  /** Whether the newest transaction that survives is the last one that was committed. */
  private isLast({ age, end }: LogSpan, leastAge: number): boolean {
    const { head, firstBlock } = this.journal.superblock;
    if (age > UNMOUNT_GAP) return false;
    if (end === head || end === this.origin.replayedUpTo) return true;
    // A later header may be all that is left of a transaction that did commit.
    if (leastAge < age) return false;
    // A checker's replay leaves the head where it was. A lost transaction would have overwritten all up to it.
    return head < firstBlock || head >= this.end || this.holdsHeaderBetween(end, head);
  }

  private holdsHeaderBetween(start: number, end: number): boolean {
    for (let position = start; position !== end; position = this.advance(position, 1))
      if (this.headers.has(position)) return true;
    return false;
  }
}

/**
 * Whether no transaction is missing between two. A mount goes on where the last one ended, or else at one of `restarts`:
 * at the first block before Linux 6.5, and after a checker's replay where an earlier mount ended.
 */
function follows(later: LogSpan, { age, end }: LogSpan, restarts: ReadonlySet<number>): boolean {
  const skipped = age - later.age - 1;
  // Even in the right place: after a checker's replay, a mount overwrites the one that crashed.
  if (later.start === undefined || skipped > UNMOUNT_GAP) return false;
  return later.start === end || (skipped > 0 && restarts.has(later.start));
}
