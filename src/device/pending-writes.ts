import { failureOf } from "../util/attempt.js";
import { BitSet } from "../util/bit-set.js";
import { roundUp } from "../util/bytes.js";
import { invariant } from "../util/invariant.js";
import { SUPERBLOCK_OFFSET } from "../format/superblock/superblock.js";
import { type Change, differences } from "./change.js";
import { asWriteError, type Device, ReadError, WriteError } from "./device.js";
import { Overlay, PAGE_SIZE, type SharedDevice, type Sharing } from "./overlay.js";
import { inPieces, type PageRun, PageTable } from "./page-table.js";
import { ReadWindow } from "./read-window.js";

export { PAGE_SIZE, type SharedDevice, type Sharing };

export const DEFAULT_MEMORY_LIMIT = 8 << 20;
/** One write of this much is a stream of data or zeros, and not a repair of metadata. */
const MIN_BULK_BYTES = 128 << 10;
/** As much as one key of an undo file can hold. */
const MAX_RUN_PAGES = 512;
/** Commits that are forced by the limit differ a little in size, and are to share one buffer. */
const BUFFER_STEP = 128 << 10;
const BUSY_PAGES = 64;
const SUPERBLOCK_PAGE = SUPERBLOCK_OFFSET / PAGE_SIZE;

/** What takes the changes of a commit to the device, where writing and syncing them is not enough. */
export interface Committer {
  /** Whether a block may be overwritten only if its old contents can be read. */
  readonly needsOldContents: boolean;
  /** The superblock is passed separately, changed or not. The committer may store it with a "not clean" mark. */
  apply(changes: readonly Change[], superblock: Change): void;
}

/** A device whose writes take effect in steps. */
export interface TransactionalDevice extends Device {
  /** Makes every write so far durable before any later one reaches the disk. */
  commit(): void;
  /** Drops every write since the last commit. */
  discard(): void;
  /** Whether some of the writes since the last call of `commit` have reached the disk, for lack of memory. */
  readonly isMidway?: boolean;
  /** Allows a stretch that cannot be read to be overwritten. Its old contents then count as zeros. */
  abandon?(position: number, length: number): void;
  /** Nothing, if there is no file underneath or too much is pending. Good until the next write or commit. */
  share?(): Sharing | undefined;
}

function areDisjoint(changes: readonly Change[]): boolean {
  return changes.every(({ position, before, after }, index) => {
    const end = position + after.length;
    return before.length === after.length && end <= (changes.at(index + 1)?.position ?? end);
  });
}

function aroundSuperblock(run: PageRun): PageRun[] {
  const { first, count } = run;
  if (first > SUPERBLOCK_PAGE || first + count <= SUPERBLOCK_PAGE) return [run];
  return [
    { first, count: SUPERBLOCK_PAGE - first },
    { first: SUPERBLOCK_PAGE + 1, count: first + count - SUPERBLOCK_PAGE - 1 },
  ];
}

/** An overlay whose writes go to the device at a commit. */
export class PendingWrites extends Overlay implements TransactionalDevice {
  isMidway = false;
  /** Is shown the changes of each commit, but for the superblock and for bulk data. */
  onCommit: ((changes: readonly Change[]) => void) | undefined;
  private readonly bulkPages = new PageTable();
  private readonly abandoned = new BitSet();
  /**
   * The superblock as the last commit wanted it. Readers must not see the "not clean" mark that the device has
   * meanwhile.
   */
  private superblock: Uint8Array | undefined;
  private failure: Error | undefined;
  /** A run of repairs reads and writes neighbouring inodes one by one. */
  private readonly window: ReadWindow;
  /** Holds the old contents during a commit, and new ones that do not lie in order in the pool. */
  private buffer = new Uint8Array(0);

  constructor(
    base: Device,
    private readonly committer?: Committer,
    private readonly memoryLimit = DEFAULT_MEMORY_LIMIT,
  ) {
    super(base);
    this.window = new ReadWindow(base);
  }

  override write(source: Uint8Array, position: number): void {
    // Bulk data gains little from waiting, so it counts double.
    if ((this.slots.size + this.bulkPages.size) * PAGE_SIZE + source.length > this.memoryLimit && this.slots.size > 0) {
      this.commit();
      this.isMidway = true;
    }
    super.write(source, position);
    const first = Math.floor(position / PAGE_SIZE);
    if (source.length >= MIN_BULK_BYTES) this.bulkPages.addRun(first, first + Math.ceil(source.length / PAGE_SIZE));
  }

