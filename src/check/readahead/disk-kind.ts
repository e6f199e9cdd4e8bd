/**
 * Finds out what kind of disk lies under a file system by timing a few reads. What Linux says of it is often wrong for
 * a virtual or USB disk, and tells nothing of an image file or of what is cached.
 */
import { type FileSpan, touch } from "../../device/file-spans.js";
import { milliseconds } from "../stopwatch.js";

/** A `seeking` disk takes long to get from one place to another, and a `flat` one does not. */
export type DiskKind = "cached" | "flat" | "seeking" | "failing";

/** A read from the page cache takes a few microseconds. */
const CACHED_MILLISECONDS = 0.05;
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
  return slow.filter((time) => time > SEEK_MILLISECONDS).length > SLOW_READS / 2 ? "seeking" : "flat";
}
