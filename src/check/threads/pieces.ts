/** Takes a pass through its pieces in order, each with a tally that was made out of turn if one is to be had. */
import { sameBytes } from "../../format/bytes.js";
import type { Context } from "../context.js";
import { premisesIn } from "./kept-tallies.js";
import { Lookahead } from "./lookahead.js";
import type { Guess, Work } from "./protocol.js";

/** `take` merges the tally, or else checks the piece with the real reporter. */
export async function checkPieces<Tally>(
  context: Context,
  work: Work,
  take: (piece: number, guess: Tally | undefined) => void,
): Promise<void> {
  const { fs, check } = context;
  const { tallies, decider } = check;
  tallies.beginPass(fs, work);
  const premises = premisesIn(fs);
  const known = work.pieces.map((piece) => tallies.find(piece));
  const pieces = work.pieces.filter((_, piece) => !known[piece]);
  const lookahead = new Lookahead(context, { ...work, pieces } as Work);
  let [guesses, accepted] = [context.options.takesShortcuts || lookahead.hasWorkers, decider.accepted];
  try {
    for (let piece = 0, fresh = 0; piece < work.pieces.length && !context.isBrokenOff; piece++) {
      // A repair of the superblock, such as a feature that is turned on, changes the rules for every piece.
      if (decider.accepted > accepted) guesses &&= sameBytes(premises, premisesIn(fs));
      accepted = decider.accepted;
      if (!guesses) lookahead.stopWorkers();
      const guess: Guess | undefined = guesses ? (known[piece] ?? (await lookahead.guessFor(fresh++))) : undefined;
      take(piece, guess && !tallies.isSpoiled(guess) ? (guess as Tally) : undefined);
      await context.breathe();
    }
  } finally {
    await lookahead.finish();
  }
}
