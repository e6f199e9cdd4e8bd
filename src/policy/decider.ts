import { type Latch, LATCHES, type Problem, PROBLEMS_BY_CODE } from "../../problems/index.js";
import type { Listener, SeriesListener } from "./events.js";
import type { RaisedProblem, FindingSeries, MessageContext, Values } from "./finding.js";
import { configured, type Mode, type ProblemSettings } from "./policy.js";
import { Stop } from "./stop.js";

/** `all` is yes to this and every later question. */
export type Reply = "yes" | "no" | "all" | "cancel";
export type Asker = (finding: RaisedProblem, defaultAnswer: boolean) => Reply;

interface Tracked {
  readonly row: Problem;
  readonly problem: ReturnType<typeof configured>;
  count: number;
}

interface LatchState {
  readonly answer: boolean | undefined;
  silenced: boolean;
}

/** Decides every problem, from the table, the config and the mode, and remembers what the answers amount to. */
export class Decider {
  #errorsRemain = false;
  #hasAsked = false;
  #accepted = 0;
  #hasRepaired = false;
  #hasCountedRepair = false;
  #hasUnaskedChange = false;
  #needsAnotherRound = false;
  private readonly tracked = new Map<number, Tracked>();
  private readonly latches = new Map<Latch, LatchState>();

  constructor(
    private readonly policy: ProblemSettings,
    private mode: Mode,
    private readonly emit: Listener,
    private readonly ask: Asker = (_, defaultAnswer) => (defaultAnswer ? "yes" : "no"),
    /** Missing if some listener needs the findings one by one. */
    private readonly emitSeries?: SeriesListener,
  ) {}

  /** Whether a no has left an error in place. */
  get errorsRemain(): boolean {
    return this.#errorsRemain;
  }

  get hasAsked(): boolean {
    return this.#hasAsked;
  }

  /** How many questions were answered yes. */
  get accepted(): number {
    return this.#accepted;
  }

  /** Whether a yes was a repair, rather than an optimisation. */
  get hasRepaired(): boolean {
    return this.#hasRepaired;
  }

  /** Whether the exit code has 1. As in e2fsck, a repair that would not count alone does so once something else has changed. */
  get hasCorrected(): boolean {
    return this.#hasCountedRepair || (this.#hasRepaired && this.#hasUnaskedChange);
  }

  /** Whether a repair may have uncovered more damage. */
  get needsAnotherRound(): boolean {
    return this.#needsAnotherRound;
  }

  /** Records an error that stays, where no answer has said so. */
  leaveError(): void {
    this.#errorsRemain = true;
  }

  /** Forgets what the answers so far have left. */
  resetVerdict(errorsRemain: boolean): void {
    this.#errorsRemain = errorsRemain;
  }

  /** For a change that needs no question, such as freeing an orphan. */
  noteUnaskedChange(): void {
    this.#hasUnaskedChange = true;
  }

  askForAnotherRound(): void {
    this.#needsAnotherRound = true;
  }

  /** Raises a problem and returns its answer. */
  decide(row: Problem, values: Values, surroundings: MessageContext, cause?: Problem): boolean | undefined {
    const tracked = this.track(row);
    const { problem } = tracked;
    const finding = { problem, values, surroundings, cause };
    const latch = this.openLatch(problem.latch, finding);
    const given = this.givenAnswer(problem, latch);
    const halts = this.mode === "preen" && problem.action !== undefined && !problem.preenOk;
    const shown = halts || this.isShown(tracked, latch, given === "ask");
    const answer = halts ? undefined : given === "ask" ? this.askUser(finding) : given;
    this.emit({ type: "finding", finding, answer, shown, asked: given === "ask", halts });
    if (halts) throw new Stop("halted");
    if (problem.fatal || (problem.action === "abort" && answer)) throw new Stop("aborted");
    if (problem.action) this.record(problem, answer === true);
    const followUp = problem.followUp === undefined ? undefined : PROBLEMS_BY_CODE.get(problem.followUp);
    return followUp ? this.decide(followUp, values, surroundings, cause ?? row) : answer;
  }

  /** Whether every finding of this problem will get a yes, with nothing else to come of it. */
  acceptsAll(row: Problem): boolean {
    return this.isRoutine(row) && this.givenAnswer(row, undefined) === true;
  }

