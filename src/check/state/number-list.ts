/** A list of numbers that grows, in one typed array. */
export class NumberList {
  items = new Float64Array(256);
  length = 0;

  push(value: number): void {
    if (this.length === this.items.length) this.grow();
    this.items[this.length++] = value;
  }

  add(first: number, second: number): void {
    this.push(first);
    this.push(second);
  }

  append(values: Float64Array): void {
    while (this.length + values.length > this.items.length) this.grow();
    this.items.set(values, this.length);
    this.length += values.length;
  }

  /** The numbers so far. Valid until the list next changes. */
  get view(): Float64Array {
    return this.items.subarray(0, this.length);
  }

  private grow(): void {
    const items = new Float64Array(2 * this.items.length);
    items.set(this.items);
    this.items = items;
  }
}
