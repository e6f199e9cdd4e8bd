import type { Latch, Problem } from "../../problems/index.js";
import type { FindingSeries, ValuesFor } from "../policy/finding.js";

/** All that a rule can do about a problem: report it, and get a yes or a no. */
export interface Reporter {
  shouldFix<Need>(problem: Problem<Need>, ...values: ValuesFor<Need>): boolean;
  /** Raises a problem that has no question. */
  report<Need>(problem: Problem<Need>, ...values: ValuesFor<Need>): void;
  /** Whether `shouldFix` would say yes to every finding of this problem, so that they can be raised as a series. */
  acceptsAll(problem: Problem): boolean;
  reportSeries(series: FindingSeries): void;
  /** Returns the answer to the latch's closing problem, if there is one. */
  endLatch(latch: Latch): boolean | undefined;
  silenceLatch(latch: Latch): void;
  notice(text: string): void;
  /**
   * Says that metadata may be destroyed, where no problem's row can. Returns false if the round is broken off for that.
   */
  expectLoss(): boolean;
  /** The round will start again after salvage. Until it has ended, nothing is raised or written, and every answer is no. */
  readonly isBrokenOff: boolean;
  /** For reading what is not being checked: a block that cannot be read is then no cause for a question. */
  lookUp<Result>(action: () => Result): Result;
}
