/** A volume that is pieced together from stretches of a disk, as plain data and as a device. */
import { firstWhere } from "../util/collections.js";
import { checkReadRange, checkWriteRange, type Device } from "./device.js";
import { type FileSpan, fileSpansOf } from "./file-spans.js";
import { type ByteSpan, RangeList } from "./range-list.js";

/** Takes `stripeSize` bytes from each stripe in turn. With one stripe, it is a plain stretch. */
export interface Segment {
  readonly length: number;
  readonly stripeSize: number;
  /** Where each stripe starts in the region's base. */
  readonly stripes: readonly number[];
}

export interface Region {
  /** Stays the same when the volume is renamed or its segments are moved. */
  readonly id: string;
  /** What the stripes lie in. By default, the disk. */
  readonly base?: Region;
  readonly segments: readonly Segment[];
}

/** A stretch of a disk, or of a region of one. */
export interface Location {
  readonly region?: Region;
  /** In bytes. By default, 0. */
  readonly offset?: number;
  /** By default, all that follows. */
  readonly length?: number;
}

function startsOf({ segments }: Region): number[] {
  const starts = [0];
  for (const { length } of segments) starts.push(starts[starts.length - 1] + length);
  return starts;
}

/** Where a byte of a segment lies in the base, and how many bytes follow it there. */
function runAt({ length, stripeSize, stripes }: Segment, position: number): ByteSpan {
  const chunk = Math.floor(position / stripeSize);
  const skipped = position % stripeSize;
  const offset = stripes[chunk % stripes.length] + Math.floor(chunk / stripes.length) * stripeSize + skipped;
  return { offset, length: Math.min(stripeSize - skipped, length - position) };
}

/** Gives the stretches of the disk that hold some bytes of a volume, in the volume's order. */
export type Locator = (position: number, length: number) => ByteSpan[];

export function locatorOf({ region, offset = 0 }: Location): Locator {
  if (!region) return (position, length) => [{ offset: offset + position, length }];
  const { segments } = region;
  const starts = startsOf(region);
  const inBase = locatorOf({ region: region.base });
  return (position, length) => {
    const spans: ByteSpan[] = [];
    const end = Math.min(offset + position + length, starts[segments.length]);
    for (let at = offset + position, count; at < end; at += count) {
      const index = firstWhere(segments.length, (each) => starts[each + 1] > at);
      const run = runAt(segments[index], at - starts[index]);
      count = Math.min(run.length, end - at);
      for (const span of inBase(run.offset, count)) spans.push(span);
    }
    return spans;
  };
}

export class RegionDevice implements Device {
  readonly size: number;
  private readonly locate: Locator;

  constructor(
    private readonly disk: Device,
    region: Region,
  ) {
    this.size = startsOf(region)[region.segments.length];
    this.locate = locatorOf({ region });
  }

  read(target: Uint8Array, position: number): void {
    checkReadRange(this, position, target.length);
    this.forEachPart(target, position, (part, offset) => this.disk.read(part, offset));
  }

  fileSpans(position: number, length: number): FileSpan[] {
    return this.locate(position, length).flatMap((span) => fileSpansOf(this.disk, span.offset, span.length));
  }

  write(source: Uint8Array, position: number): void {
    checkWriteRange(this, position, source.length);
    this.forEachPart(source, position, (part, offset) => this.disk.write(part, offset));
  }

  sync(): void {
    this.disk.sync();
  }

  private forEachPart(bytes: Uint8Array, position: number, transfer: (part: Uint8Array, offset: number) => void): void {
    let done = 0;
    for (const { offset, length } of this.locate(position, bytes.length))
      transfer(bytes.subarray(done, (done += length)), offset);
  }
}

/** The byte of the disk at which a location starts. */
export function startOnDisk(location: Location): number {
  return locatorOf(location)(0, 1).at(0)?.offset ?? 0;
}

/** Stretches of the disk that hold all of a location. For a part of a region, they hold the whole of the outermost one. */
export function footprintOf({ region, offset = 0, length = Infinity }: Location): ByteSpan[] {
  if (!region) return [{ offset, length }];
  if (region.base) return footprintOf({ region: region.base });
  return region.segments.flatMap((segment) =>
    segment.stripes.map((start) => ({ offset: start, length: segment.length / segment.stripes.length })),
  );
}

function* spansInSegment({ length, stripeSize, stripes }: Segment, inBase: RangeList): Generator<ByteSpan> {
  for (const [index, start] of stripes.entries()) {
    for (const span of inBase.within(start, length / stripes.length)) {
      const end = span.offset + span.length - start;
      for (let at = span.offset - start, next; at < end; at = next) {
        const row = Math.floor(at / stripeSize);
        next = Math.min(end, (row + 1) * stripeSize);
        yield { offset: (row * stripes.length + index) * stripeSize + (at % stripeSize), length: next - at };
      }
    }
  }
}

function spansInRegion(region: Region, onDisk: RangeList): RangeList {
  const inBase = region.base ? spansInRegion(region.base, onDisk) : onDisk;
  const starts = startsOf(region);
  const spansOf = (segment: Segment, index: number): ByteSpan[] =>
    Array.from(spansInSegment(segment, inBase), ({ offset, length }) => ({ offset: starts[index] + offset, length }));
  return new RangeList(region.segments.flatMap(spansOf));
}

/** The parts of a location that lie in these stretches of the disk, counted from its own start. */
export function spansIn({ region, offset = 0, length = Infinity }: Location, onDisk: readonly ByteSpan[]): ByteSpan[] {
  const list = region ? spansInRegion(region, new RangeList(onDisk)) : new RangeList(onDisk);
  return list.within(offset, length).map((span) => ({ offset: span.offset - offset, length: span.length }));
}
