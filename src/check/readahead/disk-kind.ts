/**
 * Finds out what kind of disk lies under a file system by timing a few reads. What Linux says of it is often wrong for
 * a virtual or USB disk, and tells nothing of an image file or of what is cached.
 */
import { type FileSpan, touch } from "../../device/file-spans.js";
import { milliseconds } from "../stopwatch.js";

/**
 * A `seeking` disk takes long to get from one place to another. A `flat` one does not, but is worth keeping busy with
 * many reads. A `quick` one answers a small read in about the time that handing it to another thread would take.
 */
export type ColdKind = "seeking" | "flat" | "quick";
export type DiskKind = ColdKind | "cached" | "failing";

/** A read from the page cache takes a few microseconds. */
const CACHED_MILLISECONDS = 0.05;
const QUICK_MILLISECONDS = 0.2;
/** Flash and cloud volumes answer within two. Half a turn of a platter takes four, and the seek comes on top. */
const SEEK_MILLISECONDS = 3;
/** A thread may be descheduled during one read, or two. */
const SLOW_READS = 3;
const MAX_SAMPLES = 8;

/** `sampleAt` gives a place at some fraction of the way through what is still to be read. */
export function probeDisk(sampleAt: (fraction: number) => FileSpan | undefined): DiskKind {
  const slow: number[] = [];
  for (let sample = 0; sample < MAX_SAMPLES && slow.length < SLOW_READS; sample++) {
    const span = sampleAt(sample / MAX_SAMPLES);
    const start = milliseconds();
    if (span && !touch(span)) return "failing";
    const time = milliseconds() - start;
    if (span && time > CACHED_MILLISECONDS) slow.push(time);
    if (slow.length === 0) break;
  }
  if (slow.length < SLOW_READS) return "cached";
  const median = slow.sort((one, other) => one - other)[SLOW_READS >> 1];
  if (median > SEEK_MILLISECONDS) return "seeking";
  return median > QUICK_MILLISECONDS ? "flat" : "quick";
}

/** No platter passes under its head faster, in bytes a millisecond. */
const PLATTER_SPEED = 280_000;
const READS_PER_VERDICT = 32;

/**
 * A busy machine or a slow network makes a flat disk look like a seeking one to the probe. This watches the reads that
 * follow, to see whether they get from place to place faster than a head could.
 */
export class SeekWatch {
  isTooFastToSeek = false;
  private since = milliseconds();
  private reads = 0;
  private leastTime = 0;
  private head = 0;

  note({ offset, length }: FileSpan): void {
    this.leastTime += Math.min((Math.abs(offset - this.head) + length) / PLATTER_SPEED, SEEK_MILLISECONDS);
    this.head = offset + length;
    if (++this.reads < READS_PER_VERDICT) return;
    const now = milliseconds();
    this.isTooFastToSeek = now - this.since < this.leastTime;
    this.since = now;
    this.reads = this.leastTime = 0;
  }
}
