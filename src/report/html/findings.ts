/** The findings, by pass and by code. */
import { PROBLEMS_BY_CODE } from "../../../problems/index.js";
import { groupBy } from "../../util/collections.js";
import { type Stage, stageOf } from "../json-finding.js";
import type { Finding, Report } from "../json.js";
import { type Allowance, clipped, type Content, counted, figure, leftOut, type Markup, markup } from "./markup.js";

/** With no more findings than this, the codes that are errors start unfolded. */
const FEW = 40;

export const SHARING_PASSES: readonly Finding["pass"][] = ["1B", "1C", "1D"];

const PASS_TITLES: Readonly<Record<Stage, string>> = {
  superblock: "Before the passes: superblock and journal",
  salvage: "Salvage: what can be brought back",
  "1": "Pass 1: inodes and their blocks",
  "1B": "Pass 1B: blocks that are claimed twice",
  "1C": "Pass 1C: the names of their owners",
  "1D": "Pass 1D: files that share blocks",
  "1E": "Pass 1E: extent trees",
  "2": "Pass 2: directory entries",
  "3": "Pass 3: paths from the root",
  "3A": "Pass 3A: directory indexes",
  "4": "Pass 4: link counts",
  "5": "Pass 5: bitmaps and counts",
  finish: "After the passes: quotas and orphans",
  any: "In any pass: unreadable blocks",
};

/** Gravest first. */
export const OUTCOMES = ["open", "repaired", "noted"] as const;
export type FindingStatus = (typeof OUTCOMES)[number];

export function statusOfFinding({ leavesError, answer }: Finding): FindingStatus {
  return leavesError ? "open" : answer === "yes" ? "repaired" : "noted";
}

export function wordsForStatus(outcome: FindingStatus, { dryRun }: Report): string {
  if (outcome === "noted") return "Noted";
  if (outcome === "open") return dryRun ? "Would remain" : "Not repaired";
  return dryRun ? "Repairable" : "Repaired";
}

export function badge(outcome: FindingStatus, text: string): Markup {
  return markup`<span class="badge ${outcome}">${text}</span>`;
}

/** How many of the findings came to each outcome. */
export function tally(findings: readonly Finding[], report: Report): Markup[] {
  const byOutcome = groupBy(findings, statusOfFinding);
  return OUTCOMES.flatMap((outcome) => {
    const count = byOutcome.get(outcome)?.length;
    return count ? badge(outcome, `${figure(count)} ${wordsForStatus(outcome, report).toLowerCase()}`) : [];
  });
}

/** `wrongLinkCount` becomes "Wrong link count". */
export function titleOfStage({ name }: Finding): string {
  const words = name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
  return words.charAt(0).toUpperCase() + words.slice(1);
}

/** A code that only tells something has no explanation in the problem table. */
function explanationOf({ code, explanation, pass }: Finding): Content {
  const problem = PROBLEMS_BY_CODE.get(Number(code));
  if (explanation !== null) return [(problem?.action ?? problem?.latch) && markup`<b>The repair:</b> `, explanation];
  if (problem?.fatal) return "The check cannot go on after this.";
  return SHARING_PASSES.includes(pass)
    ? "A block can have only one owner. Where several claim it, at most one has the right contents there."
    : "This tells what the check saw or did. It has no repair of its own.";
}

/** 0 for the gravest. */
export function gravityOf(finding: Finding): number {
  return OUTCOMES.indexOf(statusOfFinding(finding));
}

function isOnlyNoted(findings: readonly Finding[]): boolean {
  return findings.every((finding) => statusOfFinding(finding) === "noted");
}

export class FindingList {
  private readonly byCode: Map<string, Finding[]>;
  private readonly rows = new Map<Finding, { id: string; row: Markup }>();

