import type { Action } from "../../problems/index.js";
import { strictVerdict } from "../check/caveats.js";
import { escapeControls, printable } from "../util/printable.js";
import { wrapLine } from "../util/wrap.js";
import type { Observer } from "../job/observer.js";
import type { JobResult } from "../job/result.js";
import type { Reply } from "../policy/decider.js";
import type { CheckEvent, FindingEvent, SeriesEvent } from "../policy/events.js";
import { ExitCode } from "../policy/exit-code.js";
import { type RaisedProblem, inodeOf } from "../policy/finding.js";
import type { Mode } from "../policy/policy.js";
import { formatFileLists, formatSteps, formatSummary } from "./account.js";
import { inChunks } from "./chunks.js";
import { ACTION_WORDS } from "./actions.js";
import { Folding, type WholeOutput } from "./folding.js";
import { hasLosses } from "./losses.js";
import { formatCode, messageOf, messagesOf } from "./message.js";
import { type NextStep, ObstacleWatcher, stepPastConfig, stepPastStop } from "./obstacles.js";
import { formatStatistics } from "./statistics.js";
import { Banner, summaryOf } from "./summary.js";

/** The ANSI codes of the colours. */
const Colour = { red: 31, green: 32, yellow: 33 } as const;

const LIST_CHUNK = 4096;

const ECHOES: Readonly<Record<Reply, string>> = { yes: "yes", no: "no", all: "yes to all", cancel: "" };

export interface ConsoleOptions {
  readonly mode: Mode;
  readonly device: string;
  /** What to call the file system, rather than its label or device. */
  readonly name?: string;
  readonly write: (text: string) => void;
  /** Takes the reason why a check could not go on. By default, `write`. */
  readonly writeFailure?: (text: string) => void;
  readonly hasColour?: () => boolean;
  /** The width that a question is wrapped to. Nothing, unless a terminal shows it. */
  readonly width?: () => number | undefined;
  /** The command that checks the same file system with other flags. */
  readonly commandWith?: (flags: string) => string;
  /** For a log: also tell what the config keeps off the console, and the questions that the user answered. */
  readonly showsAll?: boolean;
  /** For a terminal: fold repeats and cap lists. */
  readonly wholeOutput?: WholeOutput;
  /** End a full check with its statistics, and those with the features. */
  readonly showsStatistics?: boolean;
  readonly showsFeatures?: boolean;
}

function questionFor({ problem }: RaisedProblem, defaultAnswer: boolean): string {
  return `  ${ACTION_WORDS[problem.action ?? "fix"][0]}? [${defaultAnswer ? "Y/n" : "y/N"}/a] `;
}

/** Tells a person what the check finds, line by line. */
export class ConsoleReport implements Observer {
  /** What the file system is called in the output. */
  name: string;
  /** What has not been written yet of a list that may have more to come. */
  private list: string | undefined;
  /** A heading waits for its first item. Without one, it is shown as `alone`, or not at all. */
  private heading: { readonly text: string; readonly alone?: string } | undefined;
  private readonly folding: Folding;
  private readonly watcher = new ObstacleWatcher();

  constructor(private readonly options: ConsoleOptions) {
    this.folding = new Folding(options.wholeOutput, options.mode === "ask");
    this.name = printable(options.name ?? options.device);
  }

  listen(event: CheckEvent): void {
    this.watcher.note(event);
    if (event.type === "finding") this.showFinding(event);
    else if (event.type === "suppressed" && !this.options.showsAll)
      this.line(`...problem ${formatCode(event.problem.code)} suppressed`);
    else if (event.type === "status") this.status(event.text);
    else if (event.type === "notice" && !event.isNextStep) this.showNotice(event.level, event.text);
    else if (event.type === "opened" && event.label.length > 0) this.name = printable(this.options.name ?? event.label);
  }

