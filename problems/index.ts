/** The whole problem table. */
import { finish } from "./finish.js";
import { sharedBlocks } from "./pass1-shared.js";
import { pass1 } from "./pass1.js";
import { pass2 } from "./pass2.js";
import { pass3 } from "./pass3.js";
import { pass4 } from "./pass4.js";
import { pass5 } from "./pass5.js";
import type { Latch, Problem } from "./problem.js";
import { safeguards } from "./safeguards.js";
import { salvage } from "./salvage.js";
import { setup } from "./setup.js";

export { harmless, tolerated } from "./problem.js";
export type { Action, Effect, Flags, Latch, NumberName, Problem, Slot, ValueName } from "./problem.js";
export { finish, pass1, pass2, pass3, pass4, pass5, safeguards, salvage, setup, sharedBlocks };

export const ALL_PROBLEMS: readonly Problem[] = [
  setup,
  pass1,
  safeguards,
  sharedBlocks,
  pass2,
  pass3,
  pass4,
  pass5,
  finish,
  salvage,
].flatMap((table) => Object.values<Problem>(table));

export const PROBLEMS_BY_CODE: ReadonlyMap<number, Problem> = new Map(
  ALL_PROBLEMS.map((problem) => [problem.code, problem]),
);

/** The first problem under a latch raises `opens`, whose answer stands until the latch ends and raises `closes`. */
export const LATCHES: Readonly<Record<Latch, { readonly opens: Problem; readonly closes?: Problem }>> = {
  relocate: { opens: setup.relocationHint },
  groupChecksums: { opens: setup.groupChecksumsWrong },
  illegalBlocks: { opens: pass1.blocksOutside },
  badBlockList: { opens: pass1.badBlocksOutside },
  orphanLeftovers: { opens: pass1.orphanLeftovers },
  tooBig: { opens: pass1.fileTooBig },
  sharedBlocks: { opens: sharedBlocks.sharedBlocksStart, closes: sharedBlocks.sharedBlocksEnd },
  blockBitmap: { opens: pass5.blockDifferencesStart, closes: pass5.blockBitmapWrong },
  inodeBitmap: { opens: pass5.inodeDifferencesStart, closes: pass5.inodeBitmapWrong },
};
