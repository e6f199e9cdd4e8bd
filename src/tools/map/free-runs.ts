import { clearRuns } from "../../fs/bits.js";
import type { BitmapWatcher } from "./usage.js";

/** How broken up the free space is. A run goes on over the end of a group. */
export class FreeRuns {
  count = 0;
  /** In clusters. */
  longest = 0;
  private start = 0;
  private end = -1;

  readonly watch: BitmapWatcher = (first, bits, bitmap) => {
    if (!bitmap) return this.add(first, first + bits);
    for (const [start, end] of clearRuns(bitmap, bits)) this.add(first + start, first + end);
  };

  private add(start: number, end: number): void {
    if (start !== this.end) {
      this.count++;
      this.start = start;
    }
    this.end = end;
    this.longest = Math.max(this.longest, end - this.start);
  }
}
