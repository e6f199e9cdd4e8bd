/** Finds and reports the runs of bits, counted over all groups, that are wrong in the same way. */
import type { Problem } from "../../../problems/index.js";
import { lowestBit } from "../../util/bytes.js";
import type { ColumnName } from "../../policy/finding.js";
import type { Reporter } from "../reporter.js";

/** How many are reported at one go. */
const MAX_RUNS = 4096;
/** The bits of a run's kind, which is its place in `runProblems`. */
const IN_USE = 1;
const MANY = 2;

export interface RunWords {
  readonly runProblems: readonly [
    oneMarkedUsed: Problem,
    oneMarkedFree: Problem,
    manyMarkedUsed: Problem,
    manyMarkedFree: Problem,
  ];
  /** What the problems call the two ends of a run. */
  readonly endNames: readonly [ColumnName, ColumnName];
  /** The block or inode of the first bit, and how far on that of each next bit is. */
  readonly origin: number;
  readonly step: number;
}

export class WrongRuns {
  /** The last of the runs may go on in the next group. */
  private count = 0;
  private readonly kinds = new Uint8Array(MAX_RUNS);
  private readonly firsts = new Float64Array(MAX_RUNS);
  private readonly lasts = new Float64Array(MAX_RUNS);

  constructor(
    private readonly reporter: Reporter,
    private readonly words: RunWords,
  ) {}

  /** Compares the first `bits` of a group's bitmap, whose first is number `base`. */
  add(expected: Uint8Array, actual: Uint8Array, bits: number, base: number): void {
    const { origin, step } = this.words;
    for (let bit = 0; bit < bits;) {
      bit = this.gather(expected, actual, bit, bits, origin + base * step);
      this.report(this.count - 1);
    }
  }

  finish(): void {
    this.report(this.count);
  }

  /** Returns the bit at which it had to stop for lack of room, or else `end` or more. */
  private gather(expected: Uint8Array, actual: Uint8Array, start: number, end: number, origin: number): number {
    const { kinds, firsts, lasts } = this;
    const { step } = this.words;
    let bit = start;
    for (; bit < end && this.count + 8 <= MAX_RUNS; bit += 8) {
      const byte = expected[bit >>> 3];
      for (let wrong = byte ^ actual[bit >>> 3]; wrong !== 0; wrong &= wrong - 1) {
        const place = lowestBit(wrong);
        if (bit + place >= end) break;
        const number = origin + (bit + place) * step;
        const inUse = (byte >>> place) & IN_USE;
        const goesOn =
          this.count > 0 && lasts[this.count - 1] + step === number && (kinds[this.count - 1] & IN_USE) === inUse;
        if (!goesOn) firsts[this.count++] = number;
        kinds[this.count - 1] = goesOn ? inUse | MANY : inUse;
        lasts[this.count - 1] = number;
      }
    }
    return bit;
  }

  private report(length: number): void {
    if (length <= 0) return;
    const { kinds, firsts, lasts } = this;
    const [first, last] = this.words.endNames;
    this.reporter.reportSeries({
      problems: this.words.runProblems,
      kinds: kinds.subarray(0, length),
      columns: { [first]: firsts, [last]: lasts },
      valuesAt: (index) => ({ [first]: firsts[index], [last]: lasts[index] }),
    });
    for (const list of [kinds, firsts, lasts]) list.copyWithin(0, length, this.count);
    this.count -= length;
  }
}
