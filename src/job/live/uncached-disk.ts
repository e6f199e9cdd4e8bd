/** A disk as it is, and not as Linux's cache has it: the cache of a mounted one holds changes that have not committed. */
import { closeSync, constants, fstatSync, openSync, read, readSync } from "node:fs";
import { promisify } from "node:util";
import { causeOf, checkReadRange, type Device, OperationalError, ReadError, WriteError } from "../../device/device.js";
import type { FileDevice } from "../../device/file-device.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import { orNothing } from "../../util/attempt.js";
import type { BitSet } from "../../util/bit-set.js";
import { roundUp } from "../../util/bytes.js";

/** A multiple of every sector size. */
const ALIGNMENT = 4096;
/** The allocator aligns memory at least this well. */
const ALIGNMENT_STEP = 8;
/** Reading over a gap of this many bytes costs less than a second read. */
const MAX_GAP = 32 << 10;
const MAX_READ = 1 << 20;
/** As many as Node has threads for. */
const PARALLEL_READS = 4;
/** For a read that is waited for. */
const MAX_SYNC_READ = 4 << 20;
const SLOT_SIZE = MAX_READ + 2 * ALIGNMENT;

const readInBackground = promisify(read);

function* readsFor(blocks: BitSet, blockSize: number, blockCount: number): Generator<BlockRange, undefined> {
  for (let start = blocks.find(0, blockCount, true), end; start < blockCount;) {
    const limit = Math.min(start + MAX_READ / blockSize, blockCount);
    let next = start;
    do {
      end = blocks.find(next, limit, false);
      next = blocks.find(end, blockCount, true);
    } while (next < limit && (next - end) * blockSize <= MAX_GAP);
    yield { start, count: end - start };
    start = next;
  }
}

/** Unlike a DirectDevice, it never falls back on the cache of a block device, and can have several reads under way. */
export class UncachedDisk implements Device {
  readonly size: number;
  private readonly descriptor: number;
  /** A slot for each read in the background, and a last one for `read`. */
  private readonly memory: Uint8Array;

  /** `file` stays its caller's to close. */
  constructor(private readonly file: FileDevice) {
    this.size = file.size;
    const memory = new Uint8Array(PARALLEL_READS * SLOT_SIZE + MAX_SYNC_READ + 3 * ALIGNMENT);
    const direct = constants.O_DIRECT && orNothing(() => openSync(file.openedBy ?? "", constants.O_DIRECT));
    // The cache of an image file holds only what has been written to it, so that will do.
    if (!direct && !fstatSync(file.descriptor).isFile())
      throw new OperationalError("this system cannot read it past the cache, which a live check needs");
    this.descriptor = direct || file.descriptor;
    // JavaScript does not tell addresses, so an aligned one is found by trying.
    let start = 0;
    while (start < ALIGNMENT && !this.canReadInto(memory.subarray(start, start + ALIGNMENT))) start += ALIGNMENT_STEP;
    this.memory = memory.subarray(start);
  }

  read(target: Uint8Array, position: number): void {
    for (let done = 0; done < target.length; done += MAX_SYNC_READ) {
      const length = Math.min(MAX_SYNC_READ, target.length - done);
      const { sectors, start, take } = this.plan(PARALLEL_READS, position + done, length);
      try {
        target.set(take(readSync(this.descriptor, sectors, 0, sectors.length, start)), done);
      } catch (error) {
        throw failureAt(position + done, length, error);
      }
    }
  }

  /** Gives each run of the blocks to `take`, in no set order, until that returns false. The bytes last until it has. */
  async readBlocks(
    blocks: BitSet,
    blockSize: number,
    take: (start: number, bytes: Uint8Array) => boolean | Promise<boolean>,
  ): Promise<void> {
    const reads = readsFor(blocks, blockSize, Math.floor(this.size / blockSize));
    // A loop that ends early closes the generator, and so ends the others.
    const readInTurn = async (slot: number): Promise<void> => {
      for (const { start, count } of reads) {
        const bytes = await this.readInto(slot, start * blockSize, count * blockSize);
        for (const [first, end] of blocks.runs(start, start + count))
          if (!(await take(first, bytes.subarray((first - start) * blockSize, (end - start) * blockSize)))) return;
      }
    };
    const endings = await Promise.allSettled(Array.from({ length: PARALLEL_READS }, (_, slot) => readInTurn(slot)));
    for (const ending of endings) if (ending.status === "rejected") throw ending.reason;
  }

  write(): never {
    throw new WriteError("a live check only reads");
  }

  sync(): void {
    // Nothing is written.
  }

  close(): void {
    if (this.descriptor !== this.file.descriptor) closeSync(this.descriptor);
  }

  /** At most `MAX_READ` bytes, which last until the next read into the same slot. */
  private async readInto(slot: number, position: number, length: number): Promise<Uint8Array> {
    const { sectors, start, take } = this.plan(slot, position, length);
    try {
      return take((await readInBackground(this.descriptor, sectors, 0, sectors.length, start)).bytesRead);
    } catch (error) {
      throw failureAt(position, length, error);
    }
  }

  private canReadInto(target: Uint8Array): boolean {
    return orNothing(() => readSync(this.descriptor, target, 0, target.length, 0)) !== undefined;
  }

  /** Widens a read to whole sectors. `take` is given how many bytes came, and cuts out those that are wanted. */
  private plan(slot: number, position: number, length: number) {
    checkReadRange(this, position, length);
    const skipped = (this.file.offset + position) % ALIGNMENT;
    const sectors = this.memory.subarray(slot * SLOT_SIZE, slot * SLOT_SIZE + roundUp(skipped + length, ALIGNMENT));
    const take = (count: number): Uint8Array => {
      if (count < skipped + length) throw new Error("the device gave too few");
      return sectors.subarray(skipped, skipped + length);
    };
    return { sectors, start: this.file.offset + position - skipped, take };
  }
}

function failureAt(position: number, length: number, error: unknown): ReadError {
  return new ReadError(`cannot read ${length} bytes at ${position}: ${causeOf(error)}`, { cause: error });
}
