/** The top of a check's part of the page: the verdict, the next step, and a few figures. */
import { printable } from "../../util/printable.js";
import { formatSize } from "../../util/size.js";
import type { Notice, Report } from "../json.js";
import { clipped, type Content, counted, figure, leftOut, type Markup, markup } from "./markup.js";
import { adviceOn, type Run, type Tone } from "./verdict.js";

const MAX_NOTICES = 20;
const LEVELS = { warning: "Warning", error: "Error" };
const MODES = { no: "Read-only check", preen: "Automatic repair", yes: "Repair", ask: "Repair, with questions" };
const SIGNS: Readonly<Record<Tone, string>> = {
  good: "M7 12.5l3.5 3.5 6.5-8",
  caution: "M12 6.5v7m0 3.5v.5",
  bad: "M8 8l8 8m0-8l-8 8",
};

/** A tick, an exclamation mark or a cross, so that colour is not all that tells a tone. */
export function signOf(tone: Tone): Markup {
  return markup`<svg class="sign ${tone}" viewBox="0 0 24 24" aria-hidden="true">
    <circle cx="12" cy="12" r="12"/><path d="${SIGNS[tone]}"/></svg>`;
}

export function nameOfTarget({ target }: Report): string {
  const path = target.path === null ? "Unnamed image" : clipped(printable(target.path));
  if (target.volume) return `${path}, volume ${target.volume}`;
  return target.partition ? `${path}, partition ${target.partition.number}` : path;
}

function facts({ findings, omittedFindings, fileSystem, exitCode }: Report): Markup {
  const fact = (name: string, value: string): Markup => markup`<div><dt>${name}</dt><dd>${value}</dd></div>`;
  const space = (blocks: number): string => formatSize(blocks * (fileSystem?.blockSize ?? 0));
  return markup`<dl class="facts">
    ${fact("Findings", figure(findings.length + omittedFindings))}
    ${fileSystem !== null && fact("Space used", `${space(fileSystem.usedBlocks)} of ${space(fileSystem.blocks)}`)}
    ${fileSystem !== null && fact("Inodes used", `${figure(fileSystem.usedInodes)} of ${figure(fileSystem.inodes)}`)}
    ${fact("Exit code", String(exitCode))}
    ${fileSystem !== null && fact("UUID", fileSystem.uuid)}</dl>`;
}

/** Warnings and errors are in plain sight, and the rest is folded away. */
function notices(report: Run): Content {
  const all = report.notices.filter(
    ({ message }) => message !== report.failure && message !== report.obstacles?.advice,
  );
  const list = (chosen: readonly Notice[]): Content => {
    const items = chosen
      .slice(0, MAX_NOTICES)
      .map(
        ({ level, message }) =>
          markup`<li>${level !== "info" && markup`<b>${LEVELS[level]}:</b> `}${clipped(message)}</li>`,
      );
    return items.length > 0 && [markup`<ul>${items}</ul>`, leftOut(chosen.length - items.length, "notice")];
  };
  const remarks = all.filter(({ level }) => level === "info");
  const folded = markup`<details><summary>${counted(remarks.length, "remark")} from the run</summary>${list(remarks)}</details>`;
  return markup`<div class="notices">${list(all.filter(({ level }) => level !== "info"))}${remarks.length > 0 && folded}</div>`;
}

/** `level` is that of its heading. */
export function renderHeading(report: Run, level: number): Markup {
  const { tone, headline, details = [], nextStep, command } = adviceOn(report);
  const undo = report.undoCommands.join("\n");
  const label = report.fileSystem?.label ? ` (“${report.fileSystem.label}”)` : "";
  return markup`<header class="verdict ${tone}">
    <h${level} class="headline">${signOf(tone)}${headline}</h${level}>
    <p class="target">${report.dryRun ? "Dry run" : MODES[report.mode]} of <b>${nameOfTarget(report)}</b>${label}</p>
    ${report.failure !== null && markup`<p class="cause"><b>Cause:</b> ${clipped(report.failure)}</p>`}
    ${details.length > 0 && markup`<p>${details.join(" ")}</p>`}
    <p class="step"><b>Next step:</b> ${nextStep}</p>
    ${command !== undefined && markup`<pre>${command}</pre>`}
    ${undo !== "" && markup`<p>To take the repair back:</p><pre>${undo}</pre>`}
    </header>${facts(report)}${notices(report)}`;
}
