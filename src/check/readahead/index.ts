/** Holds a pass back until its next piece has been read. That would waste time on a warm cache, so it probes first. */
import { setImmediate } from "node:timers/promises";
import type { FileSpan } from "../../device/file-spans.js";
import type { Context } from "../context.js";
import { type DiskKind, probeDisk } from "./disk-kind.js";
import { SafePlaces } from "./places.js";
import type { ReadPlan } from "./plan.js";
import { SweepReader } from "./reader.js";

/** Any machine's cache has room for this much. */
const SAFE_BYTES = 32 << 20;

export class Readahead {
  private readonly places: SafePlaces;
  private limit: number;
  private reader: SweepReader | undefined;

  constructor(
    private readonly context: Context,
    private readonly plan: ReadPlan,
  ) {
    const { readaheadBytes, roomInCache = 0 } = context.options;
    this.limit = readaheadBytes ?? Math.max(SAFE_BYTES, roomInCache);
    this.places = new SafePlaces(context);
  }

  /** No thread should begin this piece or a later one: its own reads would pull the disk away from the sweep. */
  get firstUnread(): number {
    return this.reader && this.isOn ? this.reader.ready : this.plan.pieceCount;
  }

  /** Call it before each piece, in order. */
  async waitFor(piece: number): Promise<void> {
    if (this.isOn) this.reader ??= this.readerFor(this.probe(piece, this.plan.pieceCount), piece);
    await this.readWhile(piece, () => this.firstUnread <= piece);
    const { reader } = this;
    if (!reader || !this.isOn || reader.windowBytes <= SAFE_BYTES || this.probe(piece, piece + 1) === "cached") return;
    // The cache has dropped the piece already. The sweep starts again from here, with a smaller window.
    await reader.stop();
    this.limit = Math.min(this.limit / 2, reader.windowBytes);
    this.reader = this.readerFor(reader.kind, piece);
    await this.readWhile(piece, () => this.firstUnread <= piece);
  }

  /** Call it after the last piece. It reads what is left for later passes. */
  async completeSweep(): Promise<void> {
    await this.readWhile(this.plan.pieceCount, () => true);
  }

  /** Must be called, however the pass ends. */
  async finish(): Promise<void> {
    await this.reader?.stop();
  }

  /** A failing disk is asked for no more than is needed. */
  private get isOn(): boolean {
    return this.limit > 0 && !this.context.check.hasFailedRead;
  }

  private async readWhile(piece: number, mustWait: () => boolean): Promise<void> {
    const { reader } = this;
    if (!reader) return;
    // Reads end only when the event loop has a turn.
    await setImmediate();
    while (this.isOn) {
      reader.advance(piece);
      if (!reader.isBusy || !mustWait()) return;
      await reader.nextLanding();
      await this.context.yieldToEventLoop();
    }
  }

  private readerFor(kind: DiskKind, piece: number): SweepReader | undefined {
    if (kind === "failing" || kind === "cached") return undefined;
    return new SweepReader(this.context, this.plan, this.places, kind, this.limit, piece);
  }

  private probe(first: number, end: number): DiskKind {
    const kind = probeDisk((fraction) => this.sampleAt(first + fraction * (end - first)));
    if (kind === "failing") this.context.check.hasFailedRead = true;
    return kind;
  }

  /** Counts back from the end of a piece, as the kernel may have read ahead into its start. */
  private sampleAt(progress: number): FileSpan | undefined {
    const ranges = this.plan.rangesOf(Math.floor(progress));
    const range = ranges.at(-1 - Math.floor((progress % 1) * ranges.length));
    return range && this.places.spansOf(range.position + range.length - 1, 1).at(0);
  }
}
