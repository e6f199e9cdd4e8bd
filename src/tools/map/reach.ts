/** The lowest and highest address of a file, or of several. */
export class Reach {
  lowest = Infinity;
  highest = -Infinity;

  get span(): number {
    return this.highest - this.lowest;
  }

  include(lowest: number, highest = lowest): this {
    if (lowest < this.lowest) this.lowest = lowest;
    if (highest > this.highest) this.highest = highest;
    return this;
  }
}
