/** The copies of blocks in a journal's old transactions. Each stays in the log after it is applied, until it is overwritten. */
import { PageTable } from "../device/page-table.js";
import { viewOf } from "../util/bytes.js";
import { getOrInsert } from "../util/collections.js";
import * as format from "../format/journal/journal.js";
import type { Journal } from "./journal.js";
import { readRevoked, visitTags } from "./log-reader.js";
import { type LogOrigin, OldLog, type OldTransaction } from "./old-log.js";

/** mke2fs keeps a sixty-fourth of a journal for fast commits, and a journal has 1 GiB at most unless more is asked for. */
const MAX_FAST_COMMIT_BYTES = 64 << 20;

export interface OldCopy {
  readonly bytes: Uint8Array;
  readonly transaction: OldTransaction;
  /** The journal block that holds it, by which `copyAt` reads it again. */
  readonly place: number;
  /**
   * Whether this is surely the last copy logged: no later transaction has one, even damaged, and none has been lost.
   */
  readonly isLastLogged: boolean;
  /** Whether a part of it reads as zeros only because it was never read, and no checksum says that zeros are right. */
  readonly isPartial: boolean;
}

export class JournalHistory {
  readonly log: OldLog;
  /** Numbers the blocks that have a copy, from the one with the newest on. */
  private readonly numbers = new PageTable();
  private readonly targets: Float64Array;
  /** For each of those numbers, the journal block that holds the newest copy. The arrays below go by journal block. */
  private readonly newest: Uint32Array;
  /** The place of the next older copy of the same block, or 0. */
  private readonly older: Uint32Array;
  private readonly checksums: Uint32Array;
  private readonly isEscaped: Uint8Array;
  private readonly ages: Uint32Array;
  private readonly byAge = new Map<number, OldTransaction>();
  /** For each block that was freed, the last transaction that did so. */
  private readonly revoked = new Map<number, OldTransaction>();

  /** `wasRead` says whether the disk's own bytes are in a block of the journal. A copy of a failing disk may lack some. */
  constructor(
    readonly journal: Journal,
    origin: LogOrigin,
    private readonly wasRead: (block: number) => boolean = () => true,
  ) {
    const length = Math.min(journal.superblock.blockCount, journal.capacity);
    this.log = new OldLog(journal, origin);
    this.targets = new Float64Array(length);
    this.newest = new Uint32Array(length);
    this.older = new Uint32Array(length);
    this.checksums = new Uint32Array(length);
    this.isEscaped = new Uint8Array(length);
    this.ages = new Uint32Array(length);
  }

  /** Yields now and then, so that the caller can let other work run. */
  *read(): Generator<void> {
    yield* this.log.read();
    this.index();
  }

  /** The blocks of the file system that have a copy, from the one that was logged last on. */
  get blocks(): Iterable<number> {
    return this.targets.subarray(0, this.numbers.size);
  }

  has(block: number): boolean {
    return this.numbers.has(block);
  }

  /** Whether the last that the journal did with a block was to free it, and no later transaction is missing. */
  showsAsFreed(block: number): boolean {
    return this.revoked.get(block)?.mountsAgo !== undefined && !this.has(block);
  }

  /** The newest sound copy whose transaction is at least `leastAge` old. Nothing, if the block has been freed since. */
  copyOf(block: number, leastAge = 0): OldCopy | undefined {
    for (const copy of this.copiesOf(block, leastAge)) return copy;
    return undefined;
  }

  /** The sound copies of a block, from the newest on. */
  *copiesOf(block: number, leastAge = 0): Generator<OldCopy> {
    const newest = this.placeOf(block);
    for (let source = newest; source !== 0; source = this.older[source]) {
      const transaction = this.ages[source] < leastAge ? undefined : this.transactionAt(this.ages[source]);
      const bytes = transaction && this.journal.read(source);
      if (!transaction || !bytes || !this.isIntact(source, bytes)) continue;
      this.unescape(source, bytes);
      const isLastLogged = source === newest && transaction.mountsAgo !== undefined;
      const isPartial = !this.journal.superblock.hasChecksums && !this.wasRead(source);
      yield { bytes, transaction, place: source, isLastLogged, isPartial };
    }
  }

