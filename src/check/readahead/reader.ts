/**
 * The one reader of a pass. Node cannot advise the kernel, so this reads ahead of all threads and throws the bytes
 * away, and they then find them in the page cache. Nothing that it reads or fails to read can change a finding.
 */
import { prefetch } from "../../device/file-spans.js";
import { tolerantly } from "../../fs/errors.js";
import type { Context } from "../context.js";
import { type ColdKind, SeekWatch } from "./disk-kind.js";
import type { SafePlaces } from "./places.js";
import { MAX_FOLLOWED_BYTES, MAX_GAP_BYTES, type ReadPlan, type WantedRange } from "./plan.js";
import { type MergedRead, REQUEST_BYTES, Sweep, type SweepStop } from "./sweep.js";

interface Manner {
  /** What is sorted at one go. The more, the fewer seeks, but the longer the threads wait for their first piece. */
  readonly windowBytes: number;
  readonly queuedReads: number;
  readonly followsPointers: boolean;
}

const MANNERS: Readonly<Record<ColdKind, Manner>> = {
  // Enough reads to last while the main thread checks a piece. More would overtake one another on Node's threads.
  seeking: { windowBytes: 256 << 20, queuedReads: 4, followsPointers: true },
  flat: { windowBytes: 32 << 20, queuedReads: 32, followsPointers: true },
  quick: { windowBytes: 32 << 20, queuedReads: 32, followsPointers: false },
};

/**
 * Once a piece has waited for this many reads, no more join the sweep, so that it comes to an end. The system may drop
 * what lies unused in its cache for long.
 */
const MAX_WAITED_READS = 512;
/** Until a range is followed, nobody knows how much it adds to the window. */
const MAX_UNFOLLOWED_BYTES = 32 << 20;
/** Bounds the memory of the sweep. */
const MAX_STOPS = 1 << 17;

/** A piece that has been let into the window. */
interface Admitted {
  /** How many reads had been started before. */
  readonly since: number;
  bytes: number;
  /** How many of its ranges are still to be read. */
  open: number;
}

/** A range that is on its way. */
interface Errand extends WantedRange {
  readonly piece: Admitted;
  /** How many of its stops are still to be read. */
  open: number;
}

interface ErrandStop extends SweepStop {
  readonly errand: Errand;
}

const isFollowed = ({ errand }: ErrandStop): boolean => errand.follow !== undefined;

export class SweepReader {
  /** What has been read, or is to be, for pieces that are not yet checked. */
  windowBytes = 0;
  private readonly sweep: Sweep<ErrandStop>;
  private readonly watch = new SeekWatch();
  private readonly sink = new Uint8Array(REQUEST_BYTES + MAX_GAP_BYTES);
  private readonly followed = new Uint8Array(MAX_FOLLOWED_BYTES);
  private readonly window = new Map<number, Admitted>();
  private unfollowedBytes = 0;
  /** How much more the cache can be trusted to keep for later passes. */
  private roomForLater = 0;
  private nextToAdmit: number;
  private started = 0;
  private queued = 0;
  private queuedToFollow = 0;
  private readonly landed: MergedRead<ErrandStop>[] = [];
  private wake: (() => void) | undefined;

  /** `ready` is the first piece that has not been read. `limit` is the most that may be read ahead, in bytes. */
  constructor(
    private readonly context: Context,
    private readonly plan: ReadPlan,
    private readonly places: SafePlaces,
    readonly kind: ColdKind,
    private readonly limit: number,
    public ready: number,
  ) {
    this.sweep = new Sweep(places.maxGap);
    this.nextToAdmit = ready;
    if (kind !== "seeking" || !plan.laterRangesOf) return;
    // All that this pass reads goes through the cache meanwhile, and pushes out what is older.
    this.roomForLater = limit;
    for (let piece = ready; piece < plan.pieceCount; piece++)
      for (const { length } of plan.rangesOf(piece)) this.roomForLater -= length;
  }

  get isBusy(): boolean {
    return this.queued > 0;
  }

