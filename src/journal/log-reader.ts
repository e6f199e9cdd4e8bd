/** Finds the committed transactions in a journal. It writes nothing. */
import { joinWords, viewOf } from "../util/bytes.js";
import { CRC_START, crc32BigEndian } from "../util/crc.js";
import * as format from "../format/journal/journal.js";
import type { Journal } from "./journal.js";

const { JournalBlockType, JournalIncompatible, TagFlag } = format;

/** A copy of a file system block in the log. */
export interface LoggedBlock {
  readonly target: number;
  /** The number of its transaction. */
  readonly sequence: number;
  /** Its place in the journal. */
  readonly source: number;
  /** Whether its first word, which looked like the journal's magic number, was stored as zero. */
  readonly escaped: boolean;
  readonly flags: number;
  readonly checksum: number;
}

export interface Transaction {
  readonly sequence: number;
  /** Where its descriptor and revoke blocks lie in the journal. What they list is read again when it is needed. */
  readonly descriptors: number[];
  readonly revokes: number[];
}

export interface Log {
  readonly transactions: Transaction[];
  /** The number of the first transaction that did not commit. */
  readonly nextSequence: number;
  /** The journal block after the last commit. */
  readonly end: number;
  /** Set if the log ends at a transaction that committed but is damaged, rather than at one that never finished. */
  readonly damage?: "commit" | "contents";
}

/** `visit` gets what each tag of a descriptor block says. Returns how many. */
export function visitTags(
  { superblock }: Journal,
  bytes: Uint8Array,
  visit?: (target: number, index: number, flags: number, checksum: number) => void,
): number {
  const { tagSize } = superblock;
  const end = bytes.length - (superblock.hasChecksums ? format.JOURNAL_TAIL_SIZE : 0);
  const isWide = superblock.has(JournalIncompatible.wideBlocks);
  const tag = new format.JournalTag(viewOf(bytes), format.JOURNAL_HEADER_SIZE);
  const isVersion3 = superblock.has(JournalIncompatible.checksumV3);
  let count = 0;
  for (let isLast = false; !isLast && tag.offset + tagSize <= end; count++) {
    const target = joinWords(tag.blockLow, isWide ? tag.blockHigh : 0);
    visit?.(target, count, tag.flags, isVersion3 ? tag.checksum : tag.shortChecksum);
    isLast = (tag.flags & TagFlag.last) !== 0;
    tag.offset += tagSize + (tag.flags & TagFlag.sameUuid ? 0 : format.TAG_UUID_SIZE);
  }
  return count;
}

export function readTags(journal: Journal, bytes: Uint8Array, position: number): LoggedBlock[] {
  const { sequence } = new format.JournalHeader(bytes);
  const blocks: LoggedBlock[] = [];
  visitTags(journal, bytes, (target, index, flags, checksum) => {
    const source = journal.advance(position, index + 1);
    blocks.push({ target, sequence, source, escaped: (flags & TagFlag.escaped) !== 0, flags, checksum });
  });
  return blocks;
}

/** Nothing, if the block claims more records than it can hold. */
export function readRevoked({ superblock }: Journal, bytes: Uint8Array): number[] | undefined {
  const { usedBytes, view } = new format.RevokeHeader(bytes);
  if (usedBytes > bytes.length - (superblock.hasChecksums ? format.JOURNAL_TAIL_SIZE : 0)) return undefined;
  const width = superblock.has(JournalIncompatible.wideBlocks) ? 8 : 4;
  const revoked: number[] = [];
  for (let at = format.REVOKE_HEADER_SIZE; at + width <= usedBytes; at += width) {
    revoked.push(joinWords(view.getUint32(at + width - 4), width === 8 ? view.getUint32(at) : 0));
  }
  return revoked;
}

/** A transaction as far as it has been read. */
class OpenTransaction implements Transaction {
  readonly descriptors: number[] = [];
  readonly revokes: number[] = [];
  isDamaged = false;
  private runningChecksum = CRC_START;

  constructor(
    private readonly journal: Journal,
    readonly sequence: number,
  ) {}

  /** Returns how many data blocks follow. */
  addDescriptor(bytes: Uint8Array, position: number): number {
    const { journal } = this;
    const blocks = readTags(journal, bytes, position);
    this.isDamaged ||= !journal.superblock.tailIsValid(bytes);
    this.descriptors.push(position);
    if (journal.superblock.hasChecksumV1) {
      this.runningChecksum = blocks.reduce(
        (crc, { source }) => crc32BigEndian(crc, journal.read(source)),
        crc32BigEndian(this.runningChecksum, bytes),
      );
    }
    return blocks.length;
  }

  addRevokes(bytes: Uint8Array, position: number): void {
    this.revokes.push(position);
    this.isDamaged ||= !this.journal.superblock.tailIsValid(bytes) || readRevoked(this.journal, bytes) === undefined;
  }

  matches(commit: format.CommitBlock): boolean {
    const { superblock } = this.journal;
    if (superblock.hasChecksums) return commit.checksumIsValid(superblock.checksumSeed);
    if (!superblock.hasChecksumV1 || (commit.checksumType === 0 && commit.checksumSize === 0 && commit.checksum === 0))
      return true;
    return commit.checksumType === format.JournalChecksumType.crc32 && commit.checksum === this.runningChecksum;
  }
}

/** Whether the block after a transaction's commit belongs to the next transaction. */
function startsNext(journal: Journal, commit: number, sequence: number): boolean {
  const header = new format.JournalHeader(journal.read(journal.advance(commit)));
  return header.magic === format.JOURNAL_MAGIC && header.sequence === (sequence + 1) >>> 0;
}

/** It ends early, after a commit, once it has `mostBlocks`. */
export function readLog(journal: Journal, mostBlocks = Infinity): Log {
  const { superblock } = journal;
  const transactions: Transaction[] = [];
  let open = new OpenTransaction(journal, superblock.firstSequence);
  let end = superblock.start;
  let lastCommitTime = 0;
  const finish = (damage?: Log["damage"]): Log => ({ transactions, nextSequence: open.sequence, end, damage });
  if (superblock.start === 0) return finish();
  if (superblock.start < superblock.firstBlock || superblock.start >= journal.logEnd) return finish("contents");

  // One lap at most, whatever the blocks claim.
  for (let distance = 0; distance < journal.logEnd - superblock.firstBlock; distance++) {
    const position = journal.advance(superblock.start, distance);
    const header = new format.CommitBlock(journal.read(position));
    if (header.magic !== format.JOURNAL_MAGIC || header.sequence !== open.sequence) break;
    if (header.blockType === JournalBlockType.descriptor) distance += open.addDescriptor(header.bytes, position);
    else if (header.blockType === JournalBlockType.revoke) open.addRevokes(header.bytes, position);
    else if (header.blockType !== JournalBlockType.commit) break;
    else if (open.isDamaged || !open.matches(header)) {
      // A commit older than the one before it is a leftover of an earlier file system, not damage.
      if (header.seconds < lastCommitTime) break;
      if (open.isDamaged) return finish("contents");
      // An asynchronous commit may reach the disk before its blocks. Once the next has started, they all have.
      const isTorn = superblock.has(JournalIncompatible.asyncCommit) && !startsNext(journal, position, open.sequence);
      return finish(isTorn ? undefined : "commit");
    } else {
      transactions.push(open);
      open = new OpenTransaction(journal, (open.sequence + 1) >>> 0);
      lastCommitTime = header.seconds;
      end = journal.advance(position);
      if (distance + 1 >= mostBlocks) break;
    }
  }
  return finish();
}
