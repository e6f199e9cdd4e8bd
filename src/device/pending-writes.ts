import { sameBytes } from "../format/bytes.js";
import { checkWriteRange, type Device, readBytes } from "./device.js";
import { FileDevice } from "./file-device.js";

/** Writes are tracked in pages of the smallest block size, so a page never spans two blocks. */
export const PAGE_SIZE = 1024;
const DEFAULT_MEMORY_LIMIT = 64 << 20;
const MAX_RUN_PAGES = 512;
const MAX_SHARED_BYTES = 16 << 20;
const SLAB_PAGES = 256;

/** A stretch of the device that a commit is about to overwrite. */
export interface Change {
  readonly position: number;
  readonly before: Uint8Array;
  readonly after: Uint8Array;
}

/** Where a commit saves what it overwrites. */
export interface UndoLog {
  /** Returns once the old contents are durable. */
  save(changes: readonly Change[]): void;
}

/** What another thread needs to read the same bytes: an open file, and the pending pages over it by page number. */
export interface SharedDevice {
  readonly descriptor: number;
  readonly offset: number;
  readonly size: number;
  readonly pages: Map<number, Uint8Array>;
}

/** A device whose writes take effect in steps. */
export interface TransactionalDevice extends Device {
  /** Makes every write so far durable before any later one reaches the disk. */
  commit(): void;
  /** Nothing, if there is no file underneath or too much is pending. Good until the next write or commit. */
  share?(): SharedDevice | undefined;
}

/** A copy-on-write layer over a device: reads see every write, and the device sees none until a commit. */
export class PendingWrites implements TransactionalDevice {
  /** Whether a commit has changed the device. */
  hasChangedDevice = false;
  private readonly pages = new Map<number, Uint8Array>();
  private slab = new Uint8Array(0);

  constructor(
    readonly base: Device,
    private readonly undo?: UndoLog,
    private readonly memoryLimit = DEFAULT_MEMORY_LIMIT,
  ) {}

  get size(): number {
    return this.base.size - (this.base.size % PAGE_SIZE);
  }

  /** Whether the base device alone gives the same bytes as this one. */
  get isEmpty(): boolean {
    return this.pages.size === 0;
  }

  read(target: Uint8Array, position: number): void {
    if (this.isEmpty) return this.base.read(target, position);
    const first = Math.floor(position / PAGE_SIZE);
    const end = Math.ceil((position + target.length) / PAGE_SIZE);
    let covered = first;
    while (covered < end && this.pages.has(covered)) covered++;
    if (covered < end) this.base.read(target, position);
    for (let number = first; number < end; number++) {
      const page = this.pages.get(number);
      if (page) copyOverlap(page, number * PAGE_SIZE, target, position);
    }
  }

  write(source: Uint8Array, position: number): void {
    checkWriteRange(this, position, source.length);
    const end = position + source.length;
    for (let start = position - (position % PAGE_SIZE); start < end; start += PAGE_SIZE) {
      const page =
        this.pages.get(start / PAGE_SIZE) ?? this.addPage(start, start < position || start + PAGE_SIZE > end);
      copyOverlap(source, position, page, start);
    }
    if (this.pages.size * PAGE_SIZE > this.memoryLimit) this.commit();
  }

  share(): SharedDevice | undefined {
    if (!(this.base instanceof FileDevice) || this.pages.size * PAGE_SIZE > MAX_SHARED_BYTES) return undefined;
    return { descriptor: this.base.descriptor, offset: this.base.offset, size: this.size, pages: this.pages };
  }

  sync(): void {
    this.commit();
  }

  commit(): void {
    const changes = this.collectChanges();
    if (changes.length > 0) {
      this.undo?.save(changes);
      this.hasChangedDevice = true;
      for (const { position, after } of changes) this.base.write(after, position);
      this.base.sync();
    }
    this.pages.clear();
  }

  private addPage(position: number, needsOldContents: boolean): Uint8Array {
    if (this.slab.length === 0) this.slab = new Uint8Array(SLAB_PAGES * PAGE_SIZE);
    const page = this.slab.subarray(0, PAGE_SIZE);
    if (needsOldContents) this.base.read(page, position);
    this.slab = this.slab.subarray(PAGE_SIZE);
    this.pages.set(position / PAGE_SIZE, page);
    return page;
  }

  /** The pending pages that differ from the device, in order and joined into runs. */
  private collectChanges(): Change[] {
    const numbers = Float64Array.from(this.pages.keys()).sort();
    const changes: Change[] = [];
    for (let first = 0, count; first < numbers.length; first += count) {
      count = 1;
      while (count < MAX_RUN_PAGES && numbers[first + count] === numbers[first] + count) count++;
      const [position, length] = [numbers[first] * PAGE_SIZE, count * PAGE_SIZE];
      changes.push(...differences(position, readBytes(this.base, position, length), readBytes(this, position, length)));
    }
    return changes;
  }
}

function copyOverlap(source: Uint8Array, sourcePosition: number, target: Uint8Array, targetPosition: number): void {
  const start = Math.max(sourcePosition, targetPosition);
  const end = Math.min(sourcePosition + source.length, targetPosition + target.length);
  target.set(source.subarray(start - sourcePosition, end - sourcePosition), start - targetPosition);
}

function* differences(position: number, before: Uint8Array, after: Uint8Array): Generator<Change> {
  const differsAt = (at: number): boolean =>
    !sameBytes(before.subarray(at, at + PAGE_SIZE), after.subarray(at, at + PAGE_SIZE));
  for (let start = 0; start < before.length; start += PAGE_SIZE) {
    let end = start;
    while (end < before.length && differsAt(end)) end += PAGE_SIZE;
    if (end > start)
      yield { position: position + start, before: before.subarray(start, end), after: after.subarray(start, end) };
    start = end;
  }
}
