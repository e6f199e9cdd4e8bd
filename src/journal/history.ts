/** The old transactions in a journal. Each stays in the log after it has been applied, until it is overwritten. */
import { PageTable } from "../device/page-table.js";
import { viewOf } from "../format/bytes.js";
import { getOrInsert } from "../format/collections.js";
import * as format from "../format/journal.js";
import type { Journal } from "./journal.js";
import { readRevoked, visitTags } from "./log-reader.js";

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
  /** Numbers the blocks that have a copy, from the one with the newest on. */
  private readonly numbers = new PageTable();
  private readonly targets: Float64Array;
  /** By that number, where in the journal the block's newest copy lies. The other arrays go by such a place. */
  private readonly newest: Uint32Array;
  /** The place of the next older copy of the same block, or 0. */
  private readonly older: Uint32Array;
  private readonly checksums: Uint32Array;
  private readonly isEscaped: Uint8Array;
  private readonly ages: Uint32Array;
  private readonly scratch: Uint8Array;
  private readonly epochs = new Map<number, Epoch>();
  private readonly pieces = new Map<number, Pieces>();

  /** `madeAt` is when the file system was made. What was committed before is left over from another. */
  constructor(
    private readonly journal: Journal,
    private readonly madeAt: number,
  ) {
    const length = Math.min(journal.logEnd, journal.capacity);
    this.scratch = new Uint8Array(journal.blockSize);
    this.targets = new Float64Array(length);
    this.newest = new Uint32Array(length);
    this.older = new Uint32Array(length);
    this.checksums = new Uint32Array(length);
    this.isEscaped = new Uint8Array(length);
    this.ages = new Uint32Array(length);
  }

  /** Finds every header in the log. Yields now and then, for the caller to breathe. */
  *read(): Generator<void> {
    const { journal } = this;
    const { blockSize, logEnd } = journal;
    const bytes = new Uint8Array(READ_BYTES);
    const view = viewOf(bytes);
    for (let first = journal.superblock.firstBlock, length = READ_BYTES; first < logEnd; yield) {
      const count = journal.readRun(first, logEnd, bytes.subarray(0, length));
      let next = first + count;
      for (let index = 0, at = 0; index < count; index++, at += blockSize) {
        if (view.getUint32(at) !== format.JOURNAL_MAGIC) continue;
        const header = new format.CommitBlock(bytes.subarray(at, at + blockSize));
        const following = this.take(header, first + index) ?? 0;
        if (following > next && this.goesOnAt(following, header.sequence)) next = following;
      }
      length = next > first + count ? blockSize : READ_BYTES;
      first = next;
    }
    this.index();
  }

  /** The blocks of the file system that have a copy. */
  get blocks(): Iterable<number> {
    return this.targets.subarray(0, this.numbers.size);
  }

  has(block: number): boolean {
    return this.numbers.has(block);
  }

  /** The newest that is at least so old. Nothing, if the block has been freed since, or that copy is damaged. */
  copyOf(block: number, leastAge = 0): OldCopy | undefined {
    let source = this.placeOf(block);
    while (source !== 0 && this.ages[source] < leastAge) source = this.older[source];
    return this.copyAt(source);
  }

  /** Those that are sound, from the newest on. */
  *copiesOf(block: number): Generator<OldCopy> {
    for (let source = this.placeOf(block); source !== 0; source = this.older[source]) {
      const copy = this.copyAt(source);
      if (copy) yield copy;
    }
  }

  private copyAt(source: number): OldCopy | undefined {
    const epoch = source === 0 ? undefined : this.epochs.get(this.ages[source]);
    const bytes = epoch && this.journal.read(source);
    if (!epoch || !bytes || !this.isIntact(source, bytes)) return undefined;
    if (this.isEscaped[source]) viewOf(bytes).setUint32(0, format.JOURNAL_MAGIC);
    return { bytes, epoch };
  }

  /** A quick look at the newest copy, which may be damaged, or lack its first word. */
  peek(block: number, scratch: Uint8Array): Uint8Array {
    return this.journal.read(this.placeOf(block), scratch);
  }

  private placeOf(block: number): number {
    const number = this.numbers.get(block);
    return number === undefined ? 0 : this.newest[number];
  }

  private isIntact(source: number, bytes: Uint8Array): boolean {
    const { superblock } = this.journal;
    const [sequence, checksum] = [(superblock.firstSequence - this.ages[source]) >>> 0, this.checksums[source]];
    // Data that starts with the magic number is escaped, so this is a header that was written over it.
    if (!superblock.hasChecksums) return viewOf(bytes).getUint32(0) !== format.JOURNAL_MAGIC;
    const computed = format.computeDataChecksum(superblock.checksumSeed, sequence, bytes);
    return checksum === (superblock.has(JournalIncompatible.checksumV3) ? computed : computed & 0xffff);
  }

  /** The log is written in order, so no later header lies between two of one transaction that both survive. */
  private goesOnAt(position: number, sequence: number): boolean {
    const header = new format.JournalHeader(this.journal.read(position, this.scratch));
    return header.magic === format.JOURNAL_MAGIC && header.sequence === sequence;
  }

  /** Returns where the next header belongs, if this one is sound. */
  private take(header: format.CommitBlock, position: number): number | undefined {
    const { journal } = this;
    const { hasChecksums, checksumSeed, firstSequence } = journal.superblock;
    const { blockType, bytes, view } = header;
    const age = (firstSequence - header.sequence) >>> 0;
    if (age === 0 || age >= MAX_AGE) return undefined;
    const isCommit = blockType === JournalBlockType.commit;
    if (hasChecksums && !(isCommit ? header.checksumIsValid(checksumSeed) : journal.superblock.tailIsValid(bytes)))
      return undefined;
    const pieces = getOrInsert(this.pieces, age, () => ({ descriptors: [], revokes: [], chain: new Map() }));
    const isDescriptor = blockType === JournalBlockType.descriptor;
    const next = journal.advance(position, 1 + (isDescriptor ? visitTags(journal, bytes) : 0));
    pieces.chain.set(position, next);
    if (isCommit) [pieces.time, pieces.end] = [header.seconds + view.getUint32(NANOSECONDS_OFFSET) / 1e9, next];
    else if (isDescriptor) pieces.descriptors.push(position);
    else if (blockType === JournalBlockType.revoke) pieces.revokes.push(position);
    return next;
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
    const { journal } = this;
    const add = this.adder();
    const revoked = new Set<number>();
    let later: [Epoch, Pieces] | undefined;
    for (const [age, pieces] of [...this.pieces].sort(([one], [other]) => one - other)) {
      const { descriptors, revokes, time, chain } = pieces;
      if (time === undefined || time < this.madeAt) continue;
      const epoch = { age, time, mountsAgo: this.mountsBefore(age, pieces, later) };
      later = [epoch, pieces];
      this.epochs.set(age, epoch);
      for (const position of revokes)
        for (const block of readRevoked(journal, journal.read(position)) ?? []) revoked.add(block);
      // A descriptor is followed by more of its transaction, unless its blocks have been overwritten.
      for (const position of descriptors.filter((each) => chain.has(chain.get(each) ?? each)))
        visitTags(journal, journal.read(position), (target, index, flags, checksum) => {
          if (!revoked.has(target)) add(target, journal.advance(position, index + 1), age, flags, checksum);
        });
    }
    this.pieces.clear();
  }

  /** A place that a newer transaction has taken holds that one's data, so the older copy is none. */
  private adder(): (block: number, source: number, age: number, flags: number, checksum: number) => void {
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