  /** The bytes of a copy that `copiesOf` has given. */
  copyAt(place: number): Uint8Array {
    return this.unescape(place, this.journal.read(place));
  }

  transactionAt(age: number): OldTransaction | undefined {
    return this.byAge.get(age);
  }

  /** The blocks that are kept for fast commits, which start one after the log. One that was never read is missing. */
  fastCommitArea(): (Uint8Array | undefined)[] {
    const { journal, log } = this;
    const length = Math.min(journal.superblock.blockCount - log.end - 1, MAX_FAST_COMMIT_BYTES / journal.blockSize);
    const places = Array.from({ length }, (_, index) => log.end + 1 + index);
    return places.map((place) => (this.wasRead(place) ? journal.read(place) : undefined));
  }

  /** A quick look at the newest copy, which may be damaged, or lack its first word. */
  peek(block: number, scratch: Uint8Array): Uint8Array {
    return this.journal.read(this.placeOf(block), scratch);
  }

  /** The copies of a block in this and older transactions are then left out. */
  protected noteRevoked(block: number, transaction: OldTransaction): void {
    if (!this.revoked.has(block)) this.revoked.set(block, transaction);
  }

  private unescape(source: number, bytes: Uint8Array): Uint8Array {
    if (this.isEscaped[source]) viewOf(bytes).setUint32(0, format.JOURNAL_MAGIC);
    return bytes;
  }

  private placeOf(block: number): number {
    const number = this.numbers.get(block);
    return number === undefined ? 0 : this.newest[number];
  }

  private isIntact(source: number, bytes: Uint8Array): boolean {
    const { superblock } = this.journal;
    // Data that starts with the magic number is escaped, so this is a header that was written over it.
    if (!superblock.hasChecksums) return viewOf(bytes).getUint32(0) !== format.JOURNAL_MAGIC;
    const sequence = (superblock.firstSequence - this.ages[source]) >>> 0;
    const computed = format.computeDataChecksum(superblock.checksumSeed, sequence, bytes);
    return (
      this.checksums[source] === (superblock.has(format.JournalIncompatible.checksumV3) ? computed : computed & 0xffff)
    );
  }

  /** From the newest transaction to the oldest, so that a revocation comes before what it revokes. */
  private index(): void {
    const { journal, log, revoked } = this;
    const add = this.copyAdder();
    for (const transaction of log.transactions) {
      const { age, descriptors, revokes } = transaction;
      this.byAge.set(age, transaction);
      for (const position of revokes)
        for (const block of readRevoked(journal, journal.read(position)) ?? []) this.noteRevoked(block, transaction);
      for (const position of descriptors)
        visitTags(journal, journal.read(position), (target, index, flags, checksum) => {
          if (!revoked.has(target)) add(target, log.advance(position, index + 1), age, flags, checksum);
        });
    }
  }

  /**
   * Returns a function that adds copies, newest first. It skips one whose journal block a newer transaction has reused.
   */
  private copyAdder(): (block: number, source: number, age: number, flags: number, checksum: number) => void {
    const oldest = new Uint32Array(this.newest.length);
    return (block, source, age, flags, checksum) => {
      if (this.ages[source] !== 0) return;
      this.ages[source] = age;
      this.checksums[source] = checksum;
      this.isEscaped[source] = flags & format.TagFlag.escaped;
      const number = this.numbers.add(block);
      if (oldest[number] === 0) this.newest[number] = source;
      else this.older[oldest[number]] = source;
      this.targets[number] = block;
      oldest[number] = source;
    };
  }
}

/** Also has the copies from before a block was freed. They show an earlier use of the block, and must never be written back. */
export class FullHistory extends JournalHistory {
  /** For each block of metadata that was freed, the ages of the transactions that did so, from the newest on. */
  readonly freed = new Map<number, number[]>();

  protected override noteRevoked(block: number, { age }: OldTransaction): void {
    getOrInsert(this.freed, block, () => []).push(age);
  }
}
