/** Writes the blocks of committed transactions to their places. */
import type { Device } from "../device/device.js";
import { PageTable } from "../device/page-table.js";
import { viewOf } from "../util/bytes.js";
import { forEachRun } from "../util/collections.js";
import { type CrcBuffer, crcBuffer } from "../util/lane.js";
import { computeDataChecksum, JOURNAL_MAGIC, JournalIncompatible } from "../format/journal/journal.js";
import type { Journal } from "./journal.js";
import { type Log, type LoggedBlock, readRevoked, readTags } from "./log-reader.js";

const BATCH_BYTES = 1 << 20;
const NO_BYTES = new Uint8Array(0);

/** Making one is slow, so whoever replays often keeps it. */
export function newReplayBuffer(): CrcBuffer {
  return crcBuffer(BATCH_BYTES);
}

class Replay {
  /** The blocks whose newest copy was damaged, or had no place. */
  readonly damaged = new Set<number>();
  /** The blocks that a later copy or a revoke has settled. */
  private readonly settled = new PageTable();
  private readonly seed: number;

  constructor(
    private readonly device: Device,
    private readonly journal: Journal,
    private readonly buffer: CrcBuffer,
  ) {
    this.seed = journal.superblock.checksumSeed;
  }

  revoke(position: number): void {
    for (const target of readRevoked(this.journal, this.journal.read(position)) ?? []) this.settled.add(target);
  }

  /** Writes what one descriptor lists. */
  replayDescriptor(position: number, isWanted: (block: number) => boolean): void {
    const { journal, settled } = this;
    const listed = readTags(journal, journal.read(position), position);
    const blocks = listed.filter(({ target }) => !settled.has(target) && isWanted(target));
    const batch = BATCH_BYTES / journal.blockSize;
    for (let end = blocks.length; end > 0; end -= batch) this.applyBatch(blocks.slice(Math.max(0, end - batch), end));
  }

  private applyBatch(blocks: readonly LoggedBlock[]): void {
    const { journal, device } = this;
    const { blockSize } = journal;
    const places = blocks.map(({ source }) => journal.locate(source));
    forEachRun(places, (first, count) => journal.device.read(this.slots(first, count), places[first] * blockSize));
    // NaN follows no number, so a block that is not to be written is a run of its own.
    const targets = blocks.map(() => NaN);
    for (let slot = blocks.length - 1; slot >= 0; slot--)
      if (this.isCopyToWrite(slot, blocks[slot])) targets[slot] = blocks[slot].target;
    forEachRun(targets, (first, count) => {
      if (!Number.isNaN(targets[first])) device.write(this.slots(first, count), targets[first] * blockSize);
    });
  }

  /** Returns whether this is the copy to write. */
  private isCopyToWrite(slot: number, logged: LoggedBlock): boolean {
    const { target } = logged;
    if (this.settled.has(target)) return false;
    if (!this.isIntact(slot, logged) || (target + 1) * this.journal.blockSize > this.device.size) {
      this.damaged.add(target);
      return false;
    }
    if (logged.escaped) viewOf(this.slots(slot)).setUint32(0, JOURNAL_MAGIC);
    this.settled.add(target);
    return true;
  }

  private slots(first: number, count = 1): Uint8Array {
    const { blockSize } = this.journal;
    return this.buffer.bytes.subarray(first * blockSize, (first + count) * blockSize);
  }

  private isIntact(slot: number, logged: LoggedBlock): boolean {
    const { superblock, blockSize } = this.journal;
    if (!superblock.hasChecksums) return true;
    const start = computeDataChecksum(this.seed, logged.sequence, NO_BYTES) | 0;
    const computed = this.buffer.crc(start, slot * blockSize, (slot + 1) * blockSize) >>> 0;
    return logged.checksum === (superblock.has(JournalIncompatible.checksumV3) ? computed : computed & 0xffff);
  }
}

/**
 * Writes the newest intact copy of each logged block to its place. It goes backwards through the log, one descriptor
 * at a time, so that no block is written twice and little is held in memory. Yields nothing after each descriptor,
 * and at the end each block whose newest copy was damaged or had no place.
 */
export function* replayLog(
  device: Device,
  journal: Journal,
  log: Log,
  isWanted: (block: number) => boolean = () => true,
  buffer = newReplayBuffer(),
): Generator<number | undefined> {
  const replay = new Replay(device, journal, buffer);
  for (const { revokes, descriptors } of log.transactions.toReversed()) {
    for (const position of revokes) replay.revoke(position);
    for (const position of descriptors.toReversed()) {
      replay.replayDescriptor(position, isWanted);
      yield;
    }
  }
  yield* Float64Array.from(replay.damaged).sort();
}
