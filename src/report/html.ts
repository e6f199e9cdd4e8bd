/** One self-contained page for any number of checks. */
import { createHash } from "node:crypto";
import type { Overview } from "../tools/map/overview.js";
import { renderFiles, renderIncompleteFiles } from "./html/files.js";
import { FindingList } from "./html/findings.js";
import { nameOfTarget, renderHeading, signOf } from "./html/heading.js";
import { renderMap } from "./html/map.js";
import { Allowance, type Content, counted, figure, leftOut, Markup, markup } from "./html/markup.js";
import { PATTERNS } from "./html/picture.js";
import { SCRIPT } from "./html/script.js";
import { settled } from "./html/settle.js";
import { STYLE } from "./html/style.js";
import { adviceOn, type Run, type Tone } from "./html/verdict.js";

export interface PageEntry {
  readonly report: Run;
  /** Missing if the file system could not be read. */
  readonly overview?: Overview;
}

/** For the whole page, which with these stays under 5 MB. */
const Limit = {
  articles: 100,
  articleBytes: 4_200_000,
  findingRows: 5000,
  findingBytes: 1_500_000,
  fileRows: 1000,
  fileBytes: 600_000,
  incompleteRows: 500,
  incompleteBytes: 200_000,
  indexRows: 2000,
  indexBytes: 500_000,
} as const;

const TONES: readonly Tone[] = ["bad", "caution", "good"];

/** Each of `count` checks has an equal share of the page. */
function renderArticle({ report: given, overview }: PageEntry, id: string, count: number): Markup {
  const report = { ...given, findings: settled(given.findings) };
  const level = count === 1 ? 1 : 2;
  const share = (rows: number, bytes: number): Allowance => new Allowance(rows / count, bytes / count);
  const list = new FindingList(report, id, share(Limit.findingRows, Limit.findingBytes));
  const part = (title: string, content: Content): Markup =>
    markup`<section><h${level + 1} class="part">${title}</h${level + 1}>${content}</section>`;
  const hasFindings = report.findings.length + report.omittedFindings > 0;
  const files = renderFiles(report, list, share(Limit.fileRows, Limit.fileBytes));
  const incomplete = renderIncompleteFiles(report, share(Limit.incompleteRows, Limit.incompleteBytes));
  return markup`<article id="${id}"${report.dryRun && markup` class="dry-run"`}>${renderHeading(report, level)}
    ${incomplete !== undefined && part("Incomplete files", incomplete)}
    ${files !== undefined && part("Files affected", files)}
    ${(hasFindings || overview !== undefined) && part("Map", renderMap(report, overview, list))}
    ${hasFindings && part("Findings", list.render(level + 2))}</article>`;
}

/** In the order of the entries. Nothing, for those that the page has no room for. */
function renderArticles(entries: readonly PageEntry[]): (Markup | undefined)[] {
  const count = Math.min(entries.length, Limit.articles);
  let bytesLeft: number = Limit.articleBytes;
  return entries.map((entry, index) => {
    if (index >= count || bytesLeft < 0) return undefined;
    const article = renderArticle(entry, `check${index}`, count);
    bytesLeft -= article.bytes;
    return bytesLeft < 0 ? undefined : article;
  });
}

function overallVerdict(entries: readonly PageEntry[]): { tone: Tone; headline: string } {
  const advice = entries.map(({ report }) => adviceOn(report));
  if (entries.length === 0) return { tone: "caution", headline: "Nothing was checked" };
  if (entries.length === 1) return advice[0];
  const needy = advice.filter(({ tone }) => tone !== "good").length;
  const all = counted(entries.length, "file system");
  const headline = `${figure(needy)} of ${all} ${needy === 1 ? "needs" : "need"} attention`;
  return { tone: advice[0].tone, headline: needy === 0 ? `All ${all} are in order` : headline };
}

function renderIndex(entries: readonly PageEntry[], articles: readonly (Markup | undefined)[]): Markup {
  const { tone, headline } = overallVerdict(entries);
  const allowance = new Allowance(Limit.indexRows, Limit.indexBytes);
  const rows = entries.flatMap(({ report }, index) => {
    const advice = adviceOn(report);
    const name = nameOfTarget(report);
    const row = allowance.take(
      () => markup`<tr><th scope="row">${articles[index] ? markup`<a href="#check${index}">${name}</a>` : name}</th>
        <td>${signOf(advice.tone)} ${advice.headline}</td>
        <td class="number">${figure(report.findings.length + report.omittedFindings)}</td></tr>`,
    );
    return row ?? [];
  });
  const missing = articles.filter((article) => !article).length;
  return markup`<nav aria-label="File systems"><header class="verdict ${tone}">
    <h1 class="headline">${signOf(tone)}${headline}</h1>
    <p><b>Next step:</b> Each file system has its own below. The gravest come first.</p></header>
    <div class="table"><table><thead><tr><th scope="col">File system</th><th scope="col">Verdict</th>
    <th scope="col" class="number">Findings</th></tr></thead><tbody>${rows}</tbody></table></div>
    ${leftOut(entries.length - rows.length, "row")}
    ${missing > 0 && markup`<p class="left-out">Left out to keep this page small: the details of ${counted(missing, "file system")}.</p>`}
    </nav>`;
}

/** Lets nothing load or run but the page's own style and script. */
function securityPolicy(): string {
  const hashOf = (source: string): string => `'sha256-${createHash("sha256").update(source).digest("base64")}'`;
  return `default-src 'none'; style-src ${hashOf(STYLE)}; script-src ${hashOf(SCRIPT)}; img-src data:; base-uri 'none'`;
}

export function renderPage(checks: readonly PageEntry[]): string {
  const gravity = ({ report }: PageEntry): number => TONES.indexOf(adviceOn(report).tone);
  const entries = checks.toSorted((first, second) => gravity(first) - gravity(second));
  const articles = renderArticles(entries);
  const subject = entries.length === 1 ? nameOfTarget(entries[0].report) : "e2mend";
  const page = markup`<!doctype html><html lang="en"><head><meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy" content="${securityPolicy()}">
    <meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
    <title>${overallVerdict(entries).headline}: ${subject}</title><style>${new Markup(STYLE)}</style></head>
    <body>${PATTERNS}<main>${entries.length !== 1 && renderIndex(entries, articles)}${articles}</main>
    <footer>Made by e2mend ${entries.at(0)?.report.programVersion}</footer>
    <script>${new Markup(SCRIPT)}</script></body></html>`;
  return `${page.source}\n`;
}
