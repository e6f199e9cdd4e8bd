import { grown } from "../format/bytes.js";

/** Pages are mostly written in runs, so neighbours share one entry of the map. */
const CHUNK_PAGES = 32;

/** Gives each page that is added the next slot. */
export class PageTable {
  size = 0;
  /** For each chunk that has a page, where it starts in `slots`. */
  private readonly chunks = new Map<number, number>();
  /** One more than the slot, or 0. */
  private slots = new Int32Array(16 * CHUNK_PAGES);
  private lastChunk = -1;
  private lastStart: number | undefined;

  get(page: number): number | undefined {
    const start = this.startOf(Math.floor(page / CHUNK_PAGES));
    const stored = start === undefined ? 0 : this.slots[start + (page % CHUNK_PAGES)];
    return stored === 0 ? undefined : stored - 1;
  }

  has(page: number): boolean {
    return this.get(page) !== undefined;
  }

  /** A page that has a slot keeps it. Returns the slot. */
  add(page: number): number {
    const chunk = Math.floor(page / CHUNK_PAGES);
    const at = (this.startOf(chunk) ?? this.addChunk(chunk)) + (page % CHUNK_PAGES);
    if (this.slots[at] === 0) this.slots[at] = ++this.size;
    return this.slots[at] - 1;
  }

  /** The numbers of the pages, in order. */
  pages(): Float64Array {
    const pages = new Float64Array(this.size);
    let count = 0;
    for (const [chunk, start] of this.chunks) {
      for (let index = 0; index < CHUNK_PAGES; index++)
        if (this.slots[start + index] !== 0) pages[count++] = chunk * CHUNK_PAGES + index;
    }
    return pages.sort();
  }

  clear(): void {
    this.slots.fill(0, 0, this.chunks.size * CHUNK_PAGES);
    this.chunks.clear();
    this.size = 0;
    this.lastStart = undefined;
  }

  private startOf(chunk: number): number | undefined {
    if (chunk !== this.lastChunk) this.lastStart = this.chunks.get(chunk);
    this.lastChunk = chunk;
    return this.lastStart;
  }

  private addChunk(chunk: number): number {
    const start = this.chunks.size * CHUNK_PAGES;
    if (start === this.slots.length) this.slots = grown(this.slots);
    this.chunks.set(chunk, start);
    return (this.lastStart = start);
  }
}
