import { read, readSync } from "node:fs";
import type { SharedVolume } from "../../device/file-backed.js";
import type { ByteSpan } from "../../device/range-list.js";
import { type Locator, locatorOf } from "../../device/region.js";
import { milliseconds } from "../stopwatch.js";

export const DEFAULT_READAHEAD_BYTES = 32 << 20;
const REQUEST_BYTES = 2 << 20;
/** A read from the page cache takes a few microseconds. */
const SLOW_READ_MILLISECONDS = 0.05;
/** A thread may be descheduled during one read, or two. */
const SLOW_READS_IF_COLD = 3;

export interface ByteRange {
  readonly position: number;
  readonly length: number;
}

/**
 * Keeps a cold disk busy while pieces are being checked. Node cannot advise the kernel, so this reads on its own
 * threads and throws the bytes away. That would waste time on a warm cache, so it starts only once reads prove slow.
 */
export class Readahead {
  private sink = new Uint8Array(1);
  private slowReads = 0;
  /** The size of each piece, from `first` on, that has been read ahead. */
  private readonly requested: number[] = [];
  private first = 0;
  private readonly inFlight = new Set<Promise<void>>();
  private readonly descriptor: number;
  private readonly locate: Locator;

  /** The volume must lie in a raw file or on a block device. */
  constructor(
    { file, location }: SharedVolume,
    private readonly limit: number,
    private readonly pieceCount: number,
    private readonly rangesOf: (piece: number) => readonly ByteRange[],
  ) {
    this.descriptor = file.descriptor;
    this.locate = locatorOf(location);
  }

  /** `frontier` is the first piece that no thread has begun. */
  advance(frontier: number): void {
    if (frontier >= this.pieceCount || (this.slowReads < SLOW_READS_IF_COLD && !this.probeIsCold(frontier))) return;
    this.requested.splice(0, frontier - this.first);
    this.first = frontier;
    let ahead = this.requested.reduce((sum, bytes) => sum + bytes, 0);
    for (let piece = frontier + this.requested.length; piece < this.pieceCount; piece++) {
      const ranges = this.rangesOf(piece);
      const bytes = ranges.reduce((sum, { length }) => sum + length, 0);
      if ((ahead += bytes) > this.limit) return;
      this.requested.push(bytes);
      for (const { position, length } of ranges) for (const span of this.locate(position, length)) this.request(span);
    }
  }

  /** Resolves once no read is left that could outlive the file. */
  async finish(): Promise<void> {
    await Promise.all(this.inFlight);
  }

  /** Returns whether the device has proved to be cold. */
  private probeIsCold(piece: number): boolean {
    const range = this.rangesOf(piece).at(-1);
    const last = range && this.locate(range.position + range.length - 1, 1).at(0);
    if (!last) return false;
    const start = milliseconds();
    try {
      readSync(this.descriptor, this.sink, 0, 1, last.offset);
    } catch {
      return false; // The check itself will report it.
    }
    this.slowReads = milliseconds() - start > SLOW_READ_MILLISECONDS ? this.slowReads + 1 : 0;
    if (this.slowReads < SLOW_READS_IF_COLD) return false;
    this.sink = new Uint8Array(REQUEST_BYTES);
    return true;
  }

  private request({ offset, length }: ByteSpan): void {
    for (let done = 0; done < length; done += REQUEST_BYTES) {
      const count = Math.min(REQUEST_BYTES, length - done);
      const request = new Promise<void>((resolve) =>
        read(this.descriptor, this.sink, 0, count, offset + done, () => resolve()),
      );
      this.inFlight.add(request);
      void request.then(() => this.inFlight.delete(request));
    }
  }
}
