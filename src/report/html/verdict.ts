/** The verdict of a check and the next step, in plain words. */
import { qualifiedVerdict, strictVerdict } from "../../check/caveats.js";
import { shellPath } from "../../util/shell-word.js";
import { ExitCode } from "../../policy/exit-code.js";
import { flagsFor } from "../../volume/choice.js";
import { hasDoubts, stepsForFiles, summarySentences } from "../file-summary.js";
import type { Report } from "../json.js";
import { hasLosses, lossDetails, lossHeadline } from "../losses.js";
import { type NextStep, type Obstacles, stepPastConfig, stepPastStop } from "../obstacles.js";

export type Tone = "good" | "caution" | "bad";

export interface Advice {
  readonly tone: Tone;
  readonly headline: string;
  /** Sentences that go with the headline. */
  readonly details?: readonly string[];
  readonly nextStep: string;
  /** What to type for it. */
  readonly command?: string;
}

/** A report, with the options without which its file system would not be found again, as words of a command. */
export interface Run extends Report {
  readonly locatingOptions?: readonly string[];
  readonly obstacles?: Obstacles;
}

function commandToShow({ target, locatingOptions = [] }: Run, flags: string, path = target.path): string {
  const choice = flagsFor({ partition: target.partition?.number, volume: target.volume });
  const locating = locatingOptions.filter((option) => !(option.startsWith("-j ") && flags.includes("-j ")));
  return ["e2mend", flags, ...locating, ...choice, shellPath(path ?? "IMAGE")].join(" ");
}

function adviceFrom(report: Run, headline: string, { text, flags }: NextStep): Advice {
  const path =
    report.target.packing.length > 0 && !flags?.includes("--dry-run") ? "UNPACKED_IMAGE" : report.target.path;
  return { tone: "bad", headline, nextStep: text, command: flags && commandToShow(report, flags, path) };
}

/** Nothing, unless a problem has stopped it. A failure says what to do in its own message. */
function adviseOnStop(report: Run): Advice | undefined {
  const { ending, failure, findings, obstacles, mode } = report;
  const isStopped = ending === "aborted" && failure === findings.at(-1)?.message;
  if (!obstacles || (!isStopped && obstacles.advice === undefined)) return undefined;
  return adviceFrom(report, "The check stopped before its end", stepPastStop(obstacles, mode));
}

/** The real run of what a dry run showed. */
function repairCommand(report: Run): string {
  const flags = report.mode === "preen" ? "-fp" : report.mode === "ask" ? "-f" : "-fy";
  return commandToShow(report, flags, report.target.packing.length > 0 ? "UNPACKED_IMAGE" : report.target.path);
}

function adviseOnCaveats(report: Run): Advice {
  const headline = qualifiedVerdict(report.caveats);
  if (report.caveats.every((caveat) => caveat === "passesSkipped")) {
    const nextStep = "It is marked clean, so its files were not examined. To be sure of them, force a check.";
    return { tone: "caution", headline, nextStep, command: commandToShow(report, "-fn") };
  }
  const nextStep = "A dry run replays the journal and checks everything, and writes nothing.";
  return { tone: "caution", headline, nextStep, command: commandToShow(report, "-fy --dry-run") };
}

function adviseOnClean(report: Run): Advice {
  if (report.caveats.length > 0) return adviseOnCaveats(report);
  const rest = hasDoubts(report) ? "There is nothing to repair." : "There is nothing to do.";
  const nextStep = report.findings.length === 0 ? rest : `${rest} The findings below are harmless.`;
  return { tone: "good", headline: "The file system is sound", nextStep };
}

