/** Finds and reports the runs of bits, counted over all groups, that are wrong in the same way. */
import type { Problem } from "../../../problems/index.js";
import type { Series, Values } from "../../policy/finding.js";
import type { Reporter } from "../context.js";

/** How many are reported at one go. */
const MAX_RUNS = 1024;
const FIELDS = 3;

export interface RunWords {
  readonly runProblems: readonly [
    oneMarkedUsed: Problem,
    oneMarkedFree: Problem,
    manyMarkedUsed: Problem,
    manyMarkedFree: Problem,
  ];
  valuesOfRun(first: number, last: number): Values;
}

export class WrongRuns implements Series {
  readonly problems: readonly Problem[];
  /** How many runs have ended. The one after them may go on in the next group. */
  length = 0;
  /** For each run, its first bit, its last, and 1 if it is in use. */
  private readonly runs = new Float64Array((MAX_RUNS + 1) * FIELDS);
  private isOpen = false;

  constructor(
    private readonly reporter: Reporter,
    private readonly words: RunWords,
  ) {
    this.problems = words.runProblems;
  }

  kindAt(index: number): number {
    const { runs } = this;
    const at = index * FIELDS;
    return (runs[at] === runs[at + 1] ? 0 : 2) | runs[at + 2];
  }

  valuesAt(index: number): Values {
    return this.words.valuesOfRun(this.runs[index * FIELDS], this.runs[index * FIELDS + 1]);
  }

  /** Compares the first `bits` of a group's bitmap, whose first is number `base`. */
  add(expected: Uint8Array, actual: Uint8Array, bits: number, base: number): void {
    for (let byte = 0; 8 * byte < bits; byte++) {
      for (let wrong = expected[byte] ^ actual[byte]; wrong !== 0; wrong &= wrong - 1) {
        const place = 31 - Math.clz32(wrong & -wrong);
        if (8 * byte + place < bits) this.addBit(base + 8 * byte + place, (expected[byte] >>> place) & 1);
      }
    }
    this.report();
  }

  finish(): void {
    if (this.isOpen) this.length++;
    this.isOpen = false;
    this.report();
  }

  private addBit(bit: number, inUse: number): void {
    const { runs } = this;
    let at = this.length * FIELDS;
    if (!this.isOpen || runs[at + 1] !== bit - 1 || runs[at + 2] !== inUse) {
      if (this.isOpen && ++this.length === MAX_RUNS) this.report();
      this.isOpen = true;
      at = this.length * FIELDS;
      runs[at] = bit;
      runs[at + 2] = inUse;
    }
    runs[at + 1] = bit;
  }

  private report(): void {
    const at = this.length * FIELDS;
    this.reporter.reportSeries(this);
    this.runs.copyWithin(0, at, at + FIELDS);
    this.length = 0;
  }
}
