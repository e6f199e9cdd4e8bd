/** Adds what was found in a piece of directory blocks to the round. */
import type { Round } from "../round.js";
import { Counter } from "../state/statistics.js";
import type { IndexSurvey } from "./index-survey.js";
import { countReferences, takeBackReferences } from "./references.js";
import type { DirectoryTally } from "./tally.js";

/** Returns false, having recorded none of them, if a directory has a parent already. */
export function adoptAll({ directories }: Round, adoptions: Float64Array): boolean {
  for (let at = 0; at < adoptions.length; at += 2) {
    const row = directories.rowOf(adoptions[at]);
    if (directories.get(row, "parent") !== 0) {
      for (let done = 0; done < at; done += 2) directories.set(directories.rowOf(adoptions[done]), "parent", 0);
      return false;
    }
    directories.set(row, "parent", adoptions[at + 1]);
  }
  return true;
}

/**
 * Returns false, having changed nothing, if the piece must be checked again in its turn: an inode is not what the tally
 * assumed, or a directory is listed twice.
 */
export function mergeTally(round: Round, survey: IndexSurvey, tally: DirectoryTally, isSpeculative: boolean): boolean {
  const { directories, facts } = round;
  const { dotDots, references } = tally;

  const hardLinks = countReferences(facts, references, isSpeculative ? tally.kinds : undefined);
  if (hardLinks < 0) return false;
  if (!adoptAll(round, tally.adoptions)) {
    takeBackReferences(facts, references);
    return false;
  }
  round.counters[Counter.hardLinks] += hardLinks;
  for (let at = 0; at < dotDots.length; at += 2)
    directories.set(directories.rowOf(dotDots[at]), "dotDot", dotDots[at + 1]);
  survey.add(tally.roots, tally.leaves, tally.links);
  return true;
}
