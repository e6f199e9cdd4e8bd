/** Takes a pass through its pieces in order, with as many threads as are worth having. */
import { availableParallelism } from "node:os";
import type { SharedDevice, TransactionalDevice } from "../../device/pending-writes.js";
import type { Run } from "../run.js";
import type { Shift } from "./crew.js";
import type { Work } from "./protocol.js";
import { type ByteRange, DEFAULT_READAHEAD_BYTES, Readahead } from "./readahead.js";
import { detach, speculator } from "./speculation.js";

/** Beyond this the merge on the main thread is the limit. */
const MAX_AUTOMATIC_THREADS = 8;

export interface PiecewisePass<Tally> {
  /** Missing if the pass depends on something that workers cannot see. */
  readonly work: Work | undefined;
  readonly pieceCount: number;
  /** How many threads the amount of work would keep busy for longer than they take to start. */
  readonly usefulThreads: number;
  readonly rangesOf: (piece: number) => readonly ByteRange[];
  /** Checks a piece with the real reporter. */
  check(piece: number): Tally;
  /** Returns false, having changed nothing, if a tally that was made ahead of its turn does not hold after all. */
  merge(piece: number, tally: Tally): boolean;
}

/** Gets tallies ahead of their turn, for as long as the pass has changed nothing that they could depend on. */
class Lookahead {
  private readonly changesAtStart: number;
  private speculate: ((piece: number) => unknown) | undefined;

  constructor(
    private readonly run: Run,
    private readonly work: Work,
    readonly shift: Shift,
  ) {
    this.changesAtStart = this.changes;
  }

  get isValid(): boolean {
    return this.changes === this.changesAtStart && !this.run.crew.hasFailed;
  }

  /** Nothing, if the main thread is to check the piece itself. While it waits, it checks later ones. */
  async tallyOf(wanted: number, readAhead: () => void): Promise<unknown> {
    const { run, shift } = this;
    for (shift.collect(); !shift.results.has(wanted) && this.isValid; shift.collect()) {
      const piece = shift.take(wanted);
      readAhead();
      if (piece === wanted) return undefined;
      if (piece === undefined) shift.waitForResult();
      else
        shift.results.set(
          piece,
          detach((this.speculate ??= speculator(run.fs, run.ruleOptions, this.work))(piece)).copy,
        );
      await run.breathe();
    }
    const tally = shift.results.get(wanted);
    shift.results.delete(wanted);
    shift.markMerged(wanted + 1);
    return tally;
  }

  private get changes(): number {
    return this.run.fs.writeCount + this.run.session.decider.accepted;
  }
}

function startLookahead(
  run: Run,
  { work, usefulThreads, pieceCount }: PiecewisePass<unknown>,
  device: SharedDevice | undefined,
): Lookahead | undefined {
  const automatic = (): number =>
    usefulThreads < 2 ? 1 : Math.min(Math.floor(usefulThreads), availableParallelism(), MAX_AUTOMATIC_THREADS);
  if (!work || !device) return undefined;
  const wanted = Math.min((run.options.threads ?? automatic()) - 1, pieceCount);
  if (wanted > run.crew.size)
    run.crew.grow(Math.min(wanted, run.crew.size + (run.options.roomForThreads?.() ?? wanted)));
  if (run.crew.size === 0) return undefined;
  const { superblock, groups, now } = run.fs;
  const shift = run.crew.assign({
    work,
    device,
    now,
    options: run.ruleOptions,
    superblock: superblock.bytes,
    descriptors: groups.bytes,
  });
  return new Lookahead(run, work, shift);
}

export async function checkPieces<Tally>(run: Run, pass: PiecewisePass<Tally>): Promise<void> {
  const device = (run.fs.device as Partial<TransactionalDevice>).share?.();
  const { readaheadBytes = DEFAULT_READAHEAD_BYTES } = run.options;
  const readahead =
    device && readaheadBytes > 0 ? new Readahead(device, readaheadBytes, pass.pieceCount, pass.rangesOf) : undefined;
  const lookahead = startLookahead(run, pass, device);
  try {
    for (let piece = 0; piece < pass.pieceCount; piece++) {
      const isAhead = lookahead?.isValid === true;
      const readAhead = (): void => readahead?.advance(Math.max(piece + 1, lookahead?.shift.frontier ?? 0));
      if (!isAhead) lookahead?.shift.end();
      if (!isAhead) readAhead();
      const tally = isAhead ? ((await lookahead.tallyOf(piece, readAhead)) as Tally | undefined) : undefined;
      if (tally === undefined || !pass.merge(piece, tally)) pass.merge(piece, pass.check(piece));
      await run.breathe();
    }
  } finally {
    lookahead?.shift.end();
    await readahead?.finish();
  }
}
