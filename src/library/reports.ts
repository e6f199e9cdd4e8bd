/** Carries out a request, and makes its reports. This runs on the caller's thread, or on one that can wait for answers. */
import type { ChosenVolume } from "../volume/image.js";
import type { Observer, User } from "../job/observer.js";
import type { CheckRequest } from "../job/request.js";
import { runRequest } from "../job/run.js";
import type { Asker } from "../policy/decider.js";
import { describeFinding } from "../report/json-finding.js";
import { ReportBuilder, unpackReport } from "../report/json-report.js";
import type { Report } from "../report/json.js";
import { optionsFor, type Selector } from "../volume/choice.js";
import type { Answer, Progress, Question } from "./types.js";

/** The caller's side of a check. Neither function throws. */
export interface Hooks {
  readonly signal: AbortSignal;
  readonly ask: (question: Question) => Answer;
  readonly onProgress?: (progress: Progress) => void;
}

function howToChoose(selector: Selector): string {
  return selector.partition === "all" ? "checkPartitions(image)" : `check(image, ${optionsFor(selector)})`;
}

/** `warnings` are the config's, which each report repeats. */
export async function reportsFor(request: CheckRequest, warnings: readonly string[], hooks: Hooks): Promise<Report[]> {
  const { source, mode, dryRun = false, strict } = request;
  const path = "path" in source ? source.path : undefined;
  const reports: Report[] = [];
  const ask: Asker = (finding, isYes) =>
    hooks.ask({ ...describeFinding(finding), defaultAnswer: isYes ? "yes" : "no" });
  const progress: Observer = {
    listen(event) {
      if (event.type === "progress") hooks.onProgress?.({ pass: event.pass, done: event.current, total: event.max });
    },
    finish: () => undefined,
  };
  const userFor = (volume?: ChosenVolume): User => {
    const builder = new ReportBuilder({ path, volume, mode, dryRun, strict }, (report) =>
      reports.push(unpackReport(report)),
    );
    for (const text of warnings) builder.listen({ type: "notice", level: "warning", text });
    return { observers: [builder, progress], ask };
  };
  await runRequest(request, { signal: hooks.signal, userFor, howToChoose });
  return reports;
}
