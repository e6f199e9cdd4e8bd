import { FileType } from "../../format/inode-flags.js";
import type { Run } from "../run.js";
import { Counter } from "../state/statistics.js";
import { Fact, referencesIn, typeIn, withOneMoreReference } from "../state/inode-facts.js";
import { NumberList } from "../state/number-list.js";
import type { IndexSurvey } from "./index-survey.js";

/** All that checking a piece of directory blocks finds out. Plain data, so that a thread can send it. */
export interface DirectoryTally {
  /** The inode of every entry. */
  readonly references: Float64Array;
  /** A directory, and what its `..` says. */
  readonly dotDots: Float64Array;
  /** A directory, and how many inner levels its index has. */
  readonly roots: Float64Array;
  /** Directory, block, and the least and greatest half hash of its names. */
  readonly leaves: Float64Array;
  /** Directory, index block, and a half hash with the block that it leads to. */
  readonly links: Float64Array;
}

export class TallyBuilder {
  readonly references = new NumberList();
  readonly dotDots = new NumberList();
  readonly roots = new NumberList();
  readonly leaves = new NumberList();
  readonly links = new NumberList();

  reset(): void {
    this.references.length = this.dotDots.length = this.roots.length = this.leaves.length = this.links.length = 0;
  }

  /** Valid until the next reset. */
  finish(): DirectoryTally {
    return {
      references: this.references.view,
      dotDots: this.dotDots.view,
      roots: this.roots.view,
      leaves: this.leaves.view,
      links: this.links.view,
    };
  }
}

export function mergeTally(
  run: Run,
  survey: IndexSurvey,
  { references, dotDots, roots, leaves, links }: DirectoryTally,
): void {
  const { facts, directories } = run;
  let hardLinks = 0;
  for (let at = 0; at < references.length; at++) {
    const known = facts.get(references[at]);
    if ((known & Fact.used) === 0) continue;
    facts.set(references[at], withOneMoreReference(known));
    if (referencesIn(known) > 0 && typeIn(known) !== FileType.directory) hardLinks++;
  }
  run.counters[Counter.hardLinks] += hardLinks;
  for (let at = 0; at < dotDots.length; at += 2)
    directories.set(directories.rowOf(dotDots[at]), "dotDot", dotDots[at + 1]);
  survey.add(roots, leaves, links);
}
