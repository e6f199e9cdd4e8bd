import { grown } from "../util/bytes.js";

/** Pages are mostly written in runs, so neighbours share one entry of the map. */
const CHUNK_PAGES = 32;

/** Pages that follow one another. */
export interface PageRun {
  readonly first: number;
  count: number;
}

/** The same pages, in runs of from one to `most`. */
export function inPieces(runs: readonly PageRun[], most: number): PageRun[] {
  const pieces: PageRun[] = [];
  for (const { first, count } of runs)
    for (let done = 0; done < count; done += most)
      pieces.push({ first: first + done, count: Math.min(most, count - done) });
  return pieces;
}

/** Maps page numbers to slots, which are given out as 0, 1, 2 and so on in the order that pages are added. */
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

  /** The same as `add` for each page up to `end`. */
  addRun(first: number, end: number): void {
    for (let page = first; page < end; page += CHUNK_PAGES - (page % CHUNK_PAGES)) {
      const chunk = Math.floor(page / CHUNK_PAGES);
      const start = this.startOf(chunk) ?? this.addChunk(chunk);
      const last = start + Math.min(CHUNK_PAGES, end - chunk * CHUNK_PAGES);
      const { slots } = this;
      let { size } = this;
      for (let at = start + (page % CHUNK_PAGES); at < last; at++) if (slots[at] === 0) slots[at] = ++size;
      this.size = size;
    }
  }

  /** Where the run from `first` ends, at `end` at most. A run is pages with consecutive slots, or pages with none. */
  endOfRun(first: number, end: number): number {
    const { slots } = this;
    let expected = (this.get(first) ?? -1) + 1;
    const step = expected === 0 ? 0 : 1;
    for (let page = first; page < end; page += CHUNK_PAGES - (page % CHUNK_PAGES)) {
      const chunk = Math.floor(page / CHUNK_PAGES);
      const start = this.startOf(chunk);
      if (start === undefined && step !== 0) return page;
      if (start === undefined) continue;
      const last = start + Math.min(CHUNK_PAGES, end - chunk * CHUNK_PAGES);
      for (let at = start + (page % CHUNK_PAGES); at < last; at++, expected += step)
        if (slots[at] !== expected) return chunk * CHUNK_PAGES + at - start;
    }
    return end;
  }

  /** Whether every page up to `end` has a slot. */
  covers(first: number, end: number): boolean {
    let page = first;
    while (page < end && this.has(page)) page = this.endOfRun(page, end);
    return page >= end;
  }

  /** All the pages, in order, as runs that do not touch. */
  runs(): PageRun[] {
    const runs: PageRun[] = [];
    for (const chunk of [...this.chunks.keys()].sort((one, other) => one - other)) {
      for (let first = chunk * CHUNK_PAGES, end = first + CHUNK_PAGES, next; first < end; first = next) {
        next = this.endOfRun(first, end);
        if (!this.has(first)) continue;
        const last = runs.at(-1);
        if (last && last.first + last.count === first) last.count += next - first;
        else runs.push({ first, count: next - first });
      }
    }
    return runs;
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
