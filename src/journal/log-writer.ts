/** Adds transactions to the end of a journal's log. */
import { highWord, viewOf } from "../util/bytes.js";
import { CRC_START, crc32BigEndian } from "../util/crc.js";
import * as format from "../format/journal/journal.js";
import { DamageError, NoSpaceError } from "../fs/errors.js";
import type { Journal } from "./journal.js";
import { readLog } from "./log-reader.js";

const { JournalBlockType, JournalIncompatible, TagFlag } = format;
const CHECKSUM_SIZE = 4;

export interface NewBlock {
  readonly target: number;
  readonly bytes: Uint8Array;
}

export interface NewTransaction {
  readonly blocks: readonly NewBlock[];
  readonly revoked: readonly number[];
  /** In seconds since 1970. Without it the transaction stays unfinished, and the next one takes its place. */
  readonly commitTime?: number;
}

function inGroupsOf<Item>(size: number, items: readonly Item[]): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, at) => items.slice(at * size, (at + 1) * size));
}

/** Builds the blocks of one transaction. */
class Encoder {
  private readonly superblock: format.JournalSuperblock;
  /** How much of a descriptor or revoke block is not its checksum. */
  private readonly room: number;

  constructor(
    private readonly journal: Journal,
    private readonly sequence: number,
  ) {
    this.superblock = journal.superblock;
    this.room = journal.blockSize - (this.superblock.hasChecksums ? format.JOURNAL_TAIL_SIZE : 0);
  }

  /** Descriptors, each followed by the blocks that it lists. */
  data(blocks: readonly NewBlock[]): Uint8Array[] {
    const { superblock } = this;
    const tags = Math.floor((this.room - format.JOURNAL_HEADER_SIZE - format.TAG_UUID_SIZE) / superblock.tagSize);
    return inGroupsOf(tags, blocks).flatMap((group) => {
      const descriptor = this.start(JournalBlockType.descriptor);
      descriptor.set(superblock.uuid, format.JOURNAL_HEADER_SIZE + superblock.tagSize);
      const copies = group.map((block, index) => {
        const at = format.JOURNAL_HEADER_SIZE + index * superblock.tagSize + (index > 0 ? format.TAG_UUID_SIZE : 0);
        const flags = (index > 0 ? TagFlag.sameUuid : 0) | (index === group.length - 1 ? TagFlag.last : 0);
        return this.tag(new format.JournalTag(viewOf(descriptor), at), block, flags);
      });
      return [this.updateChecksum(descriptor), ...copies];
    });
  }

  revokes(targets: readonly number[]): Uint8Array[] {
    const width = this.superblock.has(JournalIncompatible.wideBlocks) ? 8 : 4;
    return inGroupsOf(Math.floor((this.room - format.REVOKE_HEADER_SIZE) / width), targets).map((group) => {
      const header = new format.RevokeHeader(this.start(JournalBlockType.revoke));
      header.usedBytes = format.REVOKE_HEADER_SIZE + group.length * width;
      group.forEach((target, index) => {
        const at = format.REVOKE_HEADER_SIZE + index * width;
        if (width === 8) header.view.setUint32(at, highWord(target));
        header.view.setUint32(at + width - 4, target);
      });
      return this.updateChecksum(header.bytes);
    });
  }

  commit(seconds: number, data: readonly Uint8Array[]): Uint8Array {
    const commit = new format.CommitBlock(this.start(JournalBlockType.commit));
    commit.seconds = seconds;
    if (this.superblock.hasChecksums) {
      commit.checksum = commit.computeChecksum(this.superblock.checksumSeed);
    } else if (this.superblock.hasChecksumV1) {
      commit.checksumType = format.JournalChecksumType.crc32;
      commit.checksumSize = CHECKSUM_SIZE;
      commit.checksum = data.reduce<number>((crc, bytes) => crc32BigEndian(crc, bytes), CRC_START);
    }
    return commit.bytes;
  }

  /** Fills in a tag, and returns the block as the log is to hold it. */
  private tag(tag: format.JournalTag, { target, bytes }: NewBlock, flags: number): Uint8Array {
    const { superblock } = this;
    const isEscaped = viewOf(bytes).getUint32(0) === format.JOURNAL_MAGIC;
    const copy = isEscaped ? new Uint8Array(bytes).fill(0, 0, 4) : bytes;
    tag.blockLow = target;
    tag.flags = flags | (isEscaped ? TagFlag.escaped : 0);
    if (superblock.has(JournalIncompatible.wideBlocks)) tag.blockHigh = highWord(target);
    if (superblock.hasChecksums) {
      const field = superblock.has(JournalIncompatible.checksumV3) ? "checksum" : "shortChecksum";
      tag[field] = format.computeDataChecksum(superblock.checksumSeed, this.sequence, copy);
    }
    return copy;
  }

  private start(blockType: number): Uint8Array {
    const header = new format.JournalHeader(new Uint8Array(this.journal.blockSize));
    return Object.assign(header, { magic: format.JOURNAL_MAGIC, blockType, sequence: this.sequence }).bytes;
  }

  private updateChecksum(bytes: Uint8Array): Uint8Array {
    const { hasChecksums, checksumSeed } = this.superblock;
    if (hasChecksums) viewOf(bytes).setUint32(this.room, format.computeTailChecksum(checksumSeed, bytes));
    return bytes;
  }
}

/** The caller asks for recovery in the file system's superblock. Without room, it writes nothing. */
export function appendTransaction(journal: Journal, { blocks, revoked, commitTime }: NewTransaction): void {
  const { superblock } = journal;
  const log = readLog(journal);
  if (log.damage) throw new DamageError(`transaction ${log.nextSequence} of the journal is damaged`);
  const encoder = new Encoder(journal, log.nextSequence);
  const data = encoder.data(blocks);
  const commit = commitTime === undefined ? [] : [encoder.commit(commitTime, data)];
  const all = [...data, ...encoder.revokes(revoked), ...commit];
  const [start, end] =
    superblock.start === 0 ? [superblock.firstBlock, superblock.firstBlock] : [superblock.start, log.end];
  const capacity = journal.logEnd - superblock.firstBlock;
  // One block stays free, so that a full log is not taken for an empty one.
  const free = capacity - ((end - start + capacity) % capacity) - 1;
  if (all.length > free)
    throw new NoSpaceError(`the transaction takes ${all.length} blocks, but the journal has ${free} free`);
  all.forEach((bytes, index) => journal.write(journal.advance(end, index), bytes));
  if (revoked.length > 0) superblock.incompatibleFeatures |= JournalIncompatible.revoke;
  if (commitTime !== undefined) superblock.start = start;
  journal.writeSuperblock();
}
