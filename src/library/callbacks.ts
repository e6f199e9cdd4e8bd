import type { Asker } from "../policy/decider.js";
import type { CheckEvent } from "../policy/events.js";
import { describeFinding } from "../report/json-finding.js";
import type { CheckOptions } from "./types.js";

const ANSWERS: readonly unknown[] = ["yes", "no", "all", "cancel"];

/** The caller's functions. One that throws cancels the check, so that a repair ends in order, and is thrown after. */
export class Callbacks {
  readonly signal: AbortSignal;
  private readonly cancellation = new AbortController();
  private failure: { readonly error: unknown } | undefined;

  constructor(private readonly options: CheckOptions) {
    this.signal = AbortSignal.any([this.cancellation.signal, ...(options.signal ? [options.signal] : [])]);
  }

  readonly ask: Asker = (finding, isYes) =>
    this.call(() => {
      if (this.signal.aborted) return "cancel";
      const answer = this.options.ask?.({ ...describeFinding(finding), defaultAnswer: isYes ? "yes" : "no" });
      if (ANSWERS.includes(answer)) return answer;
      throw new TypeError('options.ask must return "yes", "no", "all" or "cancel", and not a promise');
    }) ?? "cancel";

  listen(event: CheckEvent): void {
    if (event.type === "progress")
      this.call(() => this.options.onProgress?.({ pass: event.pass, done: event.current, total: event.max }));
  }

  finish(): void {
    // The caller hears the result from the promise.
  }

  throwFailure(): void {
    if (this.failure) throw this.failure.error;
  }

  private call<Result>(callback: () => Result): Result | undefined {
    try {
      return this.failure ? undefined : callback();
    } catch (error) {
      this.failure = { error };
      this.cancellation.abort();
      return undefined;
    }
  }
}
