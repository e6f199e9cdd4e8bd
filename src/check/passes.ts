import { pass1, pass2, pass3, pass4, pass5, type Problem } from "../../problems/index.js";
import { restoreJournal } from "./finish/journal.js";
import { checkOrphanFile } from "./finish/orphan-file.js";
import { checkQuotas } from "./finish/quota.js";
import { checkInodes } from "./pass1/index.js";
import { rebuildTrees } from "./pass1/rebuild-trees.js";
import { checkDirectories } from "./pass2/index.js";
import { checkConnectivity } from "./pass3/index.js";
import { rebuildDirectories } from "./pass3/rebuild-directories.js";
import { checkLinkCounts } from "./pass4/index.js";
import { checkBitmaps } from "./pass5/index.js";
import type { Round } from "./round.js";

interface Pass {
  readonly name: string;
  readonly heading?: Problem<never>;
  readonly check: (round: Round) => Promise<void> | void;
}

/** The passes, in order. Each may rely on what those before it have made true. */
const PASSES: readonly Pass[] = [
  // Every inode is sound, and no block has two owners.
  { name: "1", heading: pass1.pass1Heading, check: checkInodes },
  // Extent trees are no larger than they need be.
  { name: "1E", check: rebuildTrees },
  // Every entry is sound, and names an inode that is in use.
  { name: "2", heading: pass2.pass2Heading, check: checkDirectories },
  // Every directory can be reached from the root.
  { name: "3", heading: pass3.pass3Heading, check: checkConnectivity },
  // Every index leads to its names, and no name is there twice.
  { name: "3A", check: rebuildDirectories },
  // Every file has a name, and knows how many.
  { name: "4", heading: pass4.pass4Heading, check: checkLinkCounts },
  // The bitmaps and counts say what is in use.
  { name: "5", heading: pass5.pass5Heading, check: checkBitmaps },
  // A journal that had to be removed is back.
  { name: "journal", check: restoreJournal },
  // The orphan file is empty.
  { name: "orphans", check: checkOrphanFile },
  // The quota files say what each owner has.
  { name: "quota", check: checkQuotas },
];

/** Runs the passes to their end, or until one is broken off or asks to start again. */
export async function runPasses(round: Round): Promise<void> {
  for (const { name, heading, check } of PASSES) {
    round.check.emit({ type: "pass", name, phase: "start" });
    if (heading) round.heading(heading);
    await check(round);
    if (round.isBrokenOff) return;
    round.check.emit({ type: "pass", name, phase: "end" });
    if (round.mustRestart) return;
  }
}
