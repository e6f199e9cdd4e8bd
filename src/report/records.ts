/** Every event as a pino record: `-d` and `--log-json`. Loading pino is slow, so this is imported on demand. */
import { type Logger, pino } from "pino";
import { printable } from "../util/printable.js";
import type { Observer } from "../job/observer.js";
import type { JobResult } from "../job/result.js";
import type { CheckEvent, FindingEvent } from "../policy/events.js";
import { safeJson } from "./json-path.js";
import { formatCode, messageOf } from "./message.js";
import { slotsOf } from "./slots.js";

const LEVELS = { info: "info", warning: "warn", error: "error" } as const;

export class RecordLog implements Observer {
  private readonly logger: Logger;

  constructor(write: (text: string) => void, level: "debug" | "info", device: string) {
    this.logger = pino({ name: "e2mend", level }, { write: (line) => write(safeJson(line)) }).child({ device });
  }

  listen(event: CheckEvent): void {
    const { logger } = this;
    const { type } = event;
    if (type === "finding") this.logFinding(event);
    else if (type === "notice") logger[LEVELS[event.level]]({ event: type }, event.text);
    else if (type === "status") logger.info({ event: type }, event.text);
    else if (type === "opened") logger.info({ event: type, label: printable(event.label) }, "opened");
    else if (type === "pass") logger.debug({ event: type, pass: event.name, phase: event.phase }, "pass");
  }

  finish(result: JobResult): void {
    const { exitCode, lostFiles, caveats, ending, modified, errorsRemain, failure, undoFile, dryRun, usage } = result;
    const verdict = { exitCode, lostFiles, caveats, ending, modified, errorsRemain };
    const record = { event: "result", ...verdict, undoFile, dryRun, usage };
    this.logger[failure === undefined ? "info" : "error"](record, failure ?? ending);
  }

  private logFinding({ finding, answer, halts }: FindingEvent): void {
    const { code, name, action, header } = finding.problem;
    if (header) return;
    const { inode, block, group } = slotsOf(finding);
    const record = { code: formatCode(code), problem: name, action, answer, inode, block, group };
    const level = halts ? "error" : action ? "warn" : "info";
    this.logger[level]({ event: "finding", ...record }, messageOf(finding).trim());
  }
}
