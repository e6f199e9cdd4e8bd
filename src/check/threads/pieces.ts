/** Takes a pass through its pieces in order, with as many threads as are worth having. */
import { availableParallelism } from "node:os";
import type { SharedDevice, TransactionalDevice } from "../../device/pending-writes.js";
import type { Round } from "../round.js";
import type { Work } from "./protocol.js";
import { type ByteRange, DEFAULT_READAHEAD_BYTES, Readahead } from "./readahead.js";
import { detach, speculator } from "./speculation.js";
import type { SharedPass } from "./worker-pool.js";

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
    private readonly round: Round,
    private readonly work: Work,
    readonly sharedPass: SharedPass,
  ) {
    this.changesAtStart = this.changes;
  }

  get isValid(): boolean {
    return this.changes === this.changesAtStart && !this.round.workers.hasFailed;
  }

  /** Nothing, if the main thread is to check the piece itself. While it waits, it checks later ones. */
  async tallyOf(wanted: number, readAhead: () => void): Promise<unknown> {
    const { round, sharedPass } = this;
    for (sharedPass.collect(); !sharedPass.results.has(wanted) && this.isValid; sharedPass.collect()) {
      const piece = sharedPass.take(wanted);
      readAhead();
      if (piece === wanted) return undefined;
      if (piece === undefined) sharedPass.waitForResult();
      else
        sharedPass.results.set(
          piece,
          detach((this.speculate ??= speculator(round.fs, round.ruleOptions, this.work))(piece)).copy,
        );
      await round.breathe();
    }
    const tally = sharedPass.results.get(wanted);
    sharedPass.results.delete(wanted);
    sharedPass.markMerged(wanted + 1);
    return tally;
  }

  private get changes(): number {
    return this.round.fs.writeCount + this.round.check.decider.accepted;
  }
}

function startLookahead(
  round: Round,
  { work, usefulThreads, pieceCount }: PiecewisePass<unknown>,
  device: SharedDevice | undefined,
): Lookahead | undefined {
  const automatic = (): number =>
    usefulThreads < 2 ? 1 : Math.min(Math.floor(usefulThreads), availableParallelism(), MAX_AUTOMATIC_THREADS);
  if (!work || !device) return undefined;
  const wanted = Math.min((round.options.threads ?? automatic()) - 1, pieceCount);
  if (wanted > round.workers.size)
    round.workers.grow(Math.min(wanted, round.workers.size + (round.options.roomForThreads?.() ?? wanted)));
  if (round.workers.size === 0) return undefined;
  const { superblock, groups, now } = round.fs;
  const sharedPass = round.workers.assign({
    work,
    device,
    now,
    options: round.ruleOptions,
    superblock: superblock.bytes,
    descriptors: groups.bytes,
  });
  return new Lookahead(round, work, sharedPass);
}

export async function checkPieces<Tally>(round: Round, pass: PiecewisePass<Tally>): Promise<void> {
  const device = (round.fs.device as Partial<TransactionalDevice>).share?.();
  const { readaheadBytes = DEFAULT_READAHEAD_BYTES } = round.options;
  const readahead =
    device?.files[0].format === "raw" && readaheadBytes > 0 ? new Readahead(device, readaheadBytes, pass.pieceCount, pass.rangesOf) : undefined;
  const lookahead = startLookahead(round, pass, device);
  try {
    for (let piece = 0; piece < pass.pieceCount; piece++) {
      const isAhead = lookahead?.isValid === true;
      const readAhead = (): void => readahead?.advance(Math.max(piece + 1, lookahead?.sharedPass.frontier ?? 0));
      if (!isAhead) lookahead?.sharedPass.end();
      if (!isAhead) readAhead();
      const tally = isAhead ? ((await lookahead.tallyOf(piece, readAhead)) as Tally | undefined) : undefined;
      if (tally === undefined || !pass.merge(piece, tally)) pass.merge(piece, pass.check(piece));
      await round.breathe();
    }
  } finally {
    lookahead?.sharedPass.end();
    await readahead?.finish();
  }
}
