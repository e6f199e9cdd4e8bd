/** The reports that e2fsck's flags and config ask for, for one target. */
import type { Audience } from "../../library/target-check.js";
import type { Asker } from "../../policy/decider.js";
import { type ConsoleOptions, ConsoleReport } from "../../report/console.js";
import { ProblemLog } from "../../report/problem-log.js";
import { ProgressBar, ProgressLines } from "../../report/progress.js";
import type { Report } from "../../report/report.js";
import { type Resources, TimingReport } from "../../report/timing.js";
import { safeMessage } from "../messages.js";
import { Output, stderr } from "../output.js";
import type { Invocation } from "./invocation.js";
import { type LogFile, openLog } from "./log-files.js";
import { awaitReply, waitForReply } from "./questions.js";
import { requests } from "./signals.js";
import { columns, hasColour, isInteractive, isTerminal } from "./terminal.js";

/** After this many milliseconds, a check at a terminal shows the bar unasked. */
const LONG_CHECK = 1000;
const SECTOR_SIZE = 512;

function measure(): Resources {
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
  { flags, settings, options }: Invocation,
  given: Omit<ConsoleOptions, "mode">,
): [ConsoleReport, ...Report[]] {
  const { report_verbose, report_features, report_time } = settings.options;
  const text = new ConsoleReport({
    ...given,
    mode: options.mode,
    name: flags.N.at(-1),
    showsStatistics: flags.v > 0 || report_verbose,
    showsFeatures: flags.v > 1 || report_features,
  });
  return flags.t || report_time
    ? [text, new TimingReport(text.interject, measure, flags.t > 1 || report_time === true)]
    : [text];
}

/** The text, progress and questions, on `output`: standard output, unless that is taken by another report. */
export function consoleAudience(invocation: Invocation, device: string, output: Output): Audience {
  const { progress, options } = invocation;
  const name = (): string => text.name;
  const wantsProgress = (): boolean | undefined => requests.wantsProgress ?? progress?.startsOn;
  const bar = new ProgressBar({
    write: output.write,
    name,
    isOn: (elapsed) =>
      !progress?.descriptor && (wantsProgress() ?? (elapsed > LONG_CHECK && isTerminal(output.descriptor))),
    columns: () => columns(output.descriptor),
    isForPerson: () => isTerminal(0) && isTerminal(output.descriptor),
    clock: () => process.uptime() * 1000,
  });
  const [text, ...timing] = textReports(invocation, {
    device,
    write: bar.write,
    writeFailure: stderr.write,
    hasColour: () => hasColour(output.descriptor),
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
    bar.write(`${safeMessage(question)} [y/N] `);
    let reply = await awaitReply(false);
    for (; reply === "help"; reply = await awaitReply(false)) bar.write("?\n  y goes on; n or Enter stops. [y/N] ");
    const isAgreed = reply === "yes";
    bar.write(isAgreed ? "yes\n" : "no\n");
    return isAgreed;
  };
  // A boot must not wait at a question.
  const canConfirm = options.mode !== "preen" && options.mode !== "no" && isInteractive();
  return { reports: [bar, ...lines, text, ...timing], ask, confirm: canConfirm ? confirm : undefined };
}

/** The logs. `name` stands for the device in their names. Their files are added to `files`, for the caller to close. */
export function logReports(invocation: Invocation, device: string, name: string, files: LogFile[]): Report[] {
  const { extended, settings, options, words } = invocation;
  const open = (template: string | undefined): LogFile | undefined => {
    const file = template ? openLog(template, invocation, name) : undefined;
    if (file) files.push(file);
    return file;
  };
  const log = open(extended.log_filename ?? settings.options.log_filename);
  const problems = open(extended.problem_log ?? settings.options.problem_log_filename);
  const start = { program: "e2mend", arguments: words, device, now: options.now, isReadOnly: options.readOnly };
  return [
    ...(log ? textReports(invocation, { device, write: log.write, showsAll: true }) : []),
    ...(problems ? [new ProblemLog(problems.write, start)] : []),
  ];
}

/** The pino records of `-d`, and of `--log-json` if its file is given. */
export async function recordReports({ flags }: Invocation, device: string, file?: LogFile): Promise<Report[]> {
  const sinks = [...(flags.d ? [stderr] : []), ...(file ? [file] : [])];
  if (sinks.length === 0) return [];
  const { RecordLog } = await import("../../report/records.js");
  return sinks.map(({ write }) => new RecordLog(write, flags.d ? "debug" : "info", device));
}