function adviseOnCorrected(report: Run): Advice {
  const changesFiles = report.changedFiles.length > 0;
  if (report.dryRun) {
    const look = changesFiles
      ? "Look at the files that it would change. If you can accept that, "
      : "When you are ready, ";
    const repair = report.target.packing.length > 0 ? "unpack the image and repair that" : "run the repair";
    const nextStep = `Nothing was written. ${look}${repair} with the same options.`;
    return { tone: "caution", headline: "A repair would fix every error", nextStep, command: repairCommand(report) };
  }
  const use = report.exitCode & ExitCode.reboot ? "Reboot before you use it." : "You can use it again.";
  const nextStep = changesFiles ? `${use} Look at the files below: the repair changed them.` : use;
  return { tone: "good", headline: "The file system was repaired", nextStep };
}

function adviseOnDamaged(report: Run): Advice {
  const tone = "bad";
  if (report.ending === "halted") {
    const nextStep =
      "It met damage that it may not repair unasked. See what a full repair would do; this writes nothing.";
    return {
      tone,
      headline: "The automatic repair stopped",
      nextStep,
      command: commandToShow(report, "-fy --dry-run"),
    };
  }
  if (report.strictFaults) {
    const headline = "The strict check fails";
    const reason = `${strictVerdict(report.strictFaults)}.`;
    if (!report.fileSystem) return { tone, headline, nextStep: `${reason} Fill it, or give it another type.` };
    const nextStep = `${reason} A dry run shows what a repair would do, and writes nothing.`;
    return { tone, headline, nextStep, command: commandToShow(report, "-fy --dry-run") };
  }
  if (report.mode === "no") {
    const first = report.live ? "Unmount it." : "Do not write to it yet.";
    const nextStep = `${first} See what a repair would do. Like this check, that changes nothing.`;
    return { tone, headline: "The file system has errors", nextStep, command: commandToShow(report, "-fy --dry-run") };
  }
  const pastConfig = report.obstacles && stepPastConfig(report.obstacles);
  if (pastConfig)
    return adviceFrom(
      report,
      report.dryRun ? "A repair would leave errors" : "Errors remain after the repair",
      pastConfig,
    );
  if (report.dryRun) {
    const nextStep = "Nothing was written. Copy the whole image, and save the files you need, before you repair it.";
    return { tone, headline: "A repair would leave errors", nextStep };
  }
  const nextStep = "Do not write to it yet. Save the files you need, then repair it again and accept every fix.";
  return { tone, headline: "Errors remain after the repair", nextStep, command: commandToShow(report, "-fy") };
}

function adviseOnVerdict(report: Run): Advice {
  const isPartlyRepaired = report.modified && !report.dryRun;
  const state = isPartlyRepaired ? "The repair is not complete." : "The state of the file system is not known.";
  switch (report.verdict) {
    case "clean":
      return adviseOnClean(report);
    case "corrected":
      return adviseOnCorrected(report);
    case "damaged":
      return adviseOnDamaged(report);
    case "failed":
      return { tone: "bad", headline: "The check failed", nextStep: `${state} Deal with the cause, and check again.` };
    case "cancelled": {
      // Only an unformat has that list when it is cancelled.
      const step = report.incompleteFiles ? "Take it back, and start again." : "Run it again, to its end.";
      return { tone: "caution", headline: "The check was cancelled", nextStep: `${state} ${step}` };
    }
  }
}

/** What is lost comes before all else. */
export function adviceOn(report: Run): Advice {
  const { lostFiles, dryRun, verdict } = report;
  const plain = adviseOnStop(report) ?? adviseOnVerdict(report);
  const advice: Advice = {
    ...plain,
    tone: plain.tone === "good" && hasDoubts(report) ? "caution" : plain.tone,
    details: summarySentences(report),
    nextStep: [...stepsForFiles(report), plain.nextStep].join(" "),
  };
  if (!hasLosses(lostFiles)) return advice;
  const isWhole = verdict === "corrected" || verdict === "clean";
  return {
    ...advice,
    tone: "bad",
    headline: `${lossHeadline(lostFiles, dryRun)}${isWhole ? "" : `. ${advice.headline}`}`,
    details: [...summarySentences(report), ...lossDetails(lostFiles)],
  };
}
