/** Checks pieces before their turn, with as many threads as are worth having. A piece with a problem gives no tally. */
import { availableParallelism } from "node:os";
import type { Sharing, TransactionalDevice } from "../../device/pending-writes.js";
import { MemoryColumn } from "../../util/column.js";
import type { Context } from "../context.js";
import type { SpeculativeTally, SentWork, Work } from "./protocol.js";
import { detach, speculator } from "./speculation.js";
import type { SharedPass } from "./worker-pool.js";
import type { FileSystem } from "../../fs/file-system.js";

/** Beyond this the merge on the main thread is the limit. */
const MAX_AUTOMATIC_THREADS = 8;
/** This much work keeps a thread busy for longer than the thread takes to start. */
const INODES_PER_THREAD = 400_000;
const DIRECTORY_PIECES_PER_THREAD = 48;

function automaticThreads(work: Work, { isFromBackup }: FileSystem): number {
  // All tables are then read to their ends, and most of that is empty. Threads would cost memory, and wait for the disk.
  if (isFromBackup && work.kind === "inodes") return 1;
  const useful =
    work.kind === "inodes"
      ? work.pieces.reduce((sum, { count }) => sum + count, 0) / INODES_PER_THREAD
      : work.pieces.length / DIRECTORY_PIECES_PER_THREAD;
  return useful < 2 ? 1 : Math.min(Math.floor(useful), availableParallelism(), MAX_AUTOMATIC_THREADS);
}

/** Nothing, if the inodes' facts are kept in a file, which workers cannot read. */
function sendable(work: Work): SentWork | undefined {
  if (work.kind === "inodes") return work;
  return work.facts instanceof MemoryColumn ? { ...work, facts: work.facts } : undefined;
}

export class SpeculativePass {
  private readonly device: Sharing | undefined;
  private shared: SharedPass | undefined;
  private speculator: ((piece: number) => SpeculativeTally | undefined) | undefined;

  constructor(
    private readonly context: Context,
    private readonly work: Work,
  ) {
    const count = work.pieces.length;
    this.device = count > 0 ? (context.fs.device as Partial<TransactionalDevice>).share?.() : undefined;
    this.shared = this.startWorkers();
  }

  get hasWorkers(): boolean {
    return this.shared !== undefined;
  }

  /** Call it for each piece in order. While it waits for a worker, it checks later pieces, up to `firstUnread`. */
  async tallyFor(wanted: number, firstUnread: number): Promise<SpeculativeTally | undefined> {
    const { context, work } = this;
    this.shared?.allow(wanted, firstUnread);
    const speculative = await this.obtainTally(wanted);
    if (speculative && context.check.tallies.isKeeping) context.check.tallies.keep(work.pieces[wanted], speculative);
    return speculative;
  }

  stopWorkers(): void {
    this.shared?.end();
    this.shared = undefined;
  }

  /** Keeps the tallies that were not merged, so that a pass that starts again after salvage can use them. */
  finish(): void {
    for (const [piece, speculative] of this.shared?.results ?? [])
      if (speculative && this.canUseWorkers) this.context.check.tallies.keep(this.work.pieces[piece], speculative);
    this.stopWorkers();
  }

  private get isVirtual(): boolean {
    return this.device?.volume.file.format !== undefined;
  }

  /** A write to a virtual disk may move its tables, and a worker would then read the wrong places. */
  private get canUseWorkers(): boolean {
    const { workers, tallies } = this.context.check;
    return !workers.hasFailed && (!this.isVirtual || !tallies.hasWritten);
  }

  private async obtainTally(wanted: number): Promise<SpeculativeTally | undefined> {
    const { shared } = this;
    for (shared?.collect(); shared && !shared.results.has(wanted) && this.canUseWorkers; shared.collect()) {
      const piece = shared.takePiece();
      if (piece === undefined) shared.waitForResult();
      else if (piece === wanted) shared.results.set(piece, this.speculateInTurn(piece));
      else shared.results.set(piece, detach(this.speculate(piece)));
      if (piece !== wanted && this.context.shouldYield) await this.context.yieldToEventLoop();
    }
    if (!shared || !this.canUseWorkers) {
      this.stopWorkers();
      return this.speculateInTurn(wanted);
    }
    const speculative = shared.results.get(wanted);
    shared.results.delete(wanted);
    return speculative;
  }

  /** The next piece overwrites a tally's arrays, so one that is to be kept for a later round is copied. */
  private speculateInTurn(piece: number): SpeculativeTally | undefined {
    return this.context.check.tallies.isKeeping ? detach(this.speculate(piece)) : this.speculate(piece);
  }

  private speculate(piece: number): SpeculativeTally | undefined {
    const { fs, check, ruleOptions } = this.context;
    const { device, superblock, now, groups } = fs;
    this.speculator ??= speculator(
      { device, superblock: superblock.copy(), now, descriptors: groups },
      ruleOptions,
      this.work,
    );
    return check.lookUp(() => this.speculator?.(piece));
  }

  private startWorkers(): SharedPass | undefined {
    const { device, context } = this;
    const { options, fs, ruleOptions } = context;
    const { workers } = context.check;
    const work = sendable(this.work);
    if (!work || !device) return undefined;
    const wanted = Math.min((options.threads ?? automaticThreads(this.work, fs)) - 1, work.pieces.length);
    if (wanted > workers.size) workers.grow(Math.min(wanted, workers.size + (options.roomForThreads?.() ?? wanted)));
    if (workers.size === 0) return undefined;
    const { superblock, groups, now } = fs;
    return workers.assign({
      work,
      device: { volume: device.volume, size: device.size, pages: device.copyPages() },
      now,
      options: ruleOptions,
      superblock: superblock.bytes,
      descriptors: groups.bytes,
    });
  }
}