  listenToSeries({ series, surroundings, answer }: SeriesEvent): void {
    const { problems } = series;
    const { length } = series.kinds;
    const { action } = problems[0];
    if (this.options.wholeOutput) {
      for (let index = 0; index < length; index++) {
        const finding = { problem: problems[series.kinds[index]], values: series.valuesAt(index), surroundings };
        this.showFinding({ type: "finding", finding, answer, shown: true, asked: false, halts: false });
      }
    } else if (action === undefined) {
      this.extendList(messagesOf(series, surroundings, ""));
    } else {
      this.interject(messagesOf(series, surroundings, `  ${this.decisionOf(action, answer === true)}\n`));
    }
  }

  /** Shows a question, and leaves the line open for its answer. */
  prompt(finding: RaisedProblem, defaultAnswer: boolean): void {
    const { explain } = finding.problem;
    const width = this.options.width?.();
    const lines = [...messageOf(finding).trimEnd().split("\n"), ...(explain ? [`  ${explain}`] : [])];
    for (const line of lines) this.line(width ? wrapLine(line, width) : line);
    this.options.write(questionFor(finding, defaultAnswer));
  }

  /** Says what each key does, and asks again. */
  explainKeys(finding: RaisedProblem, defaultAnswer: boolean): void {
    this.line("?");
    this.line("    y       yes");
    this.line("    n       no");
    this.line("    a       yes to all: this question and every later one");
    this.line(`    Enter   the default, ${defaultAnswer ? "yes" : "no"}; straight after a letter, nothing`);
    this.line("    Ctrl-C  cancel the check, and keep the repairs so far");
    this.options.write(questionFor(finding, defaultAnswer));
  }

  /** Ends the line of a question. */
  echo(reply: Reply): void {
    this.line(ECHOES[reply]);
    if (reply === "all") this.folding.isAsking = false;
  }

  /** Writes whole lines of another report's. */
  readonly interject = (text: string): void => {
    this.closeList();
    this.options.write(text);
  };

  finish(result: JobResult): void {
    const { device, mode, write, writeFailure = write, showsStatistics, showsFeatures = false } = this.options;
    const { failure, dryRun } = result;
    const forbidding = mode === "no" ? undefined : stepPastConfig(this.watcher.obstacles);
    const account = {
      device,
      isBrief: mode === "preen" && !dryRun,
      pastConfig: forbidding && this.linesOf(forbidding),
    };
    this.closeList();
    this.endPass();
    for (const text of inChunks(formatFileLists(result, account, this.folding))) write(text);
    if (this.folding.footnote) this.line(this.folding.footnote);
    const isNamed = [printable, escapeControls].some((escape) => failure?.includes(escape(device)));
    if (failure !== undefined) writeFailure(`e2mend: ${isNamed ? "" : `${printable(device)}: `}${failure}\n`);
    this.showVerdict(result);
    if (showsStatistics) write(formatStatistics(result, showsFeatures));
    write(formatSummary(result, account));
    this.showStop(result);
  }

  /** Last of all, as lists may have pushed the cause off the screen. A refusal to start is the last line as it is. */
  private showStop({ ending, failure, usage }: JobResult): void {
    const { lastFinding, obstacles } = this.watcher;
    const isStopped = ending === "aborted" && (failure === undefined || usage !== undefined);
    const cause = failure?.replace(/\n.*/s, "") ?? (lastFinding && messageOf(lastFinding).trim());
    if (isStopped) this.status(`the check stopped before its end${cause ? `: ${cause}` : "."}`, Colour.red);
    if ((isStopped && failure === undefined) || obstacles.advice !== undefined)
      this.interject(formatSteps(this.linesOf(stepPastStop(obstacles, this.options.mode))));
  }

  private linesOf({ text, flags }: NextStep): string[] {
    const command = flags && this.options.commandWith?.(flags);
    return [...text.split("\n"), ...(command ? [`The command: ${command}`] : [])];
  }

  private endPass(): void {
    for (const text of this.folding.endPass()) this.line(text);
  }