  /** The same as `decide` for each finding, and much faster where all are treated alike. */
  decideSeries(series: FindingSeries, surroundings: MessageContext): void {
    const { problems } = series;
    const { length } = series.kinds;
    if (!this.emitSeries || length === 0 || !problems.every((row) => this.isRoutine(row))) {
      for (let index = 0; index < length; index++)
        this.decide(problems[series.kinds[index]], series.valuesAt(index), surroundings);
      return;
    }
    const [problem] = problems;
    const latch = this.openLatch(problem.latch, { problem, values: series.valuesAt(0), surroundings });
    const answer = this.givenAnswer(problem, latch) as boolean | undefined;
    this.emitSeries({ series, surroundings, answer });
    if (problem.action) this.record(problem, answer === true, length);
  }

  /** Ends a latch. Returns the answer to its closing problem, if it was open and has one. */
  endLatch(name: Latch, surroundings: MessageContext): boolean | undefined {
    if (!this.latches.delete(name)) return undefined;
    const { closes } = LATCHES[name];
    return closes && this.decide(closes, {}, surroundings);
  }

  /** Keeps the rest of a latch's problems off the console. */
  silenceLatch(name: Latch): void {
    const latch = this.latches.get(name);
    if (latch) latch.silenced = true;
  }

  /** Drops every latch without closing it. */
  beginRound(): void {
    this.#needsAnotherRound = false;
    this.latches.clear();
  }

  /** Whether a problem is shown and answered in the same way every time, as the table has it. */
  private isRoutine(row: Problem): boolean {
    const { mode, policy, latches } = this;
    if ((mode !== "yes" && mode !== "no") || policy.maxCount > 0 || policy.overrides.has(row.code)) return false;
    if (row.latch === undefined ? row.action === undefined : row.action !== undefined) return false;
    const isSpecial = row.fatal || row.noNoMessage || row.followUp !== undefined || row.action === "abort";
    return !isSpecial && !(row.latch && latches.get(row.latch)?.silenced);
  }

  private track(row: Problem): Tracked {
    let tracked = this.tracked.get(row.code);
    if (tracked?.row !== row) {
      tracked = { row, problem: configured(this.policy, row), count: tracked?.count ?? 0 };
      this.tracked.set(row.code, tracked);
    }
    tracked.count++;
    return tracked;
  }

  private openLatch(
    name: Latch | undefined,
    { problem, values, surroundings, cause = problem }: RaisedProblem,
  ): LatchState | undefined {
    if (name === undefined) return undefined;
    let latch = this.latches.get(name);
    if (!latch) {
      latch = { answer: this.decide(LATCHES[name].opens, values, surroundings, cause), silenced: false };
      this.latches.set(name, latch);
    }
    return latch;
  }

  private defaultAnswer(problem: Problem): boolean {
    return !(
      problem.noDefault ||
      (this.mode === "no" && !problem.yesUnlessRefused) ||
      (this.mode === "preen" && problem.preenNo)
    );
  }

  private givenAnswer(problem: Problem, latch: LatchState | undefined): boolean | undefined | "ask" {
    if (!problem.action) return problem.noCollate ? undefined : this.defaultAnswer(problem);
    if (problem.forceNo) return false;
    if (this.mode === "preen" || this.mode === "no") return this.defaultAnswer(problem);
    return latch?.answer ?? (this.mode === "yes" || "ask");
  }

  private isShown({ problem, count }: Tracked, latch: LatchState | undefined, isAsked: boolean): boolean {
    if (isAsked) return true;
    if (latch?.silenced || (this.mode === "preen" && problem.preenNoMessage)) return false;
    if (problem.noNoMessage && (this.mode === "no" || problem.forceNo)) return false;
    if (problem.maxCount <= 0 || count <= problem.maxCount || problem.header) return true;
    if (count === problem.maxCount + 1) this.emit({ type: "suppressed", problem });
    return false;
  }

  private askUser(finding: RaisedProblem): boolean {
    const reply = this.ask(finding, this.defaultAnswer(finding.problem));
    if (reply === "cancel") throw new Stop("cancelled");
    if (reply === "all") this.mode = "yes";
    return reply !== "no";
  }

  private record(problem: Problem, answer: boolean, count = 1): void {
    this.#hasAsked = true;
    if (!answer) {
      this.#errorsRemain ||= !problem.noOk;
      return;
    }
    this.#accepted += count;
    this.#needsAnotherRound ||= !problem.selfContained;
    this.#hasRepaired ||= !problem.notAFix;
    this.#hasCountedRepair ||= !problem.notAFix && !problem.uncounted;
  }
}
