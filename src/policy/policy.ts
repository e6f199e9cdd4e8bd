import type { Flags, Problem } from "../../problems/index.js";

/** Who answers: `-p`, `-y`, `-n`, or the user. */
export type Mode = "preen" | "yes" | "no" | "ask";

export interface Override extends Flags {
  readonly message?: string;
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

/** A problem as the policy has it. */
export function configured(policy: ProblemSettings, problem: Problem): Problem & { readonly maxCount: number } {
  return { maxCount: policy.maxCount, ...problem, ...policy.overrides.get(problem.code) };
}
