/** One self-contained page for a rescue. It lists the files that are not certain; the plain list has them all. */
import { createHash } from "node:crypto";
import { shownListPath } from "../../job/rescue/list.js";
import { GRADES, type ListedFile } from "../../job/rescue/tally.js";
import { printable } from "../../util/printable.js";
import { signOf } from "../html/heading.js";
import { clipped, type Content, figure, leftOut, Markup, markup } from "../html/markup.js";
import { STYLE } from "../html/style.js";
import type { Tone } from "../html/verdict.js";
import type { RescueGrade, RescueReport } from "./json.js";
import { closingSentences, describeCounts, describePart } from "./summary.js";

const MAX_ROWS = 500;

const HEADLINES: Readonly<Record<RescueReport["verdict"], readonly [Tone, string]>> = {
  certain: ["good", "All files are certain"],
  uncertain: ["caution", "Some files want a look"],
  incomplete: ["bad", "Some files are missing, in whole or in part"],
  failed: ["bad", "The rescue failed"],
  cancelled: ["caution", "The rescue was stopped"],
};

const TITLES: Readonly<Record<RescueGrade, string>> = {
  certain: "Certain",
  nameless: "Without their names or places",
  uncertain: "Uncertain: look at these",
  incomplete: "Incomplete: take these from a backup",
  skipped: "Special files that were not made",
  failed: "Not copied: take these from a backup",
  lost: "Lost: take these from a backup",
};

function table(headings: readonly string[], rows: readonly Content[]): Markup {
  return markup`<div class="table" tabindex="0"><table class="files"><thead><tr>
    ${headings.map((heading) => markup`<th scope="col">${heading}</th>`)}</tr></thead><tbody>${rows}</tbody></table></div>`;
}

function row(path: string, text: string): Markup {
  return markup`<tr><th scope="row"><code>${clipped(path)}</code></th><td>${clipped(text)}</td></tr>`;
}

export class RescuePage {
  private readonly rows = new Map<RescueGrade, Markup[]>(GRADES.map((grade) => [grade, []]));

  add({ grade, path, isDirectory, notes }: ListedFile): void {
    const rows = grade === "certain" ? undefined : this.rows.get(grade);
    if (rows && rows.length < MAX_ROWS)
      rows.push(row(shownListPath(path) + (isDirectory ? "/" : ""), notes.join("; ")));
  }

  render(report: RescueReport): string {
    const [tone, headline] = HEADLINES[report.verdict];
    const disk = clipped(printable(report.disk ?? "Unnamed image"));
    const hash = createHash("sha256").update(STYLE).digest("base64");
    const parts = report.parts.map((part) =>
      row(`${part.folder}/`, `From ${describePart(part)}. ${describeCounts(part)}.`),
    );
    const notices = report.notices.slice(0, MAX_ROWS).map(({ message }) => markup`<li>${clipped(message)}</li>`);
    const page = markup`<!doctype html><html lang="en"><head><meta charset="utf-8">
      <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'sha256-${hash}'; img-src data:; base-uri 'none'">
      <meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
      <title>${headline}: ${disk}</title><style>${new Markup(STYLE)}</style></head><body><main>
      <header class="verdict ${tone}"><h1 class="headline">${signOf(tone)}${headline}</h1>
      <p class="target">Rescue of ${disk}</p>${report.failure !== null && markup`<p class="cause">${report.failure}</p>`}
      ${closingSentences(report).map((sentence) => markup`<p>${sentence}</p>`)}</header>
      ${notices.length > 0 && markup`<div class="notices"><ul>${notices}</ul></div>`}
      ${parts.length > 0 && markup`<section><h2 class="part">Subfolders</h2>${table(["Subfolder", "What it holds"], parts)}</section>`}
      ${GRADES.toReversed().map((grade) => this.section(grade, report.counts[grade]))}</main>
      <footer>Made by e2mend ${report.programVersion}</footer></body></html>`;
    return `${page.source}\n`;
  }

  private section(grade: RescueGrade, count: number): Content {
    const rows = this.rows.get(grade) ?? [];
    if (rows.length === 0) return undefined;
    return markup`<section><h2 class="part">${TITLES[grade]} (${figure(count)})</h2>
      ${table(["Path", "Notes"], rows)}${leftOut(count - rows.length, "file")}</section>`;
  }
}
