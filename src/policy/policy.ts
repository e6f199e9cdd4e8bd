import type { Flags, Problem } from "../../problems/index.js";

/** Who answers: `-p`, `-y`, `-n`, or the user. */
export type Mode = "preen" | "yes" | "no" | "ask";

export interface Override extends Flags {
  readonly message?: string;
  readonly forceNoAt?: string;
  /** How many of this problem to show; 0 for all. */
  readonly maxCount?: number;
}

/** What the config changes about the problem table. */
export interface ProblemSettings {
  readonly overrides: ReadonlyMap<number, Override>;
  /** How many of each problem to show, unless it has its own limit; 0 for all. */
  readonly maxCount: number;
}

export const DEFAULT_POLICY: ProblemSettings = { overrides: new Map(), maxCount: 0 };

/** With every key in one order, all problems have one shape, and V8 need not search for a key at each finding. */
const BLANK: Record<keyof Problem, undefined> = {
  code: undefined,
  name: undefined,
  needs: undefined,
  action: undefined,
  message: undefined,
  slots: undefined,
  isDescribed: undefined,
  explain: undefined,
  effect: undefined,
  latch: undefined,
  followUp: undefined,
  preenOk: undefined,
  noOk: undefined,
  noDefault: undefined,
  forceNo: undefined,
  forceNoAt: undefined,
  notAFix: undefined,
  preenNoMessage: undefined,
  preenNoHeader: undefined,
  noNoMessage: undefined,
  noCollate: undefined,
  preenNo: undefined,
  yesUnlessRefused: undefined,
  fatal: undefined,
  header: undefined,
  selfContained: undefined,
  callsForSalvage: undefined,
  uncounted: undefined,
};

/** A problem as the policy has it. */
export function configured(policy: ProblemSettings, problem: Problem): Problem & { readonly maxCount: number } {
  const override = policy.overrides.get(problem.code);
  const isDescribed = override?.message !== undefined;
  return Object.assign({ ...BLANK, maxCount: policy.maxCount }, problem, override, { isDescribed });
}
