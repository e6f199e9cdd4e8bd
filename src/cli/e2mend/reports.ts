/** The reports that e2fsck's flags and config ask for, for one target. */
import type { Observer, User } from "../../job/observer.js";
import { accessOf } from "../../job/request.js";
import type { Asker } from "../../policy/decider.js";
import { type ConsoleOptions, ConsoleReport } from "../../report/console.js";
import type { WholeOutput } from "../../report/folding.js";
import { ProblemLog } from "../../report/problem-log.js";
import { ProgressBar, ProgressLines } from "../../report/progress.js";
import { type ResourceUse, TimingReport } from "../../report/timing.js";
import { wrapLine } from "../../util/wrap.js";
import { safeMessage } from "../messages.js";
import { Output, stderr } from "../output.js";
import { parseExtended } from "./arguments.js";
import { type LogFile, openLog } from "./log-files.js";
import { awaitReply, waitForReply } from "./questions.js";
import type { ReportChoices } from "./report-choices.js";
import { requests } from "./signals.js";
import { columns, hasColour, isInteractive, isTerminal } from "./terminal.js";
import { Transcript } from "./transcript.js";

/** After this many milliseconds, a check at a terminal shows the bar unasked. */
const LONG_CHECK = 1000;
const SECTOR_SIZE = 512;

function measureResources(): ResourceUse {
  const usage = process.resourceUsage();
  return {
    elapsed: process.uptime(),
    user: usage.userCPUTime / 1e6,
    system: usage.systemCPUTime / 1e6,
    peakMemory: usage.maxRSS * 1024,
    read: usage.fsRead * SECTOR_SIZE,
    written: usage.fsWrite * SECTOR_SIZE,
  };
}

/** A report in text, followed by its timings if they are wanted. */
function textReports(
  { flags, settings, mode, commandWith }: ReportChoices,
  given: Omit<ConsoleOptions, "mode">,
): [ConsoleReport, ...Observer[]] {
  const { report_verbose, report_features, report_time } = settings.options;
  const text = new ConsoleReport({
    ...given,
    mode,
    commandWith,
    name: flags.N.at(-1),
    showsStatistics: flags.v > 0 || report_verbose,
    showsFeatures: flags.v > 1 || report_features,
  });
  return flags.t || report_time
    ? [text, new TimingReport(text.interject, measureResources, flags.t > 1 || report_time === true)]
    : [text];
}

/** Where a person at a terminal finds what is folded, and the reports that put it there. */
function unfolded(choices: ReportChoices, device: string, files: LogFile[]): [WholeOutput, ...Observer[]] {
  const { mode, flags } = choices;
  if (accessOf({ mode, dryRun: flags["dry-run"] > 0 }) !== "write" && mode !== "ask")
    return [() => "Lists are cut short here. To see them whole, run this again with its output in a file or a pipe."];
  const transcript = new Transcript();
  files.push(transcript);
  return [transcript.keep, ...textReports(choices, { device, write: transcript.write, showsAll: mode === "ask" })];
}

function flusherOf(output: Output): Observer {
  return { listen() {}, listenToSeries() {}, finish: () => output.flush() };
}

/**
 * The text, progress and questions, on `output`: standard output, unless that is taken by another report.
 * A file that they need is added to `files`, for the caller to close.
 */
export function consoleUser(choices: ReportChoices, device: string, output: Output, files: LogFile[]): User {
  const { progress, mode, isWatched = isTerminal(output.descriptor) } = choices;
  const [wholeOutput, ...transcripts] = isWatched ? unfolded(choices, device, files) : [];
  let isColoured: boolean | undefined;
  const name = (): string => text.name;
  const wantsProgress = (): boolean | undefined => requests.wantsProgress ?? progress?.startsOn;
  const bar = new ProgressBar({
    write: mode === "ask" ? output.write : output.writeSoon,
    name,
    isOn: (elapsed) =>
      !progress?.descriptor && (wantsProgress() ?? (elapsed > LONG_CHECK && isTerminal(output.descriptor))),
    columns: () => columns(output.descriptor),
    isForPerson: () => isTerminal(0) && isTerminal(output.descriptor),
    clock: () => process.uptime() * 1000,
  });
  const [text, ...timing] = textReports(choices, {
    device,
    write: bar.write,
    writeFailure: stderr.write,
    wholeOutput,
    width: () => (isTerminal(output.descriptor) ? columns(output.descriptor) : undefined),
    hasColour: () => (isColoured ??= hasColour(output.descriptor)),
  });
  const lines = progress?.descriptor
    ? [new ProgressLines(new Output(progress.descriptor).write, name, () => wantsProgress() === true)]
    : [];
  const ask: Asker = (finding, defaultAnswer) => {
    text.prompt(finding, defaultAnswer);
    let reply = waitForReply(defaultAnswer);
    for (; reply === "help"; reply = waitForReply(defaultAnswer)) text.explainKeys(finding, defaultAnswer);
    text.echo(reply);
    return reply;
  };
  const confirm = async (question: string): Promise<boolean> => {
    const wrapped = (line: string): string =>
      isTerminal(output.descriptor) ? wrapLine(line, columns(output.descriptor) - 1) : line;
    bar.write(`${`${safeMessage(question)} [y/N]`.replace(/.+/g, wrapped)} `);
    let reply = await awaitReply(false);
    for (; reply === "help"; reply = await awaitReply(false)) bar.write("?\n  y goes on; n or Enter stops. [y/N] ");
    const isAgreed = reply === "yes";
    bar.write(isAgreed ? "yes\n" : "no\n");
    return isAgreed;
  };
  // A boot must not wait at a question.
  const canConfirm = mode !== "preen" && mode !== "no" && isInteractive();
  return {
    observers: [bar, ...lines, ...transcripts, text, ...timing, flusherOf(output)],
    ask,
    confirm: canConfirm ? confirm : undefined,
  };
}

/** The logs. `name` stands for the device in their names. Their files are added to `files`, for the caller to close. */
export function logReports(choices: ReportChoices, device: string, name: string, files: LogFile[]): Observer[] {
  const { flags, settings, mode, now, words } = choices;
  const extended = parseExtended(flags.E);
  const open = (template: string | undefined): LogFile | undefined => {
    const file = template ? openLog(template, choices, name) : undefined;
    if (file) files.push(file);
    return file;
  };
  const log = open(extended.log_filename ?? settings.options.log_filename);
  const problems = open(extended.problem_log ?? settings.options.problem_log_filename);
  const start = { program: "e2mend", arguments: words, device, now, isReadOnly: accessOf({ mode }) === "readOnly" };
  return [
    ...(log ? textReports(choices, { device, write: log.write, showsAll: true }) : []),
    ...(problems ? [new ProblemLog(problems.write, start)] : []),
  ];
}

/** The pino records of `-d`, and of `--log-json` if its file is given. */
export async function recordReports({ flags }: ReportChoices, device: string, file?: LogFile): Promise<Observer[]> {
  const sinks = [...(flags.d ? [stderr] : []), ...(file ? [file] : [])];
  if (sinks.length === 0) return [];
  const { RecordLog } = await import("../../report/records.js");
  return sinks.map(({ write }) => new RecordLog(write, flags.d ? "debug" : "info", device));
}