  override sync(): void {
    this.commit();
  }

  discard(): void {
    this.slots.clear();
    this.bulkPages.clear();
    this.window.forget();
    if (this.superblock) super.write(this.superblock, SUPERBLOCK_OFFSET);
  }

  abandon(position: number, length: number): void {
    const first = Math.floor(position / PAGE_SIZE);
    this.abandoned.add(first, Math.ceil((position + length) / PAGE_SIZE) - first);
  }

  /** After a commit has failed, nobody knows what the device holds, so every later one fails too. */
  commit(): void {
    if (this.failure) throw this.failure;
    try {
      if (this.slots.size > 0) this.applyChanges();
      this.isMidway = false;
    } catch (error) {
      throw (this.failure = asWriteError(error));
    }
  }

  protected override readBase(target: Uint8Array, position: number): void {
    if (this.slots.size < BUSY_PAGES) super.readBase(target, position);
    else this.window.read(target, position);
  }

  protected override readOld(target: Uint8Array, page: number): void {
    try {
      super.readOld(target, page);
    } catch (error) {
      if (!(error instanceof ReadError) || !this.abandoned.has(page)) throw error;
      target.fill(0);
    }
  }

  private applyChanges(): void {
    const { committer, base } = this;
    const runs = this.writtenRuns();
    const changes = this.collectChanges(inPieces(committer ? runs.flatMap(aroundSuperblock) : runs, MAX_RUN_PAGES));
    invariant(areDisjoint(changes), "a commit's changes are in order, apart, and as long as what they replace");
    this.onCommit?.(changes.filter((change) => !this.isBulk(change)));
    if (committer) {
      const superblock = this.superblockChange();
      committer.apply(changes, superblock);
      this.superblock = superblock.after;
      this.discard();
    } else {
      for (const { position, after } of changes) base.write(after, position);
      if (changes.length > 0) base.sync();
      this.discard();
    }
  }

  private isBulk({ position, after }: Change): boolean {
    return this.bulkPages.covers(position / PAGE_SIZE, (position + after.length) / PAGE_SIZE);
  }

  private superblockChange(): Change {
    const before = new Uint8Array(PAGE_SIZE);
    this.readOldPages(before, SUPERBLOCK_PAGE);
    const after = before.slice();
    if (this.slots.has(SUPERBLOCK_PAGE)) this.read(after, SUPERBLOCK_OFFSET);
    return { position: SUPERBLOCK_OFFSET, before, after };
  }

  /** The pending pages that differ from the device, in order and joined into runs. */
  private collectChanges(runs: readonly PageRun[]): Change[] {
    const room = 2 * roundUp(this.slots.size * PAGE_SIZE, BUFFER_STEP);
    if (this.buffer.length < room) this.buffer = new Uint8Array(room);
    const changes: Change[] = [];
    let used = 0;
    for (const { first, count } of runs) {
      const position = first * PAGE_SIZE;
      const length = count * PAGE_SIZE;
      const before = this.buffer.subarray(used, used + length);
      const inPool = this.viewInPool(first, count);
      const after = inPool ?? this.buffer.subarray(used + length, used + 2 * length);
      if (!inPool) this.read(after, position);
      const change = { position, before, after };
      const parts = this.readOldPages(before, first) ? differences(change) : [change];
      if (parts.length > 0) used += inPool ? length : 2 * length;
      changes.push(...parts);
    }
    return changes;
  }

  private viewInPool(page: number, count: number): Uint8Array | undefined {
    if (this.slots.endOfRun(page, page + count) < page + count) return undefined;
    const slot = this.slots.get(page) ?? 0;
    return this.pool.memory.subarray(slot * PAGE_SIZE, (slot + count) * PAGE_SIZE);
  }

  /** Returns whether they could be read at once. Pages that cannot be read, and need not be, give zeros. */
  private readOldPages(target: Uint8Array, first: number): boolean {
    if (!failureOf(ReadError, () => this.base.read(target, first * PAGE_SIZE))) return true;
    for (let index = 0; index * PAGE_SIZE < target.length; index++) {
      if (!this.committer?.needsOldContents) this.abandoned.add(first + index, 1);
      const page = target.subarray(index * PAGE_SIZE, (index + 1) * PAGE_SIZE);
      const cause = failureOf(ReadError, () => this.readOld(page, first + index));
      if (cause) throw new WriteError(`${cause.message}; those bytes can be overwritten only with undo off`, { cause });
    }
    return false;
  }
}
