/** A list of plain data that may grow to millions of items, as when every inode is damaged. It can only be read in order. */
import { getBuiltinModule } from "node:process";
import { PagePool, type Spill } from "./page-pool.js";

/** A list that is no longer than this costs no packing. */
const BATCH_LENGTH = 256;

/** A list that may not be in memory all at once. An array is one too. */
export interface Counted<Item> extends Iterable<Item> {
  readonly length: number;
}

/** The same list, with each item converted as it is read. */
export function mapCounted<Item, Result>(items: Counted<Item>, convert: (item: Item) => Result): Counted<Result> {
  return {
    length: items.length,
    *[Symbol.iterator]() {
      for (const item of items) yield convert(item);
    },
  };
}

export class PackedList<Item> implements Counted<Item> {
  length = 0;
  last: Item | undefined;
  private readonly pool: PagePool;
  /** Where each full batch ends in the pool. */
  private readonly ends: number[] = [];
  private unpacked: Item[] = [];

  /** With `spill`, the list must be closed. */
  constructor(spill?: Spill) {
    this.pool = new PagePool(spill);
  }

  push(item: Item): void {
    if (this.unpacked.length === BATCH_LENGTH) this.pack();
    this.unpacked.push((this.last = item));
    this.length++;
  }

  *[Symbol.iterator](): Generator<Item> {
    let start = 0;
    for (const end of this.ends) {
      const packed = new Uint8Array(end - start);
      this.pool.read(packed, start);
      yield* getBuiltinModule("node:v8").deserialize(getBuiltinModule("node:zlib").inflateRawSync(packed)) as Item[];
      start = end;
    }
    yield* this.unpacked;
  }

  close(): void {
    this.pool.close();
  }

  private pack(): void {
    const start = this.ends.at(-1) ?? 0;
    const bytes = getBuiltinModule("node:v8").serialize(this.unpacked);
    const packed = getBuiltinModule("node:zlib").deflateRawSync(bytes, { level: 1 });
    this.pool.write(packed, start);
    this.ends.push(start + packed.length);
    this.unpacked = [];
  }
}
