/** The search for bad blocks: `-c` and `-cc`. */
import { type Device, OperationalError, ReadError, WriteError } from "../../device/device.js";
import { sameBytes } from "../../util/bytes.js";
import { testBit } from "../../util/bits.js";
import type { Context } from "../context.js";
import { MAX_BAD_BLOCKS } from "./list.js";

const SCAN_CHUNK_BYTES = 1 << 20;
/** The pass that the scan's progress is reported under. */
const SCAN_PASS = 0;
const PATTERNS = [0xaa, 0x55];

/** Whether the work ran without a fault of the disk's, and returned true. */
function succeeds(work: () => boolean): boolean {
  try {
    return work();
  } catch (error) {
    if (error instanceof ReadError || error instanceof WriteError) return false;
    throw error;
  }
}

class SurfaceScan {
  readonly badBlocks: number[] = [];
  private readonly blockSize: number;
  private readonly original = new Uint8Array(SCAN_CHUNK_BYTES);
  private readonly pattern = new Uint8Array(SCAN_CHUNK_BYTES);
  private readonly readBack = new Uint8Array(SCAN_CHUNK_BYTES);

  constructor(
    private readonly context: Context,
    private readonly disk: Device,
    private readonly writes: boolean,
  ) {
    this.blockSize = context.fs.blockSize;
  }

  async scanAll(): Promise<void> {
    const { context, blockSize } = this;
    const { geometry } = context.fs;
    const end = Math.min(geometry.blockCount, Math.floor(this.disk.size / blockSize));
    for (let group = 0; group < geometry.groupCount; group++) {
      const isFree = this.freeBlocksOf(group);
      const last = Math.min(end, geometry.lastBlockOf(group) + 1);
      for (let block = geometry.firstBlockOf(group); block < last; block += SCAN_CHUNK_BYTES / blockSize) {
        await context.yieldToEventLoop();
        await this.testRange(block, Math.min(last - block, SCAN_CHUNK_BYTES / blockSize), isFree);
        context.progress(SCAN_PASS, block, end);
      }
    }
  }

  private freeBlocksOf(group: number): (block: number) => boolean {
    const { geometry, blockBitmap, groups } = this.context.fs;
    let bitmap: Uint8Array | undefined;
    succeeds(() => {
      const stored = this.writes ? blockBitmap.peek(group).slice() : undefined;
      if (
        stored &&
        groups.isInPlace(groups.at(group), "blockBitmap") &&
        blockBitmap.checksumIsValid(groups.at(group), stored)
      )
        bitmap = blockBitmap.addImplied(group, stored);
      return true;
    });
    return (block) => bitmap !== undefined && !testBit(bitmap, geometry.clusterOf(block) % geometry.clustersPerGroup);
  }

  /** A range that fails is tried again block by block. */
  private async testRange(first: number, count: number, isFree: (block: number) => boolean): Promise<void> {
    const original = this.original.subarray(0, count * this.blockSize);
    const wasRead = this.canRead(original, first);
    if (wasRead && this.passesWriteTest(original, first, isFree)) return;
    for (let index = 0; index < count; index++) {
      const bytes = original.subarray(index * this.blockSize, (index + 1) * this.blockSize);
      // What has been read once is not read again, as a failed write may have changed it.
      if (!wasRead) await this.context.yieldToEventLoop();
      if (!(wasRead || this.canRead(bytes, first + index)) || !this.passesWriteTest(bytes, first + index, isFree))
        this.badBlocks.push(first + index);
    }
    if (this.badBlocks.length > MAX_BAD_BLOCKS)
      throw new OperationalError(`more than ${MAX_BAD_BLOCKS} blocks are bad; copy what you can off this disk`);
  }

  private canRead(target: Uint8Array, block: number): boolean {
    return succeeds(() => {
      this.disk.read(target, block * this.blockSize);
      return true;
    });
  }

  /**
   * The write test, which ends by putting `original` back. Patterns go into free blocks only. A block in use is
   * written with its own contents, so that a power cut in the middle of the test loses nothing.
   */
  private passesWriteTest(original: Uint8Array, first: number, isFree: (block: number) => boolean): boolean {
    if (!this.writes) return true;
    const pattern = this.pattern.subarray(0, original.length);
    pattern.set(original);
    const holdsPatterns = PATTERNS.every((byte) => {
      for (let at = 0; at < pattern.length; at += this.blockSize)
        if (isFree(first + at / this.blockSize)) pattern.fill(byte, at, at + this.blockSize);
      return sameBytes(pattern, original) || this.readsBackAsWritten(pattern, first);
    });
    return this.readsBackAsWritten(original, first) && holdsPatterns;
  }

  private readsBackAsWritten(bytes: Uint8Array, block: number): boolean {
    const readBack = this.readBack.subarray(0, bytes.length);
    return succeeds(() => {
      this.disk.write(bytes, block * this.blockSize);
      this.disk.sync();
      return this.canRead(readBack, block) && sameBytes(readBack, bytes);
    });
  }
}

/** `disk` is the device itself, under any cache or pending writes. */
export async function scanForBadBlocks(context: Context, disk: Device, writes: boolean): Promise<number[]> {
  const scan = new SurfaceScan(context, disk, writes);
  await scan.scanAll();
  return scan.badBlocks;
}
