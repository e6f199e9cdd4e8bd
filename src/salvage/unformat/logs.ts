/** A journal's copies look just like the blocks themselves. Only the log's headers tell them apart, and some are overwritten. */
import { type Device, readIfPossible } from "../../device/device.js";
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import { MIN_BLOCK_SIZE } from "../../format/superblock/superblock.js";
import { isZero, roundUp } from "../../util/bytes.js";
import { firstWhere } from "../../util/collections.js";

/** More than one descriptor of a journal can announce, with blocks of 4 KiB. */
const MAX_LOGGED_BYTES = 4 << 20;
/** So many zeros end a log, or start the unused part of a table. */
const BLANK = 4096;
/** So short a stretch between two overwritten places may be from a transaction whose headers they have taken. */
const SCRAP = 64 << 10;
/** What is overwritten is seldom so short that a log ends within it by chance. */
const SHORT_GAP = 32 << 10;

export function nextFrom(sorted: readonly number[], start: number): number {
  return sorted.at(firstWhere(sorted.length, (index) => sorted[index] >= start)) ?? Infinity;
}

export interface LogSigns {
  /** Where the descriptor, revoke and commit blocks lie, in order. */
  readonly headers: readonly number[];
  /** Those of them that copies follow. */
  readonly descriptors: ReadonlySet<number>;
  /** Where the superblocks of journals lie. */
  readonly starts: readonly number[];
}

export class OldLogs {
  /** `written` reads as zeros on the device. */
  constructor(
    private readonly device: Device,
    private readonly written: RangeList,
    private readonly signs: LogSigns,
  ) {}

  /** Where the transactions lie. */
  spans(): ByteSpan[] {
    const { headers, descriptors } = this.signs;
    const spans = headers.flatMap((position, index) => {
      const before = headers[index - 1] ?? -Infinity;
      const start = position - before <= MAX_LOGGED_BYTES ? before : this.startOfCopiesBefore(position);
      const lacksCommit = descriptors.has(position) && nextFrom(headers, position + 1) > position + MAX_LOGGED_BYTES;
      return { offset: start, length: (lacksCommit ? this.endOfCopiesAfter(position) : position) - start };
    });
    return new RangeList(spans).spans;
  }

  /**
   * Whether the inodes from `first` to `last` may be a journal's copies. A table may lie between two pieces of a journal,
   * but is then followed by its own unused part. `isInRun` tells of a stretch that has more inodes.
   */
  mayHold(first: number, last: number, isInRun: (start: number, end: number) => boolean): boolean {
    const isNearLog = this.hasHeaderIn(first - MAX_LOGGED_BYTES, last + MAX_LOGGED_BYTES);
    const isEnclosed = this.isWritten(first - SHORT_GAP, SHORT_GAP) && this.isWritten(last, SHORT_GAP);
    if (!isNearLog && !(isEnclosed && last - first < SCRAP && !this.fillsGap(first, last))) return false;
    for (let at = roundUp(last + 1, BLANK); at <= last + SHORT_GAP && !this.hasHeaderIn(last, at); at += BLANK) {
      if (this.isWritten(at, BLANK) || isInRun(at, at + BLANK)) continue;
      return !this.isBlank(at);
    }
    return true;
  }

  /** Whether several blocks of inodes are all that lies between two overwritten places. A transaction has other blocks too. */
  private fillsGap(first: number, last: number): boolean {
    const before = this.written.within(first - SHORT_GAP, SHORT_GAP).at(-1);
    const after = this.written.within(last, SHORT_GAP).at(0);
    if (!before || !after || last - first < BLANK) return false;
    const isBlankBetween = (start: number, end: number): boolean => end <= start || this.isBlank(start, end - start);
    return (
      isBlankBetween(before.offset + before.length, first - (first % MIN_BLOCK_SIZE)) &&
      isBlankBetween(roundUp(last + 1, MIN_BLOCK_SIZE), after.offset)
    );
  }

  /** For a header that no other precedes. Its descriptor is overwritten, or lies in another piece of the journal. */
  private startOfCopiesBefore(header: number): number {
    const from = Math.max(0, header - MAX_LOGGED_BYTES);
    const superblock = this.signs.starts.findLast((start) => start >= from && start < header);
    const overwritten = this.written.within(from, header - from).at(-1)?.offset;
    if (superblock !== undefined || overwritten !== undefined) return Math.max(superblock ?? 0, overwritten ?? 0);
    let start = header;
    while (start - BLANK >= from && !this.isBlank(start - BLANK)) start -= BLANK;
    return start;
  }

  private endOfCopiesAfter(descriptor: number): number {
    let end = descriptor + BLANK;
    while (end < descriptor + MAX_LOGGED_BYTES && end < this.device.size && !this.isBlank(end)) end += BLANK;
    return end;
  }

  private isBlank(position: number, length = BLANK): boolean {
    const bytes = readIfPossible(this.device, position, length);
    return bytes !== undefined && isZero(bytes);
  }

  private isWritten(offset: number, length: number): boolean {
    return this.written.within(offset, length).length > 0;
  }

  private hasHeaderIn(start: number, end: number): boolean {
    return nextFrom(this.signs.headers, start) <= end;
  }
}
