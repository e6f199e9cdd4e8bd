/** Reports as JUnit XML: a suite for each file system, with a case for its verdict and one for each kind of problem. */
import { qualifiedVerdict, strictVerdict } from "../check/caveats.js";
import { groupBy } from "../util/collections.js";
import { printable } from "../util/printable.js";
import { standingOfFile, summarySentences } from "./file-summary.js";
import { shownPath } from "./json-path.js";
import type { ChangedFile, FileReference, Report } from "./json.js";
import { lossSentences } from "./losses.js";
import { escapeMarkup } from "./xml.js";

/** Dashboards show a case whole. */
const MAX_LINES = 200;

/** All text is printable by now. */
interface Case {
  readonly name: string;
  readonly fault?: { readonly element: "failure" | "error"; readonly message: string };
  readonly lines: readonly string[];
}

const VERDICTS: Readonly<Record<Report["verdict"], string>> = {
  clean: "The file system is clean.",
  corrected: "Errors were corrected.",
  damaged: "The file system has errors.",
  failed: "The check failed.",
  cancelled: "The check was cancelled.",
};

function suiteNameOf({ target: { path, partition, volume } }: Report): string {
  return `${printable(path ?? "e2mend")}${partition ? ` partition ${partition.number}` : ""}${volume ? ` volume ${volume}` : ""}`;
}

function nameOfFile({ inode, path, pathBase64 }: FileReference): string {
  return path === null ? `inode ${inode ?? 0}` : shownPath(path, pathBase64);
}

function changeAsLine(file: ChangedFile): string {
  const { newPath, newPathBase64, likelyName, folder } = file;
  const standing = standingOfFile(file);
  const change = standing === "certain" || standing === "uncertain" ? `restored, ${standing}` : standing;
  const name = likelyName === undefined ? "" : ` (${folder === undefined ? "" : `${folder}/`}${likelyName})`;
  return `${change}: ${nameOfFile(file)}${name}${newPath === null ? "" : ` -> ${shownPath(newPath, newPathBase64)}`}`;
}

/** A dry run repairs nothing, so what it would correct is still wrong. */
function hasErrors({ verdict, dryRun }: Report): boolean {
  return verdict === "damaged" || (dryRun && verdict === "corrected");
}

function verdictText(report: Report): string {
  const { verdict, caveats, lostFiles, dryRun, strictFaults } = report;
  if (verdict === "clean" && caveats.length > 0) return `${qualifiedVerdict(caveats)}.`;
  const sentence = strictFaults ? `${strictVerdict(strictFaults)}.` : VERDICTS[hasErrors(report) ? "damaged" : verdict];
  return [...lossSentences(lostFiles, dryRun), sentence].join(" ");
}

function verdictCase(report: Report): Case {
  const { verdict, exitCode, failure, omittedFindings } = report;
  const message = failure?.split("\n")[0] ?? verdictText(report);
  const element = hasErrors(report) ? "failure" : ["failed", "cancelled"].includes(verdict) ? "error" : undefined;
  const lines = [
    ...(failure?.split("\n") ?? [message]),
    ...summarySentences(report),
    `Exit code ${exitCode}${report.dryRun ? ", of a dry run: nothing was written" : ""}.`,
    ...(omittedFindings > 0 ? [`${omittedFindings} findings are left out.`] : []),
    ...report.notices.map((notice) => notice.message),
    ...(report.incompleteFiles ?? []).map((file) => `incomplete: ${nameOfFile(file)}`),
    ...report.changedFiles.map(changeAsLine),
  ];
  return { name: "verdict", fault: element && { element, message }, lines };
}

function problemCases(report: Report): Case[] {
  const byCode = groupBy(report.findings, ({ code }) => code);
  return [...byCode.values()].map((findings) => {
    const error = report.verdict === "clean" ? undefined : findings.find(({ leavesError }) => leavesError);
    return {
      name: `${findings[0].code} ${findings[0].name}`,
      fault: error && { element: "failure", message: error.message },
      lines: findings.map(({ message, answer }) => (answer ? `${message} [${answer}]` : message)),
    };
  });
}

/** A path from the command line, or a description from the config, may still hold what XML cannot. */
function xmlText(text: string): string {
  return escapeMarkup(text.replace(/[\p{Cc}\ufffe\uffff]/gu, printable));
}

function formatCase({ name, fault, lines }: Case, suite: string): string {
  const more = lines.length > MAX_LINES ? [`... and ${lines.length - MAX_LINES} more`] : [];
  const text = [...lines.slice(0, MAX_LINES), ...more].map(xmlText).join("\n");
  const body = fault
    ? `<${fault.element} message="${xmlText(fault.message)}">${text}</${fault.element}>`
    : `<system-out>${text}</system-out>`;
  return `    <testcase classname="${xmlText(suite)}" name="${xmlText(name)}">\n      ${body}\n    </testcase>\n`;
}

function totalsOf(cases: readonly Case[]): string {
  const count = (element: string): number => cases.filter(({ fault }) => fault?.element === element).length;
  return `tests="${cases.length}" failures="${count("failure")}" errors="${count("error")}"`;
}

export function formatJunit(reports: readonly Report[]): string {
  const suites = reports.map((report) => ({
    name: suiteNameOf(report),
    cases: [verdictCase(report), ...problemCases(report)],
  }));
  const body = suites.map(({ name, cases }) => {
    const inner = cases.map((each) => formatCase(each, name)).join("");
    return `  <testsuite name="${xmlText(name)}" ${totalsOf(cases)}>\n${inner}  </testsuite>\n`;
  });
  const totals = totalsOf(suites.flatMap(({ cases }) => cases));
  return `<?xml version="1.0" encoding="utf-8"?>\n<testsuites name="e2mend" ${totals}>\n${body.join("")}</testsuites>\n`;
}
