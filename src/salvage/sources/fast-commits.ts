/** Fast commits that were replayed. A replay writes straight to the disk, so the log's copies of what it changed are old. */
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import { isIntact } from "../../fs/garbage-inode.js";
import { isZero } from "../../util/bytes.js";
import { type FastCommitRecord, parseAllFastCommits, sequenceOfFastCommits } from "../../format/journal/fast-commit.js";
import type { JournalHistory } from "../../journal/history.js";
import type { OldTransaction } from "../../journal/old-log.js";
import { exactTime } from "../../format/inode/exact-time.js";
import { inodeIn, tableBlockOf } from "./table-copies.js";

/** Added to the age of a transaction, it gives a moment before that one and after the one before. */
const BETWEEN = 0.5;

/** e2fsck may set the numbers of transactions back. Fast commits then lie before any that has a later version of their inodes. */
function ageByTimes(
  fs: FileSystem,
  history: JournalHistory,
  records: readonly FastCommitRecord[],
  byNumber: number,
): number {
  let age = byNumber;
  for (const record of records) {
    if (record.kind !== "inode" || !fs.geometry.holdsInode(record.inode)) continue;
    for (const copy of history.copiesOf(tableBlockOf(fs, record.inode), age)) {
      const logged = inodeIn(fs, copy, record.inode);
      if (
        !isIntact(fs, logged) ||
        exactTime(logged, "changeTime") <= exactTime(withRecord(logged, record.bytes), "changeTime")
      )
        break;
      age = copy.transaction.age + BETWEEN;
    }
  }
  return age;
}

/** A record may be shorter than an inode. */
export function withRecord(inode: Inode, record: Uint8Array): Inode {
  const copy = inode.copy();
  copy.bytes.set(record.subarray(0, copy.recordSize));
  return copy;
}

export class ReplayedFastCommits {
  /** The age that their transaction would have had. */
  private age = Infinity;
  /** The inodes that they changed, each with its last record if it has one. */
  private readonly changed = new Map<number, Uint8Array | undefined>();
  private readonly unlinks = new Map<number, number>();
  /** From this age on, fast commits that have been overwritten since may have been replayed over a transaction. */
  private unknownFrom = Infinity;
  /** The block of the table with the journal's inode, if they changed an inode there. */
  private readonly journalsBlock: number | undefined;

  /** Only the last transaction that had fast commits still has them. They were replayed if it never committed in full. */
  constructor(fs: FileSystem, history: JournalHistory) {
    const { journal, log } = history;
    const area = history.fastCommitArea();
    if (area.every((block) => block && isZero(block))) return;
    const blocks = area.filter((block) => block !== undefined);
    const sequence = blocks.length === area.length ? sequenceOfFastCommits(blocks[0]) : undefined;
    this.age = sequence === undefined ? -Infinity : (journal.superblock.firstSequence - sequence) | 0;
    const wereReplayed = sequence !== undefined && !log.transactions.some(({ age }) => age === this.age);
    const records = wereReplayed ? parseAllFastCommits(blocks, sequence) : undefined;
    this.age = ageByTimes(fs, history, records ?? [], this.age);
    const older = log.transactions.filter(({ age }) => age > this.age);
    // The crash that these fast commits tell of came after the first of the older transactions.
    const unexplained = records ? older.slice(1) : older;
    // A replay by Linux that no transaction follows leaves the log as an unmount does. Only the area's start tells.
    const isStartLost = area[0] === undefined;
    this.unknownFrom = unexplained.find(({ mayPrecedeReplay }) => mayPrecedeReplay || isStartLost)?.age ?? Infinity;
    for (const record of records ?? []) {
      for (const inode of "parent" in record ? [record.inode, record.parent] : [record.inode])
        this.changed.set(inode, this.changed.get(inode));
      if (record.kind === "unlink") this.unlinks.set(record.inode, (this.unlinks.get(record.inode) ?? 0) + 1);
      if (record.kind !== "inode") continue;
      this.changed.set(record.inode, record.bytes);
      this.unlinks.delete(record.inode);
    }
    const block = tableBlockOf(fs, ReservedInode.journal);
    const isThere = (inode: number): boolean =>
      inode <= fs.geometry.inodesPerGroup && inode > 0 && tableBlockOf(fs, inode) === block;
    this.journalsBlock = [...this.changed.keys()].some(isThere) ? block : undefined;
  }

  /** When e2fsck 1.47.0 replays them into the block with the journal's inode, the others there go back to before the log. */
  mayHaveUndone(block: number, { age }: OldTransaction): boolean {
    return age > this.age && block === this.journalsBlock;
  }

  /** How many names a changed inode has lost since its last record. Linux writes none for one that has lost all. */
  unlinksOf(inode: number): number {
    return this.unlinks.get(inode) ?? 0;
  }

  mayHaveChangedAny({ age }: OldTransaction): boolean {
    return age >= this.unknownFrom;
  }

  haveChanged(inode: number, { age }: OldTransaction): boolean {
    return age > this.age && this.changed.has(inode);
  }

  /** The start of the last record of each inode that has one. */
  *records(): Generator<readonly [inode: number, bytes: Uint8Array]> {
    for (const [inode, bytes] of this.changed) if (bytes) yield [inode, bytes];
  }

  /** The start of the inode's record, if they have a newer one than the transaction. */
  recordOf(inode: number, transaction: OldTransaction): Uint8Array | undefined {
    return this.haveChanged(inode, transaction) ? this.changed.get(inode) : undefined;
  }
}
