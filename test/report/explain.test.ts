import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ALL_PROBLEMS } from "../../problems/index.js";
import { parseProfile } from "../../src/config/profile.js";
import { readSettings } from "../../src/config/settings.js";
import { parseProblemCode } from "../../src/policy/find-problem.js";
import { DEFAULT_POLICY } from "../../src/policy/policy.js";
import { formatProblemsPage } from "../../src/report/explain-page.js";
import { formatExplanation, formatProblemList, PROBLEMS_IN_ORDER } from "../../src/report/explain.js";
import { ROOT } from "../support/files.js";

const explain = (code, policy = DEFAULT_POLICY) => formatExplanation(code, policy, "e2fsck.conf");
const settingsOffered = (text) => readSettings(parseProfile(text.slice(text.indexOf("[problems]")), "offered"));

test("docs/problems.md is up to date; `npm run docs` writes it", () => {
  expect(readFileSync(join(ROOT, "docs/problems.md"), "utf8")).toBe(formatProblemsPage());
});

test("a restoration is explained as one", () => {
  expect(explain(0x0e0005)).toMatch(/^0x0e0005 olderCopyInJournal \(salvage,[^]*of PART of FILE[^]*-p answers no/);
  expect(explain(0x0e0001)).toMatch(/-p answers yes[^]*not raised under -n or --no-salvage[^]*to the five passes/);
  expect(formatProblemsPage()).toMatch(/## Salvage.*\n\n.*\n.*\n\| `0x0e0001`/);
});

test("each name leads to its own problem", () => {
  for (const { name, code } of ALL_PROBLEMS) expect(parseProblemCode(name), name).toBe(code);
});

test.each([
  ["0x040002", 0x040002],
  ["0X40002", 0x040002],
  ["040002", 0x040002],
  ["UNATTACHED", 0x040002],
  ["0x000006", 6],
  ["0x999999", undefined],
  ["constructor", undefined],
  ["", undefined],
])("%j means %s", (text, code) => expect(parseProblemCode(text)).toBe(code));

test("an explanation has the meaning, the repair, the loss and the policy", () => {
  expect(explain(0x040002)).toMatch(
    /^0x040002 unattached \(pass 4\)[^]*listed in no directory[^]*A yes: +Links it[^]*Can be lost: +The file's name[^]*-p halts/,
  );
});

test("the lines that an explanation offers turn its policy around", () => {
  const text = explain(0x040002, settingsOffered(explain(0x040002)).policy);
  expect(text).toMatch(/-p answers no[^]*-y answers no[^]*A no leaves no error[^]*Your config:.*[^]*preen_ok = true/);
  expect(explain(0x040002, settingsOffered(text).policy)).toMatch(/-p halts[^]*-y answers yes/);
});

test("every problem is explained, with no escape left, and with lines that a config takes", () => {
  for (const { code } of ALL_PROBLEMS) {
    const text = explain(code);
    expect(text).not.toMatch(/%|undefined/);
    expect(settingsOffered(text).warnings).toEqual([]);
  }
});

test("an unreadable block is explained too, with no lines for a config", () => {
  expect(explain(parseProblemCode("blockUnreadable", PROBLEMS_IN_ORDER))).toMatch(/in any pass[^]*A config cannot/);
});

test("a code that is never raised gets the reason", () => {
  expect(explain(6)).toMatch(/never raises.*\ne2fsck no longer/);
});

test("the list has a line for each problem, with the policy in force", () => {
  const list = formatProblemList({ maxCount: 0, overrides: new Map([[0x040002, { preenOk: true }]]) });
  expect(list.match(/^0x/gm)).toHaveLength(PROBLEMS_IN_ORDER.length);
  expect(list).toMatch(/^0x040002 +unattached +yes /m);
});