  private showVerdict(result: JobResult): void {
    const { ending, modified, errorsRemain, dryRun, exitCode, strictFaults } = result;
    if (ending === "halted") {
      this.status(Banner.halted, Colour.red);
      const step = { text: "Check it without -p or -a, to decide what to do.", flags: "-f" };
      return this.linesOf(step).forEach((text) => this.line(text));
    }
    if (ending === "cancelled") this.status("the check was cancelled", Colour.yellow);
    if (modified && !dryRun && this.options.mode !== "preen") this.status(Banner.modified, Colour.yellow);
    if (exitCode & ExitCode.reboot && !dryRun) this.status(Banner.reboot, Colour.yellow);
    if (errorsRemain) this.status(Banner.errorsRemain, Colour.red);
    if (strictFaults && ending === "checked") this.line(this.paint(`${strictVerdict(strictFaults)}.`, Colour.red));
    const summary = summaryOf(result);
    const isSound = !errorsRemain && !strictFaults && !hasLosses(result.lostFiles);
    if (summary) this.status(summary, isSound ? Colour.green : undefined);
  }

  private showFinding(event: FindingEvent): void {
    const { finding, answer, shown, asked } = event;
    const { action, latch, preenNoHeader, header } = finding.problem;
    const { mode, showsAll } = this.options;
    const isPreen = mode === "preen";
    if (header) this.endPass();
    if (((asked || !shown) && !showsAll) || this.folding.hidesFinding(event)) return;
    const message = messageOf(finding);
    const prefix = isPreen && !preenNoHeader && !header ? `${this.name}: ` : "";
    if (action === undefined && latch !== undefined)
      return this.extendList(this.folding.hidesListItem() ? "" : message);
    if (action === undefined && message.endsWith(":")) return this.startList(prefix + message, finding);
    if (this.heading && message.startsWith(" ")) this.extendList("");
    if (message === "") return this.closeList();
    if (action === undefined || answer === undefined) return this.line(prefix + message.trimEnd());
    this.line(`${prefix}${message.trimEnd()}  ${this.decisionOf(action, answer)}`);
  }

  private decisionOf(action: Action, answer: boolean): string {
    const [question, done] = ACTION_WORDS[action];
    const decision =
      this.options.mode === "preen" ? `${answer ? done : "Left as it is"}.` : `${question}? ${answer ? "yes" : "no"}`;
    return this.paint(decision, answer ? Colour.green : Colour.red);
  }

  private showNotice(level: string, text: string): void {
    const colour = level === "info" ? undefined : Colour.yellow;
    if (this.options.mode !== "preen") this.line(this.paint(text, colour));
    else if (level !== "info" || this.options.showsAll) this.status(text, colour);
  }

  private status(text: string, colour?: number): void {
    this.line(this.paint(`${this.name}${text.endsWith(", check forced.") ? "" : ":"} ${text}`, colour));
  }

  private paint(text: string, colour: number | undefined): string {
    return colour !== undefined && this.options.hasColour?.() ? `\x1b[${colour}m${text}\x1b[0m` : text;
  }

  /** A heading that names a file is shown even if no item follows it. */
  private startList(text: string, { values }: RaisedProblem): void {
    this.closeList();
    this.heading = { text, alone: inodeOf(values) ? text.replace(/:$/, ".") : undefined };
  }

  private extendList(text: string): void {
    this.list = (this.heading?.text ?? this.list ?? "") + text;
    this.heading = undefined;
    if (this.list.length < LIST_CHUNK) return;
    this.options.write(this.list);
    this.list = "";
  }

  private closeList(): void {
    const rest = this.heading?.alone ?? this.list;
    if (rest !== undefined) this.options.write(`${rest}${this.folding.endList()}\n`);
    this.list = this.heading = undefined;
  }

  private line(text: string): void {
    this.closeList();
    this.options.write(`${text}\n`);
  }
}
