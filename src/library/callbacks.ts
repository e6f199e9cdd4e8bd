import type { Hooks } from "./reports.js";
import type { Answer, CheckOptions, Progress, Question } from "./types.js";

const ANSWERS: readonly Answer[] = ["yes", "no", "all", "cancel"];

function answerOf(given: unknown): Answer {
  const answer = ANSWERS.find((known) => known === given);
  if (answer) return answer;
  if (!(given instanceof Promise)) throw new TypeError('options.ask must give "yes", "no", "all" or "cancel"');
  given.catch(() => undefined);
  throw new TypeError("options.ask may return a promise only where a thread can be started");
}

/** The caller's functions. One that throws cancels the check, so that a repair ends in order, and is thrown after. */
export class Callbacks implements Hooks {
  readonly signal: AbortSignal;
  readonly onProgress: Hooks["onProgress"];
  private readonly cancellation = new AbortController();
  private failure: { readonly error: unknown } | undefined;

  constructor(private readonly options: CheckOptions) {
    this.signal = AbortSignal.any([this.cancellation.signal, ...(options.signal ? [options.signal] : [])]);
    this.onProgress = options.onProgress && ((progress: Progress) => this.call(() => options.onProgress?.(progress)));
  }

  /** For a check that cannot wait. */
  ask(question: Question): Answer {
    return (!this.signal.aborted && this.call(() => answerOf(this.options.ask?.(question)))) || "cancel";
  }

  /** A cancellation does not wait for the answer. */
  async awaitAnswer(question: Question): Promise<Answer> {
    const { signal } = this;
    if (signal.aborted) return "cancel";
    let cancel = (): void => undefined;
    const cancelled = new Promise((resolve) => (cancel = () => resolve("cancel")));
    signal.addEventListener("abort", cancel);
    try {
      return answerOf(await Promise.race([this.options.ask?.(question), cancelled]));
    } catch (error) {
      return this.fail(error) ?? "cancel";
    } finally {
      signal.removeEventListener("abort", cancel);
    }
  }

  throwFailure(): void {
    if (this.failure) throw this.failure.error;
  }

  private call<Result>(callback: () => Result): Result | undefined {
    try {
      return this.failure ? undefined : callback();
    } catch (error) {
      return this.fail(error);
    }
  }

  private fail(error: unknown): undefined {
    this.failure ??= { error };
    this.cancellation.abort();
    return undefined;
  }
}
