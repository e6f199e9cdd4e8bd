/** The old transactions in a journal. Each stays in the log after it has been applied, until it is overwritten. */
import { viewOf } from "../format/bytes.js";
import * as format from "../format/journal.js";
import type { Journal } from "./journal.js";
import { type LoggedBlock, readRevoked, readTags } from "./log-reader.js";

const { JournalBlockType, JournalIncompatible } = format;
/** Linux skips this many numbers between the last transaction of one mount and the first of the next. */
const MOUNT_GAP = 2;
const MAX_AGE = 2 ** 31;
const NANOSECONDS_OFFSET = 0x38;

/** A committed transaction. */
export interface Epoch {
  /** How far its number lies behind the journal's next. */
  readonly age: number;
  /** Of its commit, in seconds since 1970, with a fraction. */
  readonly time: number;
  /** How many mounts have come after its own. Missing unless every later transaction is still there. */
  mountsAgo?: number;
}

/** The newest copy of a block. */
export interface OldCopy {
  readonly bytes: Uint8Array;
  readonly epoch: Epoch;
}

interface Pieces {
  readonly descriptors: { readonly position: number; readonly next: number }[];
  readonly revokes: number[];
  time?: number;
  /** Where its blocks lie, but for the data. */
  readonly headers: Set<number>;
}

export class JournalHistory {
  private readonly newest = new Map<number, { readonly logged: LoggedBlock; readonly epoch: Epoch }>();
  private readonly pieces = new Map<number, Pieces>();

  /** `madeAt` is when the file system was made. What was committed before is left over from another. */
  constructor(
    private readonly journal: Journal,
    private readonly madeAt: number,
  ) {}

  /** Reads the whole log. Yields now and then, for the caller to breathe. */
  *read(): Generator<void> {
    const { journal } = this;
    const header = new format.CommitBlock(new Uint8Array(journal.blockSize));
    for (let position = journal.superblock.firstBlock; position < journal.logEnd; position++) {
      journal.read(position, header.bytes);
      if (header.magic === format.JOURNAL_MAGIC) this.take(header, position);
      if (position % 1024 === 0) yield;
    }
    this.index();
  }

  /** The blocks of the file system that have a copy. */
  get blocks(): Iterable<number> {
    return this.newest.keys();
  }

  has(block: number): boolean {
    return this.newest.has(block);
  }

  /** Nothing, if the block was freed since its newest copy, or that copy is damaged. */
  copyOf(block: number): OldCopy | undefined {
    const found = this.newest.get(block);
    const bytes = found && this.journal.read(found.logged.source);
    if (!found || !bytes || !this.isIntact(found.logged, bytes)) return undefined;
    if (found.logged.escaped) viewOf(bytes).setUint32(0, format.JOURNAL_MAGIC);
    return { bytes, epoch: found.epoch };
  }

  private isIntact({ sequence, checksum }: LoggedBlock, bytes: Uint8Array): boolean {
    const { superblock } = this.journal;
    // Data that starts with the magic number is escaped, so this is a header that was written over it.
    if (!superblock.hasChecksums) return viewOf(bytes).getUint32(0) !== format.JOURNAL_MAGIC;
    const computed = format.computeDataChecksum(superblock.checksumSeed, sequence, bytes);
    return checksum === (superblock.has(JournalIncompatible.checksumV3) ? computed : computed & 0xffff);
  }

  private take(header: format.CommitBlock, position: number): void {
    const { journal } = this;
    const { hasChecksums, checksumSeed, firstSequence } = journal.superblock;
    const { blockType, bytes, view } = header;
    const age = (firstSequence - header.sequence) >>> 0;
    if (age === 0 || age >= MAX_AGE) return;
    const isCommit = blockType === JournalBlockType.commit;
    const tail = view.getUint32(bytes.length - format.JOURNAL_TAIL_SIZE);
    if (
      hasChecksums &&
      !(isCommit ? header.checksumIsValid(checksumSeed) : tail === format.computeTailChecksum(checksumSeed, bytes))
    )
      return;
    const pieces = this.pieces.get(age) ?? { descriptors: [], revokes: [], headers: new Set<number>() };
    this.pieces.set(age, pieces);
    pieces.headers.add(position);
    if (isCommit) pieces.time = header.seconds + view.getUint32(NANOSECONDS_OFFSET) / 1e9;
    else if (blockType === JournalBlockType.revoke) pieces.revokes.push(position);
    else if (blockType === JournalBlockType.descriptor)
      pieces.descriptors.push({
        position,
        next: journal.advance(position, readTags(journal, bytes, position).length + 1),
      });
  }

  /** From the newest transaction to the oldest, so that the first word on each block stands. */
  private index(): void {
    const { journal, newest } = this;
    const revoked = new Set<number>();
    // The journal's next number lies one past the gap of an unmount.
    let [previousAge, mountsAgo] = [MOUNT_GAP - 1, 0 as number | undefined];
    for (const [age, { descriptors, revokes, time, headers }] of [...this.pieces].sort(
      ([one], [other]) => one - other,
    )) {
      if (time === undefined || time < this.madeAt) continue;
      const gap = age - previousAge - 1;
      if (gap > 0)
        mountsAgo = mountsAgo !== undefined && gap <= MOUNT_GAP && newest.size > 0 ? mountsAgo + 1 : undefined;
      const epoch = { age, time, mountsAgo };
      previousAge = age;
      for (const position of revokes)
        for (const block of readRevoked(journal, journal.read(position)) ?? []) revoked.add(block);
      for (const { position, next } of descriptors) {
        // A descriptor is followed by more of its transaction, unless that has been overwritten.
        if (!headers.has(next)) mountsAgo = undefined;
        for (const logged of headers.has(next) ? readTags(journal, journal.read(position), position) : [])
          if (!newest.has(logged.target) && !revoked.has(logged.target)) newest.set(logged.target, { logged, epoch });
      }
    }
    this.pieces.clear();
  }
}
