import type { Outcome } from "../check/check-device.js";
import { printable } from "../format/printable.js";
import type { CheckEvent, FindingEvent } from "../policy/events.js";
import type { Finding } from "../policy/finding.js";
import type { Mode } from "../policy/policy.js";
import { ACTION_WORDS } from "./actions.js";
import { formatCode, messageOf } from "./message.js";
import { Banner, summaryOf } from "./summary.js";

export interface ConsoleOptions {
  readonly mode: Mode;
  readonly device: string;
  /** What to call the file system, rather than its label or device. */
  readonly name?: string;
  readonly write: (text: string) => void;
}

/** Tells a person what the check finds, line by line. */
export class ConsoleReport {
  private name: string;
  /** Whether the last thing written was part of a list, with more of it perhaps to come. */
  private isInList = false;

  constructor(private readonly options: ConsoleOptions) {
    this.name = options.name ?? options.device;
  }

  listen(event: CheckEvent): void {
    if (event.type === "finding") this.showFinding(event);
    else if (event.type === "suppressed") this.line(`...problem ${formatCode(event.problem.code)} suppressed`);
    else if (event.type === "status") this.status(event.text);
    else if (event.type === "notice") this.showNotice(event.level, event.text);
    else if (event.type === "opened" && event.label.length > 0) this.name = this.options.name ?? printable(event.label);
  }

  /** Shows a question, and leaves the line open for its answer. */
  prompt(finding: Finding, defaultAnswer: boolean): void {
    const { action, explain } = finding.problem;
    this.line(messageOf(finding).trimEnd());
    if (explain) this.line(`  ${explain}`);
    this.options.write(`  ${ACTION_WORDS[action ?? "fix"][0]}? [${defaultAnswer ? "Y/n" : "y/N"}/a] `);
  }

  finish(outcome: Outcome): void {
    const { ending, modified, errorsRemain } = outcome;
    if (ending === "halted") {
      this.status(Banner.halted);
      return this.line("Check it without -p or -a, to decide what to do.");
    }
    if (ending === "cancelled") this.status("the check was cancelled");
    if (modified && this.options.mode !== "preen") this.status(Banner.modified);
    if (errorsRemain) this.status(Banner.errorsRemain);
    const summary = summaryOf(outcome);
    if (summary) this.status(summary);
    this.closeList();
  }

  private showFinding({ finding, answer, shown, asked }: FindingEvent): void {
    const { action, latch, preenNoHeader, header } = finding.problem;
    const isPreen = this.options.mode === "preen";
    if (asked) return this.line(answer ? "yes" : "no");
    if (!shown) return;
    const message = messageOf(finding);
    const prefix = isPreen && !preenNoHeader && !header ? `${this.name}: ` : "";
    if (action === undefined && (latch !== undefined || message.endsWith(":")))
      return this.extendList(latch ? message : prefix + message, !latch);
    if (message === "") return this.closeList();
    if (action === undefined || answer === undefined) return this.line(prefix + message.trimEnd());
    const [question, done] = ACTION_WORDS[action];
    this.line(
      `${prefix}${message.trimEnd()}  ${isPreen ? `${answer ? done : "Left as it is"}.` : `${question}? ${answer ? "yes" : "no"}`}`,
    );
  }

  private showNotice(level: string, text: string): void {
    if (this.options.mode !== "preen") this.line(text);
    else if (level !== "info") this.status(text);
  }

  private status(text: string): void {
    this.line(text.endsWith(", check forced.") ? `${this.name} ${text}` : `${this.name}: ${text}`);
  }

  private extendList(text: string, startsList: boolean): void {
    if (startsList) this.closeList();
    this.options.write(text);
    this.isInList = true;
  }

  private closeList(): void {
    if (this.isInList) this.options.write("\n");
    this.isInList = false;
  }

  private line(text: string): void {
    this.closeList();
    this.options.write(`${text}\n`);
  }
}
