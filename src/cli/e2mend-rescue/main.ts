/** `e2mend-rescue`: runs a rescue, and prints its list, summary and reports. */
import { writeFileSync } from "node:fs";
import { failingAs, OperationalError } from "../../device/device.js";
import { refuseIfOnDisk } from "../../job/rescue/destination.js";
import { type RescueResult, runRescue } from "../../job/rescue/index.js";
import { lineOfList } from "../../job/rescue/list.js";
import type { ListedFile } from "../../job/rescue/tally.js";
import { ExitCode } from "../../policy/exit-code.js";
import { RescuePage } from "../../report/rescue/html.js";
import { failedRescue, rescuedFileOf, rescueReportOf, writeJson } from "../../report/rescue/json-report.js";
import type { RescueReport } from "../../report/rescue/json.js";
import { rescueSummary } from "../../report/rescue/summary.js";
import { describeFailure, exitCodeFor } from "../command.js";
import { isTerminal } from "../e2mend/terminal.js";
import { readCommandLine } from "../flags.js";
import { volumeChoice } from "../image-flags.js";
import { complain } from "../messages.js";
import { Output, stderr, stdout } from "../output.js";
import { COMMAND, type RescueArguments, rescueRequestOf } from "./arguments.js";
import { ProgressLine } from "./progress.js";

export const NAME = COMMAND.name;
const BUFFER_CHARACTERS = 64 << 10;

/** Standard output: the list or the JSON value. With both, the files are written into the value as they come. */
class Printer {
  readonly output = new Output(1, BUFFER_CHARACTERS);
  private hasFiles = false;

  constructor(
    private readonly lists: boolean,
    private readonly isJson: boolean,
  ) {}

  add(file: ListedFile): void {
    const { write } = this.output;
    if (!this.lists) return;
    if (!this.isJson) return write(`${lineOfList(file)}\n`);
    write(this.hasFiles ? "," : '{"files":[');
    writeJson(rescuedFileOf(file), write, 0);
    this.hasFiles = true;
  }

  finish(report: RescueReport): void {
    const { output } = this;
    // The report's own brace gives way to the end of the files.
    let opening = this.hasFiles ? "]," : undefined;
    const write = (text: string): void => {
      output.write(opening ?? text);
      opening = undefined;
    };
    if (this.isJson) writeJson(report, write);
    if (this.isJson) output.write("\n");
    output.flush();
    if (output.failure !== undefined && output.failure !== "broken pipe")
      throw new OperationalError(`cannot write: ${output.failure}`);
  }
}

async function rescueAsTyped(
  words: string[],
  flags: RescueArguments,
  onFile: (file: ListedFile) => void,
): Promise<RescueResult> {
  const choice = volumeChoice(NAME, words, flags);
  const request = rescueRequestOf(flags, choice);
  for (const page of flags.html) if ("path" in request.source) refuseIfOnDisk(page, request.source.path);
  const cancellation = new AbortController();
  // A second one ends the process, even while a read of a failing disk hangs.
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => cancellation.abort());
  const showsProgress = flags.progress > 0 || (isTerminal(2) && !(flags.list && isTerminal(1)));
  const progress = showsProgress ? new ProgressLine() : undefined;
  const caller = { signal: cancellation.signal, howToChoose: choice.howToChoose, onProgress: progress?.show, onFile };
  return runRescue(request, caller).finally(() => progress?.erase());
}

function furtherSteps({ verdict }: RescueReport, flags: RescueArguments): string[] {
  const untried = (["deleted", "search"] as const).filter((name) => flags[name] === 0).map((name) => `--${name}`);
  const isDone = verdict !== "failed" && verdict !== "cancelled";
  return isDone && untried.length > 0 ? [`If files are missing, run it again with ${untried.join(" or ")}.`] : [];
}

export async function main(words: string[]): Promise<number> {
  const flags = await readCommandLine(words, COMMAND);
  if (!flags) return ExitCode.clean;
  const printer = new Printer(flags.list > 0, flags.json > 0);
  let page = flags.html.length > 0 ? new RescuePage() : undefined;
  const onFile = (file: ListedFile): void => {
    printer.add(file);
    page?.add(file);
  };
  const result = await rescueAsTyped(words, flags, onFile).catch((error: unknown) => {
    // Its path may be what was refused.
    page = undefined;
    return failedRescue(exitCodeFor(error), describeFailure(NAME, error));
  });
  const report = rescueReportOf(result, flags.operands.at(0), flags.list ? undefined : flags.operands.at(1));
  printer.finish(report);
  for (const { level, message } of report.notices)
    complain(`${NAME}: ${level === "info" ? "" : "warning: "}${message}`);
  if (report.failure !== null) complain(`${NAME}: ${report.failure}`);
  for (const line of [...rescueSummary(report), ...furtherSteps(report, flags)])
    (flags.json || flags.list ? stderr : stdout).write(`${line}\n`);
  const path = flags.html[flags.html.length - 1];
  const text = page?.render(report);
  if (text !== undefined) failingAs(OperationalError, `cannot write ${path}`, () => writeFileSync(path, text));
  return report.exitCode;
}
