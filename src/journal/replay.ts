import { viewOf } from "../format/bytes.js";
import { type CrcBuffer, crcBuffer } from "../format/fast-crc.js";
import { computeDataChecksum, JOURNAL_MAGIC, JournalIncompatible } from "../format/journal.js";
import type { FileSystem } from "../fs/file-system.js";
import type { Journal } from "./journal.js";
import type { Log, LoggedBlock } from "./log-reader.js";

const BATCH_BLOCKS = 256;
const NO_BYTES = new Uint8Array(0);

/** A logged block with the number of its transaction. */
interface Version {
  readonly logged: LoggedBlock;
  readonly sequence: number;
}

/** For each block of the file system, its copies in the log that no revoke cancels, oldest first. */
function versionsIn(log: Log): Map<number, Version[]> {
  const versions = new Map<number, Version[]>();
  for (const { blocks, revoked, sequence } of log.transactions) {
    for (const logged of blocks) {
      const list = versions.get(logged.target);
      if (list) list.push({ logged, sequence });
      else versions.set(logged.target, [{ logged, sequence }]);
    }
    for (const target of revoked) versions.delete(target);
  }
  return versions;
}

/** Calls `visit` with the first index and the length of each stretch of numbers that go up by one. */
function forEachRun(numbers: readonly number[], visit: (first: number, count: number) => void): void {
  for (let first = 0, count; first < numbers.length; first += count) {
    for (count = 1; numbers[first + count] === numbers[first] + count;) count++;
    visit(first, count);
  }
}

/** Room for a batch of logged blocks. */
class Batch {
  private readonly buffer: CrcBuffer;
  private readonly seed: number;

  constructor(private readonly journal: Journal) {
    this.buffer = crcBuffer(BATCH_BLOCKS * journal.blockSize);
    this.seed = journal.superblock.checksumSeed;
  }

  slots(first: number, count = 1): Uint8Array {
    const { blockSize } = this.journal;
    return this.buffer.bytes.subarray(first * blockSize, (first + count) * blockSize);
  }

  /** Fills a slot for each block with its newest intact copy, and returns which that is. */
  load(blocks: readonly (readonly Version[])[]): (Version | undefined)[] {
    const { journal } = this;
    const places = blocks.map((versions) => journal.locate(versions[versions.length - 1].logged.source));
    forEachRun(places, (first, count) =>
      journal.device.read(this.slots(first, count), places[first] * journal.blockSize),
    );
    return blocks.map((versions, slot) =>
      versions.findLast((version) => {
        if (version !== versions.at(-1)) journal.read(version.logged.source, this.slots(slot));
        if (!this.isIntact(slot, version)) return false;
        if (version.logged.escaped) viewOf(this.slots(slot)).setUint32(0, JOURNAL_MAGIC);
        return true;
      }),
    );
  }

  private isIntact(slot: number, { logged, sequence }: Version): boolean {
    const { superblock, blockSize } = this.journal;
    if (!superblock.hasChecksums) return true;
    const start = computeDataChecksum(this.seed, sequence, NO_BYTES) | 0;
    const computed = this.buffer.crc(start, slot * blockSize, (slot + 1) * blockSize) >>> 0;
    return logged.checksum === (superblock.has(JournalIncompatible.checksumV3) ? computed : computed & 0xffff);
  }
}

/**
 * Writes the newest intact copy of each logged block to its place, in disk order. Yields for each block:
 * nothing if all went well, else the block whose newest copy was damaged or had no place.
 */
export function* replayLog(fs: FileSystem, journal: Journal, log: Log): Generator<number | undefined> {
  const all = [...versionsIn(log)].sort(([first], [second]) => first - second);
  const batch = new Batch(journal);
  for (let done = 0; done < all.length; done += BATCH_BLOCKS) {
    const blocks = all.slice(done, done + BATCH_BLOCKS);
    const intact = batch.load(blocks.map(([, versions]) => versions));
    // NaN follows no number, so a block that cannot be written is a run of its own.
    const targets = blocks.map(([target], slot) =>
      intact[slot] && (target + 1) * fs.blockSize <= fs.device.size ? target : NaN,
    );
    forEachRun(targets, (first, count) => {
      if (!Number.isNaN(targets[first])) fs.writeBlocks(targets[first], batch.slots(first, count));
    });
    for (const [slot, [target, versions]] of blocks.entries())
      yield targets[slot] === target && intact[slot] === versions.at(-1) ? undefined : target;
  }
}