  /** Codes take turns at the allowance, so that a flood of one hides no other. `prefix` keeps ids apart. */
  constructor(
    private readonly report: Report,
    readonly prefix: string,
    allowance: Allowance,
  ) {
    this.byCode = groupBy(report.findings, ({ code }) => code);
    let lists = [...this.byCode.values()].map((findings) =>
      findings.toSorted((first, second) => gravityOf(first) - gravityOf(second)),
    );
    for (let turn = 0; lists.length > 0; turn++)
      lists = lists.filter((findings) => turn < findings.length && this.addRow(findings[turn], allowance));
  }

  /** Where on the page a finding is: its own row, or else its code. */
  linkTo(finding: Finding): string {
    return `#${this.rows.get(finding)?.id ?? `${this.prefix}-${finding.code}`}`;
  }

  /** `level` is that of the headings of the passes. */
  render(level: number): Content {
    const { findings, omittedFindings } = this.report;
    if (findings.length + omittedFindings === 0) return markup`<p class="quiet">None.</p>`;
    const lists = [...this.byCode.values()].sort((one, other) => Number(isOnlyNoted(one)) - Number(isOnlyNoted(other)));
    const byPass = groupBy(lists, ([{ code, pass }]) => (stageOf(Number(code)) === "salvage" ? "salvage" : pass));
    const order = [
      "superblock",
      "salvage",
      "1",
      "1B",
      "1C",
      "1D",
      "1E",
      "2",
      "3",
      "3A",
      "4",
      "5",
      "finish",
      "any",
    ] as const;
    const passes = order.map((pass) => {
      const codes = byPass.get(pass)?.map((list) => this.renderCode(list));
      return codes && markup`<div class="pass"><h${level}>${PASS_TITLES[pass]}</h${level}>${codes}</div>`;
    });
    return markup`<div class="findings">${this.renderFilter()}${this.renderOmissions()}${passes}</div>`;
  }

  private addRow(finding: Finding, allowance: Allowance): boolean {
    const id = `${this.prefix}-${this.rows.size}`;
    const outcome = statusOfFinding(finding);
    const row = allowance.take(
      () => markup`<li id="${id}" data-outcome="${outcome}">
        ${badge(outcome, wordsForStatus(outcome, this.report))}<span>${clipped(finding.message)}</span></li>`,
    );
    if (row) this.rows.set(finding, { id, row });
    return row !== undefined;
  }

  private renderOmissions(): Content {
    const { findings, omittedFindings } = this.report;
    const missing = findings.length + omittedFindings - this.rows.size;
    if (missing === 0) return undefined;
    const unrecorded = ` The report itself lacks ${figure(omittedFindings)}, which are in no count or map here.`;
    return markup`<p class="left-out">Left out to keep this page small: ${counted(missing, "finding")}. ${""}
      The filter searches only the ${figure(this.rows.size)} that are here; <code>--json</code> lists more.
      ${omittedFindings > 0 && unrecorded}</p>`;
  }

  /** Hidden until the script, without which it would do nothing, shows it. */
  private renderFilter(): Markup {
    const options = OUTCOMES.map(
      (outcome) => markup`<option value="${outcome}">${wordsForStatus(outcome, this.report)}</option>`,
    );
    return markup`<div class="filter" role="search" hidden>
      <label>Filter <input type="search" placeholder="Path, code or words" autocomplete="off"></label>
      <label>Show <select autocomplete="off"><option value="">All</option>${options}</select></label>
      <output aria-live="polite"></output></div>`;
  }

  private renderCode(findings: readonly Finding[]): Markup {
    const [first] = findings;
    const rows = findings.flatMap((finding) => this.rows.get(finding)?.row ?? []);
    const isOpen = this.report.findings.length <= FEW && !isOnlyNoted(findings);
    const words = `${first.code} ${first.name} ${titleOfStage(first)}`;
    return markup`<details class="code" data-words="${words}"${isOpen && " open"}>
      <summary><b>${titleOfStage(first)}</b> <code>${first.code}</code> <span>${tally(findings, this.report)}</span></summary>
      <p class="explanation" id="${this.prefix}-${first.code}">${explanationOf(first)}</p>
      <ul>${rows}</ul>${leftOut(findings.length - rows.length, "finding")}</details>`;
  }
}
