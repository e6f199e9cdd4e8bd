import { firstWhere } from "../util/collections.js";

/** A stretch of a device or of a file, in bytes. */
export interface ByteSpan {
  readonly offset: number;
  readonly length: number;
}

/** Stretches of a device that do not overlap, in order. */
export class RangeList {
  readonly spans: ByteSpan[] = [];

  constructor(spans: readonly ByteSpan[]) {
    for (const span of spans.filter(({ length }) => length > 0).sort((one, other) => one.offset - other.offset)) {
      const last = this.spans.at(-1);
      if (!last || last.offset + last.length < span.offset) this.spans.push(span);
      else
        this.spans[this.spans.length - 1] = {
          ...last,
          length: Math.max(last.length, span.offset + span.length - last.offset),
        };
    }
  }

  without(other: RangeList): RangeList {
    return new RangeList(
      this.spans.flatMap(({ offset, length }) => {
        const cuts = other.within(offset, length);
        const starts = [offset, ...cuts.map((cut) => cut.offset + cut.length)];
        return starts.map((start, index) => ({
          offset: start,
          length: (cuts.at(index)?.offset ?? offset + length) - start,
        }));
      }),
    );
  }

  /** The parts that lie in a stretch. */
  within(offset: number, length: number): ByteSpan[] {
    const { spans } = this;
    const low = firstWhere(spans.length, (index) => spans[index].offset + spans[index].length > offset);
    const parts: ByteSpan[] = [];
    for (let index = low; index < spans.length && spans[index].offset < offset + length; index++) {
      const start = Math.max(offset, spans[index].offset);
      parts.push({
        offset: start,
        length: Math.min(offset + length, spans[index].offset + spans[index].length) - start,
      });
    }
    return parts;
  }
}
