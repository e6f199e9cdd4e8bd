import { grown } from "../../util/bytes.js";

/** A list of numbers that grows, in one typed array. */
export class NumberList {
  items: Float64Array;
  length = 0;

  constructor(room = 0) {
    this.items = new Float64Array(Math.max(room, 256));
  }

  push(value: number): void {
    if (this.length === this.items.length) this.items = grown(this.items);
    this.items[this.length++] = value;
  }

  add(first: number, second: number): void {
    if (this.length + 2 > this.items.length) this.items = grown(this.items);
    const { items, length } = this;
    items[length] = first;
    items[length + 1] = second;
    this.length = length + 2;
  }

  append(values: Float64Array): void {
    if (this.length + values.length > this.items.length) this.items = grown(this.items, this.length + values.length);
    this.items.set(values, this.length);
    this.length += values.length;
  }

  /** The numbers so far. Valid until the list next changes. */
  get view(): Float64Array {
    return this.items.subarray(0, this.length);
  }
}