  /** Takes in the reads that have ended, and starts more. The pieces before `current` have been checked. */
  advance(current: number): void {
    for (const [piece, { bytes }] of this.window) {
      if (piece >= current) break;
      this.window.delete(piece);
      this.windowBytes -= bytes;
    }
    for (const read of this.landed.splice(0)) this.takeIn(read);
    while (this.nextToAdmit < this.plan.pieceCount && (this.nextToAdmit <= current || this.hasRoom)) this.admit();
    while (this.window.get(this.ready)?.open === 0) this.ready++;
    this.startReads();
  }

  /** Resolves once a read has ended that `advance` has not yet taken in. */
  async nextLanding(): Promise<void> {
    if (this.landed.length === 0 && this.isBusy) await new Promise<void>((resolve) => (this.wake = resolve));
  }

  /** Resolves once no read is left that could outlive the file. */
  async stop(): Promise<void> {
    for (; this.isBusy; this.queued -= this.landed.splice(0).length) await this.nextLanding();
  }

  /** Half of the limit is left for what the pieces turn out to point to. */
  private get hasRoom(): boolean {
    const waited = this.started - (this.window.get(this.ready)?.since ?? this.started);
    return (
      waited < MAX_WAITED_READS &&
      this.windowBytes < Math.min(this.limit / 2, MANNERS[this.kind].windowBytes) &&
      this.unfollowedBytes < Math.min(this.limit / 8, MAX_UNFOLLOWED_BYTES) &&
      this.sweep.size < MAX_STOPS / 2
    );
  }

  private admit(): void {
    const number = this.nextToAdmit++;
    const piece = { since: this.started, bytes: 0, open: 0 };
    this.window.set(number, piece);
    for (const range of this.plan.rangesOf(number)) this.want(range, piece);
    if (this.roomForLater > 0) for (const range of this.plan.laterRangesOf?.(number) ?? []) this.want(range, piece);
  }

  /** What there is no room for is left for the pass to read itself. */
  private want(range: WantedRange, piece: Admitted): void {
    const { position, length, isForLater = false } = range;
    const follow = MANNERS[this.kind].followsPointers ? range.follow : undefined;
    if (length > (isForLater ? this.roomForLater : this.limit - this.windowBytes) || this.sweep.size >= MAX_STOPS)
      return;
    const errand = { position, length, isForLater, follow, piece, open: 0 };
    for (const { descriptor, offset, length: total } of this.places.spansOf(position, length)) {
      for (let done = 0; done < total; done += REQUEST_BYTES, errand.open++) {
        const count = Math.min(REQUEST_BYTES, total - done);
        this.sweep.add({ descriptor, offset: offset + done, length: count, isForLater, errand });
      }
    }
    if (errand.open === 0) return;
    if (follow) this.unfollowedBytes += length;
    if (isForLater) return void (this.roomForLater -= length);
    piece.open++;
    piece.bytes += length;
    this.windowBytes += length;
  }

  private startReads(): void {
    while (this.queued < MANNERS[this.watch.isTooFastToSeek ? "flat" : this.kind].queuedReads) {
      // What an inode points to mostly lies soon after its table, so the heads stay there until that is known.
      if (this.kind === "seeking" && this.queuedToFollow > 0 && !this.sweep.continues) return;
      const read = this.sweep.takeRead();
      if (!read) return;
      this.watch.note(read);
      this.started++;
      this.queued++;
      if (read.stops.some(isFollowed)) this.queuedToFollow++;
      prefetch(read, this.sink, (hasFailed) => {
        this.context.check.hasFailedRead ||= hasFailed;
        this.landed.push(read);
        this.wake?.();
      });
    }
  }

  private takeIn({ stops }: MergedRead<ErrandStop>): void {
    this.queued--;
    if (stops.some(isFollowed)) this.queuedToFollow--;
    for (const { errand } of stops) {
      if (--errand.open > 0) continue;
      this.follow(errand);
      if (!errand.isForLater) errand.piece.open--;
    }
  }

  private follow({ position, length, follow, piece }: Errand): void {
    if (!follow) return;
    this.unfollowedBytes -= length;
    const { context } = this;
    if (context.check.hasFailedRead || this.places.isShunned(position, length)) return;
    const bytes = this.followed.subarray(0, length);
    tolerantly(() => {
      context.lookUp(() => context.fs.device.read(bytes, position));
      follow(bytes, (range) => this.want(range, piece));
    });
  }
}
