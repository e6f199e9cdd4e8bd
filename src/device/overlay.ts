import { checkReadRange, checkWriteRange, type Device, readWithRetry } from "./device.js";
import { asFileBacked, type SharedVolume } from "./file-backed.js";
import { type FileSpan, fileSpansOf } from "./file-spans.js";
import { PagePool, type Spill } from "./page-pool.js";
import { type PageRun, PageTable } from "./page-table.js";

/** Writes are tracked in pages of the smallest block size, so a page never spans two blocks. */
export const PAGE_SIZE = 1024;
const MAX_SHARED_PAGES = (16 << 20) / PAGE_SIZE;

/** What another thread needs to read the same bytes: an open file, and the pending pages over it by page number. */
export interface SharedDevice {
  readonly volume: SharedVolume;
  readonly size: number;
  readonly pages: Map<number, Uint8Array>;
}

/** The pages are copied only when they are asked for. */
export interface Sharing extends Omit<SharedDevice, "pages"> {
  readonly pageCount: number;
  copyPages(): Map<number, Uint8Array>;
}

function shareFile(device: Device): Sharing | undefined {
  const volume = asFileBacked(device)?.share();
  return volume && { volume, size: device.size, pageCount: 0, copyPages: () => new Map() };
}

/** A copy-on-write layer over a device: reads see every write, and the device sees none. */
export class Overlay implements Device {
  /** For each page that has been written, its place in the pool. Places are given out in order. */
  protected readonly slots = new PageTable();
  protected readonly pool: PagePool;
  private scratch: Uint8Array | undefined;

  constructor(
    readonly base: Device,
    spill?: Spill,
  ) {
    this.pool = new PagePool(spill);
  }

  get size(): number {
    return this.base.size - (this.base.size % PAGE_SIZE);
  }

  /** The pages that have been written, in order. */
  writtenRuns(): PageRun[] {
    return this.slots.runs();
  }

  read(target: Uint8Array, position: number): void {
    if (this.slots.size === 0) return this.base.read(target, position);
    checkReadRange(this.base, position, target.length);
    const end = Math.ceil((position + target.length) / PAGE_SIZE);
    if (!this.slots.covers(Math.floor(position / PAGE_SIZE), end)) this.readBase(target, position);
    this.copy(target, position, "read");
  }

  write(source: Uint8Array, position: number): void {
    checkWriteRange(this, position, source.length);
    const end = position + source.length;
    // Old contents are read first, so that a read that fails leaves no page half made.
    if (position % PAGE_SIZE !== 0) this.load(Math.floor(position / PAGE_SIZE));
    if (end % PAGE_SIZE !== 0) this.load(Math.floor(end / PAGE_SIZE));
    this.slots.addRun(Math.floor(position / PAGE_SIZE), Math.ceil(end / PAGE_SIZE));
    this.copy(source, position, "write");
  }

  /** Writes whole pages, but for those that have been written before. */
  writeIfNew(source: Uint8Array, position: number): void {
    for (let start = 0, end; start < source.length; start = end) {
      const page = (position + start) / PAGE_SIZE;
      end = this.slots.endOfRun(page, (position + source.length) / PAGE_SIZE) * PAGE_SIZE - position;
      if (!this.slots.has(page)) this.write(source.subarray(start, end), position + start);
    }
  }

  sync(): void {
    // Nothing here is meant to last.
  }

  /** Nothing, if there is no file underneath or too much lies over it. Good until the next write or commit. */
  share(): Sharing | undefined {
    const { base, pool, slots } = this;
    const below = base instanceof Overlay ? base.share() : shareFile(base);
    const pageCount = (below?.pageCount ?? 0) + slots.size;
    if (!below || pool.hasSpilled || pageCount > MAX_SHARED_PAGES) return undefined;
    return { ...below, size: this.size, pageCount, copyPages: () => this.copyPages(below.copyPages()) };
  }

  fileSpans(position: number, length: number): FileSpan[] {
    return fileSpansOf(this.base, position, length);
  }

  close(): void {
    this.pool.close();
  }

  protected readBase(target: Uint8Array, position: number): void {
    this.base.read(target, position);
  }

  /** Reads what a page held before it was written. */
  protected readOld(target: Uint8Array, page: number): void {
    readWithRetry({ read: (part, position) => this.readBase(part, position) }, target, page * PAGE_SIZE);
  }

  private copyPages(pages: Map<number, Uint8Array>): Map<number, Uint8Array> {
    const { pool, slots } = this;
    // Sending a view to a thread copies all that it is a view of.
    const bytes = pool.memory.slice(0, slots.size * PAGE_SIZE);
    for (const { first, count } of slots.runs()) {
      for (let page = first; page < first + count; page++) {
        const start = (slots.get(page) ?? 0) * PAGE_SIZE;
        pages.set(page, bytes.subarray(start, start + PAGE_SIZE));
      }
    }
    return pages;
  }

  private load(page: number): void {
    if (this.slots.has(page)) return;
    const bytes = (this.scratch ??= new Uint8Array(PAGE_SIZE));
    this.readOld(bytes, page);
    this.pool.write(bytes, this.slots.size * PAGE_SIZE);
    this.slots.add(page);
  }

  /** Moves bytes between a buffer and the pages that have a place, at one go where their places follow on. */
  private copy(bytes: Uint8Array, position: number, direction: "read" | "write"): void {
    const end = position + bytes.length;
    for (let page = Math.floor(position / PAGE_SIZE), next; page * PAGE_SIZE < end; page = next) {
      const slot = this.slots.get(page);
      next = this.slots.endOfRun(page, Math.ceil(end / PAGE_SIZE));
      if (slot === undefined) continue;
      const from = Math.max(position, page * PAGE_SIZE);
      const to = Math.min(end, next * PAGE_SIZE);
      const part = to - from === bytes.length ? bytes : bytes.subarray(from - position, to - position);
      if (direction === "read") this.pool.read(part, from + (slot - page) * PAGE_SIZE);
      else this.pool.write(part, from + (slot - page) * PAGE_SIZE);
    }
  }
}
