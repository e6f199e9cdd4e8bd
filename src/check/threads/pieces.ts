/**
 * Takes pass 1 or 2 through its pieces in order. A piece's tally, all that checking it finds out, may be ready already:
 * from a worker, or from an earlier round.
 */
import { sameBytes } from "../../util/bytes.js";
import { inodeReadPlan } from "../pass1/read-plan.js";
import { directoryReadPlan } from "../pass2/pieces.js";
import { Readahead } from "../readahead/index.js";
import type { Context } from "../context.js";
import { premisesIn } from "./kept-tallies.js";
import { SpeculativePass } from "./speculative-pass.js";
import type { SpeculativeTally, Work } from "./protocol.js";

/** `take` gets the piece's tally if a valid one is ready. Otherwise it must check the piece itself. */
export async function checkPieces<Tally>(
  context: Context,
  work: Work,
  take: (piece: number, speculative: Tally | undefined) => void,
): Promise<void> {
  const { fs, check } = context;
  const { tallies, decider } = check;
  tallies.beginPass(fs, work);
  const premises = premisesIn(fs);
  const kept = work.pieces.map((piece) => tallies.find(piece));
  const unkept = { ...work, pieces: work.pieces.filter((_, piece) => !kept[piece]) } as Work;
  const plan = unkept.kind === "inodes" ? inodeReadPlan(fs, unkept.pieces) : directoryReadPlan(fs, unkept.pieces);
  const readahead = new Readahead(context, plan);
  const speculativePass = new SpeculativePass(context, unkept);
  let maySpeculate = context.options.takesShortcuts || speculativePass.hasWorkers;
  let accepted = decider.accepted;
  try {
    for (let piece = 0, nextUnkept = 0; piece < work.pieces.length && !context.isBrokenOff; piece++) {
      // A repair of the superblock, such as a feature that is turned on, changes the rules for every piece.
      if (decider.accepted > accepted) maySpeculate &&= sameBytes(premises, premisesIn(fs));
      accepted = decider.accepted;
      if (!maySpeculate) speculativePass.stopWorkers();
      if (!kept[piece]) await readahead.waitFor(nextUnkept);
      const speculative: SpeculativeTally | undefined = maySpeculate
        ? (kept[piece] ?? (await speculativePass.tallyFor(nextUnkept, readahead.firstUnread)))
        : undefined;
      if (!kept[piece]) nextUnkept++;
      take(piece, speculative && !tallies.isSpoiled(speculative) ? (speculative as Tally) : undefined);
      await context.yieldToEventLoop();
    }
    if (!context.isBrokenOff) await readahead.completeSweep();
  } finally {
    speculativePass.finish();
    await readahead.finish();
  }
}
