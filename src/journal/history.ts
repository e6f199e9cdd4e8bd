/** The old transactions in a journal. Each stays in the log after it has been applied, until it is overwritten. */
import { viewOf } from "../format/bytes.js";
import * as format from "../format/journal.js";
import type { Journal } from "./journal.js";
import { type LoggedBlock, readRevoked, readTags } from "./log-reader.js";

const { JournalBlockType, JournalIncompatible } = format;
/** Linux skips this many numbers between two mounts. After an unmount, it is also the age of the last transaction. */
const MOUNT_GAP = 2;
const READ_BYTES = 256 << 10;
const MAX_AGE = 2 ** 31;
const NANOSECONDS_OFFSET = 0x38;

/** A committed transaction. */
export interface Epoch {
  /** How far its number lies behind the journal's next. */
  readonly age: number;
  /** Of its commit, in seconds since 1970, with a fraction. */
  readonly time: number;
  /** How many mounts have come after its own. Missing unless every later transaction is still there. */
  readonly mountsAgo?: number;
}

export interface OldCopy {
  readonly bytes: Uint8Array;
  readonly epoch: Epoch;
}

interface Pieces {
  readonly descriptors: number[];
  readonly revokes: number[];
  time?: number;
  /** Where the next transaction would start. */
  end?: number;
  /** For the position of each of its headers, that of the next. */
  readonly chain: Map<number, number>;
}

/** Nothing, unless its headers run unbroken to the commit. Whether one is missing before the first is not known. */
function startOf({ chain, end }: Pieces): number | undefined {
  const successors = new Set(chain.values());
  const starts = [...chain.keys()].filter((position) => !successors.has(position));
  const isUnbroken = starts.length === 1 && [...successors].every((next) => next === end || chain.has(next));
  return isUnbroken ? starts[0] : undefined;
}

export class JournalHistory {
  /** For each block, the newest first. */
  private readonly copies = new Map<number, { readonly logged: LoggedBlock; readonly epoch: Epoch }[]>();
  private readonly pieces = new Map<number, Pieces>();

  /** `madeAt` is when the file system was made. What was committed before is left over from another. */
  constructor(
    private readonly journal: Journal,
    private readonly madeAt: number,
  ) {}

  /** Reads the whole log. Yields now and then, for the caller to breathe. */
  *read(): Generator<void> {
    const { journal } = this;
    const { blockSize, logEnd } = journal;
    const bytes = new Uint8Array(READ_BYTES);
    const view = viewOf(bytes);
    for (let first = journal.superblock.firstBlock, count; first < logEnd; first += count) {
      count = journal.readRun(first, logEnd, bytes);
      for (let index = 0, at = 0; index < count; index++, at += blockSize)
        if (view.getUint32(at) === format.JOURNAL_MAGIC)
          this.take(new format.CommitBlock(bytes.subarray(at, at + blockSize)), first + index);
      yield;
    }
    this.index();
  }

  /** The blocks of the file system that have a copy. */
  get blocks(): Iterable<number> {
    return this.copies.keys();
  }

  has(block: number): boolean {
    return this.copies.has(block);
  }

  /** The newest that is at least so old. Nothing, if the block has been freed since, or that copy is damaged. */
  copyOf(block: number, leastAge = 0): OldCopy | undefined {
    const found = this.copies.get(block)?.find(({ epoch }) => epoch.age >= leastAge);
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
    const pieces: Pieces = this.pieces.get(age) ?? { descriptors: [], revokes: [], chain: new Map() };
    this.pieces.set(age, pieces);
    const isDescriptor = blockType === JournalBlockType.descriptor;
    const next = journal.advance(position, 1 + (isDescriptor ? readTags(journal, bytes, position).length : 0));
    pieces.chain.set(position, next);
    if (isCommit) [pieces.time, pieces.end] = [header.seconds + view.getUint32(NANOSECONDS_OFFSET) / 1e9, next];
    else if (isDescriptor) pieces.descriptors.push(position);
    else if (blockType === JournalBlockType.revoke) pieces.revokes.push(position);
  }

  /** An epoch's `mountsAgo`, from the transaction that comes after it. */
  private mountsBefore(age: number, { end }: Pieces, later: [Epoch, Pieces] | undefined): number | undefined {
    if (!later) return age === MOUNT_GAP ? 0 : undefined;
    const [{ mountsAgo, age: laterAge }, start] = [later[0], startOf(later[1])];
    const gap = age - laterAge - 1;
    // A mount may start the log anew.
    const adjoins = start === end || (gap > 0 && start === this.journal.superblock.firstBlock);
    return mountsAgo !== undefined && adjoins && gap <= MOUNT_GAP ? mountsAgo + Number(gap > 0) : undefined;
  }

  /** From the newest transaction to the oldest, so that a revocation comes before what it revokes. */
  private index(): void {
    const { journal, copies } = this;
    const revoked = new Set<number>();
    let later: [Epoch, Pieces] | undefined;
    for (const [age, pieces] of [...this.pieces].sort(([one], [other]) => one - other)) {
      const { descriptors, revokes, time, chain } = pieces;
      if (time === undefined || time < this.madeAt) continue;
      const epoch = { age, time, mountsAgo: this.mountsBefore(age, pieces, later) };
      later = [epoch, pieces];
      for (const position of revokes)
        for (const block of readRevoked(journal, journal.read(position)) ?? []) revoked.add(block);
      // A descriptor is followed by more of its transaction, unless its blocks have been overwritten.
      for (const position of descriptors.filter((each) => chain.has(chain.get(each) ?? each)))
        for (const logged of readTags(journal, journal.read(position), position)) {
          const list = copies.get(logged.target) ?? [];
          if (!revoked.has(logged.target) && list.push({ logged, epoch }) === 1) copies.set(logged.target, list);
        }
    }
    this.pieces.clear();
  }
}
