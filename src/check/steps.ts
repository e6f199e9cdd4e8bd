import { Stop } from "../policy/stop.js";
import type { Steps } from "../salvage/source-runner.js";
import type { Check } from "./check.js";

/** The pass that a search's progress is reported under, as that of a search for bad blocks is. */
const SEARCH_PASS = 0;
const SEARCH_STEPS = 1000;

/** Runs a search to its end, unless the check is cancelled. A block that cannot be read is no cause for a question. */
export async function takeSteps<Result>(check: Check, steps: Steps<Result>): Promise<Result> {
  for (;;) {
    const step = check.lookUp(() => steps.next());
    if (step.done) return step.value;
    if (typeof step.value === "number")
      check.emit({
        type: "progress",
        pass: SEARCH_PASS,
        current: Math.floor(step.value * SEARCH_STEPS),
        max: SEARCH_STEPS,
      });
    if (!check.shouldYield) continue;
    await check.pause();
    if (check.options.signal?.aborted) throw new Stop("cancelled");
  }
}
