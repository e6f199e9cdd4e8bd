/** Fast commits that were replayed. A replay writes straight to the disk, so the log's copies of what it changed are old. */
import { isZero } from "../../util/bytes.js";
import { parseAllFastCommits, sequenceOfFastCommits } from "../../format/journal/fast-commit.js";
import type { JournalHistory } from "../../journal/history.js";
import type { OldTransaction } from "../../journal/old-log.js";

export class ReplayedFastCommits {
  /** The age that their transaction would have had. */
  private age = Infinity;
  /** The inodes that they changed, each with its last record if it has one. */
  private readonly changed = new Map<number, Uint8Array | undefined>();
  /** From this age on, fast commits that have been overwritten since may have been replayed over a transaction. */
  private unknownFrom = Infinity;

  /** Only the last transaction that had fast commits still has them. They were replayed if it never committed in full. */
  constructor(history: JournalHistory) {
    const { journal, log } = history;
    const area = history.fastCommitArea();
    if (area.every((block) => block && isZero(block))) return;
    const blocks = area.filter((block) => block !== undefined);
    const sequence = blocks.length === area.length ? sequenceOfFastCommits(blocks[0]) : undefined;
    this.age = sequence === undefined ? -Infinity : (journal.superblock.firstSequence - sequence) | 0;
    const older = log.transactions.filter(({ age }) => age > this.age);
    const wereReplayed = sequence !== undefined && !log.transactions.some(({ age }) => age === this.age);
    const records = wereReplayed ? parseAllFastCommits(blocks, sequence) : undefined;
    // The crash that these fast commits tell of came after the first of the older transactions.
    const unexplained = records ? older.slice(1) : older;
    // A replay by Linux that no transaction follows leaves the log as an unmount does. Only the area's start tells.
    const isStartLost = area[0] === undefined;
    this.unknownFrom = unexplained.find(({ mayPrecedeReplay }) => mayPrecedeReplay || isStartLost)?.age ?? Infinity;
    for (const record of records ?? []) {
      for (const inode of "parent" in record ? [record.inode, record.parent] : [record.inode])
        this.changed.set(inode, this.changed.get(inode));
      if (record.kind === "inode") this.changed.set(record.inode, record.bytes);
    }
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
