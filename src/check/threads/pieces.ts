/** Takes a pass through its pieces in order, each with a tally that was made out of turn if one is to be had. */
import { sameBytes } from "../../util/bytes.js";
import type { Context } from "../context.js";
import { premisesIn } from "./kept-tallies.js";
import { SpeculativePass } from "./speculative-pass.js";
import type { SpeculativeTally, Work } from "./protocol.js";

/** `take` merges the tally, or else checks the piece with the real reporter. */
export async function checkPieces<Tally>(
  context: Context,
  work: Work,
  take: (piece: number, speculative: Tally | undefined) => void,
): Promise<void> {
  const { fs, check } = context;
  const { tallies, decider } = check;
  tallies.beginPass(fs, work);
  const premises = premisesIn(fs);
  const known = work.pieces.map((piece) => tallies.find(piece));
  const pieces = work.pieces.filter((_, piece) => !known[piece]);
  const speculativePass = new SpeculativePass(context, { ...work, pieces } as Work);
  let guesses = context.options.takesShortcuts || speculativePass.hasWorkers;
  let accepted = decider.accepted;
  try {
    for (let piece = 0, fresh = 0; piece < work.pieces.length && !context.isBrokenOff; piece++) {
      // A repair of the superblock, such as a feature that is turned on, changes the rules for every piece.
      if (decider.accepted > accepted) guesses &&= sameBytes(premises, premisesIn(fs));
      accepted = decider.accepted;
      if (!guesses) speculativePass.stopWorkers();
      const speculative: SpeculativeTally | undefined = guesses
        ? (known[piece] ?? (await speculativePass.tallyFor(fresh++)))
        : undefined;
      take(piece, speculative && !tallies.isSpoiled(speculative) ? (speculative as Tally) : undefined);
      await context.yieldToEventLoop();
    }
  } finally {
    await speculativePass.finish();
  }
}
