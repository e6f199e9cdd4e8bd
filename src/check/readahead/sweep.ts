/** Puts reads in the order of the disk, as an elevator does: upwards until nothing there is needed, and then anew. */
import type { FileSpan } from "../../device/file-spans.js";
import { OffsetHeap } from "../../util/heap.js";

/** The most that is read at once. */
export const REQUEST_BYTES = 512 << 10;

export interface SweepStop extends FileSpan {
  /** It is read when the sweep passes it, but is no reason to keep the others waiting. */
  readonly isForLater: boolean;
}

/** One read, with the stops that it covers. */
export interface MergedRead<Each> extends FileSpan {
  readonly stops: readonly Each[];
}

export class Sweep<Each extends SweepStop> {
  private readonly ahead = new OffsetHeap<Each>();
  private behind: Each[] = [];
  private neededAhead = 0;
  private neededBehind = 0;
  /** Where the last read ended. */
  private head = 0;
  private descriptor: number | undefined;

  /** A gap of up to `maxGap` bytes is read through. */
  constructor(private readonly maxGap: number) {}

  get size(): number {
    return this.ahead.size + this.behind.length;
  }

  /** Whether the next read would follow on from the last. */
  get continues(): boolean {
    const { least } = this.ahead;
    return least !== undefined && !this.mustTurn && this.isNear(least);
  }

  /** A stop has at most `REQUEST_BYTES`. */
  add(stop: Each): void {
    if (stop.offset < this.head) {
      this.behind.push(stop);
      if (!stop.isForLater) this.neededBehind++;
    } else {
      this.ahead.add(stop);
      if (!stop.isForLater) this.neededAhead++;
    }
  }

  takeRead(): MergedRead<Each> | undefined {
    if (this.mustTurn) this.turn();
    const first = this.ahead.least;
    if (!first) return undefined;
    const { descriptor } = first;
    // A gap between two reads is read too, as a pass may read through it.
    const offset = this.isNear(first) && first.offset > this.head ? this.head : first.offset;
    const stops: Each[] = [];
    this.descriptor = descriptor;
    this.head = first.offset;
    for (let stop: Each | undefined = first; stop && this.isNear(stop); stop = this.ahead.least) {
      if (stop.offset + stop.length - first.offset > REQUEST_BYTES) break;
      this.ahead.removeLeast();
      if (!stop.isForLater) this.neededAhead--;
      this.head = Math.max(this.head, stop.offset + stop.length);
      stops.push(stop);
    }
    return { descriptor, offset, length: this.head - offset, stops };
  }

  private get mustTurn(): boolean {
    if (this.neededBehind > 0) return this.neededAhead === 0;
    return this.ahead.size === 0 && this.behind.length > 0;
  }

  private isNear({ descriptor, offset }: Each): boolean {
    return descriptor === this.descriptor && offset - this.head <= this.maxGap;
  }

  private turn(): void {
    const { behind } = this;
    this.behind = [];
    this.head = this.neededBehind = 0;
    this.descriptor = undefined;
    for (const stop of behind) this.add(stop);
  }
}
