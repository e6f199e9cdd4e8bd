import type { JobResult } from "../job/result.js";
import type { CheckEvent, FindingEvent } from "../policy/events.js";
import { formatCode } from "./message.js";
import { slotsOf } from "./slots.js";
import { type Attributes, formatAttributes } from "./xml.js";

export interface Invocation {
  readonly program: string;
  readonly arguments: readonly string[];
  readonly device: string;
  readonly now: number;
  readonly isReadOnly: boolean;
}

/** Every problem and its answer, in e2fsck's XML, one element a line. */
export class ProblemLog {
  constructor(
    private readonly write: (text: string) => void,
    private readonly invocation: Invocation,
  ) {
    write(`<?xml version="1.0" encoding="utf-8"?>\n<problem_log time="${invocation.now}">\n`);
    this.element("invocation", {
      prog: invocation.program,
      ...Object.fromEntries(invocation.arguments.map((word, index) => [`arg${index + 1}`, word])),
    });
    this.element("filesystem", { dev: invocation.device });
  }

  listen(event: CheckEvent): void {
    if (event.type === "finding") this.logFinding(event);
    else if (event.type === "suppressed") this.element("suppressed", { code: formatCode(event.problem.code) });
  }

  finish({ caveats = [] }: JobResult): void {
    if (this.invocation.isReadOnly) for (const name of caveats) this.element("caveat", { name });
    this.write("</problem_log>\n");
  }

  private logFinding({ finding, answer, halts }: FindingEvent): void {
    const { problem } = finding;
    const code = formatCode(problem.code);
    if (problem.header) return this.element("header", { code });
    // e2fsck stops before it logs the question that halts it.
    if (halts) return this.element("halted", { code });
    const slots = slotsOf(finding);
    this.element("problem", {
      code,
      answer: answer === undefined ? -1 : Number(answer),
      fixed: answer && problem.action && !problem.notAFix ? 1 : undefined,
      ino: slots.inode || undefined,
      ino2: slots.otherInode || undefined,
      dir: slots.directory || undefined,
      blk: slots.block || undefined,
      blk2: slots.otherBlock || undefined,
      blkcount: slots.position,
      group: slots.group,
      csum1: slots.checksums?.[0],
      csum2: slots.checksums?.[1],
      num: slots.number || undefined,
      num2: slots.otherNumber || undefined,
      str: slots.text,
    });
  }

  private element(name: string, attributes: Attributes): void {
    this.write(`<${name}${formatAttributes(attributes)}/>\n`);
  }
}
