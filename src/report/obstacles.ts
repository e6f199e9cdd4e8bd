/** What kept a check from its end, or an error from its repair, and the step that gets past it. For console and page. */
import type { ProblemName } from "../../problems/names.js";
import type { CheckEvent } from "../policy/events.js";
import type { RaisedProblem } from "../policy/finding.js";
import type { Mode } from "../policy/policy.js";
import { formatCode } from "./message.js";

/** Plain data, so that another process can send it. */
export interface Obstacles {
  /** The name of the last problem raised, which is the cause if the check has stopped without a failure. */
  readonly lastProblem?: string;
  /** What the check itself advised as it stopped. */
  readonly advice?: string;
  /** Each line of the config whose `force_no` has left an error, as `file:line (code)`. */
  readonly forcedNo: readonly string[];
}

export interface NextStep {
  /** Whole sentences. */
  readonly text: string;
  /** The flags of the command that goes with them. */
  readonly flags?: string;
}

export class ObstacleWatcher {
  lastFinding: RaisedProblem | undefined;
  private advice: string | undefined;
  private readonly forcedNo = new Set<string>();

  note(event: CheckEvent): void {
    if (event.type === "notice" && event.isNextStep) this.advice = event.text;
    if (event.type !== "finding") return;
    const { problem } = event.finding;
    if (problem.message !== "") this.lastFinding = event.finding;
    if (problem.forceNo && problem.forceNoAt && problem.action && !problem.noOk && event.answer === false)
      this.forcedNo.add(`${problem.forceNoAt} (${formatCode(problem.code)})`);
  }

  get obstacles(): Obstacles {
    return { lastProblem: this.lastFinding?.problem.name, advice: this.advice, forcedNo: [...this.forcedNo] };
  }
}

const OTHER_JOURNAL = { text: "Put the device of its own journal for JOURNAL.", flags: "-f -j JOURNAL" };
const NEWER_JOURNAL = {
  text: "It may need a newer e2mend. If the journal is damaged instead, check it with questions, and do not abort.",
  flags: "-f",
};

/** The causes that no `-y` gets past. */
const STEPS: Readonly<Partial<Record<string, NextStep>>> = {
  journalNotFound: OTHER_JOURNAL,
  notAJournalDevice: OTHER_JOURNAL,
  journalOfAnother: OTHER_JOURNAL,
  journalShared: { text: "Give the file system a journal of its own, with tune2fs." },
  journalReadOnlyFeature: NEWER_JOURNAL,
  journalIncompatibleFeature: NEWER_JOURNAL,
  journalVersionUnknown: NEWER_JOURNAL,
} satisfies Partial<Record<ProblemName, NextStep>>;

/** Nothing, unless the config has kept an error from being repaired. */
export function stepPastConfig({ forcedNo }: Obstacles): NextStep | undefined {
  if (forcedNo.length === 0) return undefined;
  const lines = forcedNo.length === 1 ? "that line" : "those lines";
  const text = `The config forbids a repair, by force_no at ${forcedNo.join(", ")}. To allow it, remove ${lines} first.`;
  return { text, flags: "-fy" };
}

/** For a check that a problem has stopped. One that has failed says what to do in its message. */
export function stepPastStop(obstacles: Obstacles, mode: Mode): NextStep {
  const { advice, lastProblem = "" } = obstacles;
  if (advice !== undefined) return { text: advice };
  const particular = STEPS[lastProblem] ?? (mode === "no" ? undefined : stepPastConfig(obstacles));
  if (particular) return particular;
  if (mode === "yes")
    return { text: "No repair gets past this. Do not write to it, and copy out your files with e2mend-rescue." };
  return {
    text: "A full repair may get past this. Try it as a dry run, which writes nothing.",
    flags: "-fy --dry-run",
  };
}
