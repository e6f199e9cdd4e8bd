/** docs/problems.md. `npm run docs` writes it, and a test fails if it is stale. */
import type { Problem } from "../../problems/index.js";
import { UNRAISED_BY_REASON } from "../../problems/unraised.js";
import { meaningOf, preenOf, PROBLEMS_IN_ORDER } from "./explain.js";
import { stageOf } from "./json-finding.js";
import { formatCode } from "./message.js";

const INTRODUCTION = `# Problems

<!-- Generated from problems/ by \`npm run docs\`. -->

Every problem that e2mend can raise, under e2fsck's code for it if it has one. Words in capitals stand for the particulars.
\`e2mend --explain CODE\` or \`--explain NAME\` tells more about one, with the policy that your config gives it.
\`e2mend --list-problems\` lists them all. [Configuration](configuration.md) shows how to change a policy.

The column \`-p\` says what a preen does by default:

| \`-p\` | meaning |
| --- | --- |
| yes | It repairs the problem without asking. |
| no | It declines the repair, and goes on. |
| halts | It may not decide, and stops with exit code 4. |
| tells | There is no question. |
| stops | There is no question, and no check can go on. |
`;

const TITLES: Readonly<Partial<Record<string, string>>> = {
  superblock: "Before the passes: the superblock, the journal and orphans",
  salvage: "Salvage: restorations, under codes of our own",
  any: "In any pass: unreadable blocks, under codes of our own that no config can name",
  finish: "After the passes: the journal, quotas and the orphan file",
};

function tableRow(problem: Problem): string {
  const cell = (text: string): string => text.replace(/[\\|*_<>[\]`]/g, "\\$&");
  const cells = [`\`${formatCode(problem.code)}\``, `\`${problem.name}\``, preenOf(problem)];
  return `| ${[...cells, cell(meaningOf(problem)), cell(problem.explain ?? "")].join(" | ")} |\n`;
}

function sectionOfPass(pass: string): string {
  const rows = PROBLEMS_IN_ORDER.filter(({ code }) => stageOf(code) === pass);
  const title = TITLES[pass] ?? rows.find(({ header }) => header)?.message ?? `Pass ${pass}`;
  const head = "| code | name | `-p` | meaning | a yes |\n| --- | --- | --- | --- | --- |\n";
  return `\n## ${title}\n\n${head}${rows.map(tableRow).join("")}`;
}

export function formatProblemsPage(): string {
  const passes = new Set(PROBLEMS_IN_ORDER.map(({ code }) => stageOf(code)));
  const unraised = Object.entries<readonly number[]>(UNRAISED_BY_REASON).map(
    ([reason, codes]) => `- ${reason} ${codes.map((code) => `\`${formatCode(code)}\``).join(", ")}\n`,
  );
  return [
    INTRODUCTION,
    ...[...passes].map(sectionOfPass),
    "\n## Codes that e2mend never raises\n\nA config may still name them.\n\n",
    ...unraised,
  ].join("");
}
