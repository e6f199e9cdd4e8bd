/** The problem table in words: `--explain`, `--list-problems` and docs/problems.md. */
import { ALL_PROBLEMS, LATCHES, type Problem, PROBLEMS_BY_CODE } from "../../problems/index.js";
import { UNRAISED_BY_REASON } from "../../problems/unraised.js";
import { UNREADABLE_PROBLEMS } from "../check/unreadable/problems.js";
import { OVERRIDE_FIELDS } from "../config/settings.js";
import { printable } from "../util/printable.js";
import { configured, type ProblemSettings } from "../policy/policy.js";
import { ACTION_WORDS } from "./actions.js";
import { stageOf } from "./json-finding.js";
import { formatCode } from "./message.js";

const MAX_SUGGESTIONS = 8;
const LABEL_WIDTH = 14;

/** What stands for each escape of a message, and each format of a named number. Any other is a number. */
const PLACEHOLDERS: Readonly<Partial<Record<string, string>>> = {
  ...{ f: "FILE", J: "FILE", F: "DIRECTORY", e: "ENTRY", p: "PATH", P: "PATH", q: "PATH", Q: "PATH", Dn: "NAME" },
  ...{ B: "block #N", s: "...", m: "CAUSE", time: "TIME", T: "TIME", IM: "TIME", It: "TYPE", quota: "KIND", "%": "%" },
};

const LOSSES: Readonly<Record<NonNullable<Problem["effect"]>, string>> = {
  removed: "The file, with whatever it holds.",
  unlinked: "This name of the file.",
  truncated: "Part of the file's contents.",
  cloned: "Nothing more, but the shared blocks can hold the right contents for only one of the files.",
  renamed: "The file's old name.",
  moved: "The file's name and place.",
  attributesRemoved: "Extended attributes of the file.",
};

const WHEN: Readonly<Partial<Record<string, string>>> = {
  superblock: "before the passes",
  finish: "after the passes",
  salvage: "salvage, at the first sign of destroyed metadata",
  any: "in any pass",
};

export const PROBLEMS_IN_ORDER = [...ALL_PROBLEMS, ...Object.values(UNREADABLE_PROBLEMS)].sort(
  (first, second) => first.code - second.code,
);

/** A problem's message, with words in capitals for its particulars. An item of a list comes with the list's heading. */
export function meaningOf({ code, message, latch, action }: Problem): string {
  const list = latch !== undefined && action === undefined ? LATCHES[latch] : undefined;
  const whole = (list?.closes ? list.opens.message : "") + message;
  const words: typeof PLACEHOLDERS = stageOf(code) === "salvage" ? { ...PLACEHOLDERS, s: "PART" } : PLACEHOLDERS;
  const shown = whole
    .replace(/%\d{0,3}([DI].|.)/g, (_, name: string) => words[name] ?? "N")
    .replace(/\{\w+:?(\w*)\}/g, (_, format: string) => words[format] ?? "N");
  return shown.trim() || "The end of a list.";
}

/** What `-p` does about it, in a word. */
export function preenOf(problem: Problem): "stops" | "tells" | "halts" | "no" | "yes" {
  if (problem.action === undefined) return problem.fatal ? "stops" : "tells";
  if (!problem.preenOk) return "halts";
  return problem.forceNo || problem.noDefault || problem.preenNo ? "no" : "yes";
}

export function formatProblemList(policy: ProblemSettings): string {
  const width = Math.max(...PROBLEMS_IN_ORDER.map(({ name }) => name.length));
  const line = (code: string, name: string, preen: string, meaning: string): string =>
    `${code.padEnd(8)}  ${name.padEnd(width)}  ${preen.padEnd(5)}  ${meaning}\n`;
  const lines = PROBLEMS_IN_ORDER.map((row) =>
    line(formatCode(row.code), row.name, preenOf(configured(policy, row)), meaningOf(row)),
  );
  return line("code", "name", "-p", "meaning") + lines.join("");
}

function lossOf({ effect, explain = "" }: Problem): string {
  if (effect) return LOSSES[effect];
  return /\bNo data is (moved or )?lost\.$/.test(explain)
    ? "Nothing."
    : "No more than is said above. --dry-run shows what a repair would do to files.";
}

function policyLines(problem: Problem): string[] {
  if (problem.action === undefined)
    return [problem.fatal ? "There is no question. The check stops here." : "There is no question. It is only told."];
  const preen = preenOf(problem);
  const unlessRefused = problem.yesUnlessRefused && !problem.forceNo && !problem.noDefault;
  const latch = problem.latch && LATCHES[problem.latch].opens;
  const isSalvage = stageOf(problem.code) === "salvage";
  const harmlessNo = isSalvage ? "A no leaves the damage to the five passes." : "A no leaves no error.";
  return [
    preen === "halts" ? "-p halts, with exit code 4." : `-p answers ${preen}.`,
    problem.forceNo ? "-y answers no, and nobody is asked." : "-y answers yes.",
    isSalvage ? "It is not raised under -n or --no-salvage." : `-n answers ${unlessRefused ? "yes" : "no"}.`,
    ...(problem.forceNo ? [] : [`At a terminal, Enter answers ${problem.noDefault ? "no" : "yes"}.`]),
    ...(latch?.action ? [`The answer to ${formatCode(latch.code)} stands for this one too.`] : []),
    problem.noOk ? harmlessNo : "A no leaves an error: exit code 4.",
    ...(problem.notAFix ? ["A yes does not count towards exit code 1."] : []),
  ];
}

function overrideLines(policy: ProblemSettings, code: number): string[] {
  const override = policy.overrides.get(code) ?? {};
  const lines = Object.entries(OVERRIDE_FIELDS).flatMap(([tag, field]) =>
    override[field] === undefined ? [] : `${tag} = ${printable(String(override[field]))}`,
  );
  return lines.length > 0 ? lines : ["Sets nothing for it."];
}

/** Each line that is offered turns the policy in force around. */
function configLines(problem: Problem): string[] {
  const toggle = (tag: string, isOn: boolean | undefined, turnOn: string, turnOff: string): string[] => [
    `# ${isOn ? turnOff : turnOn}`,
    `${tag} = ${String(!isOn)}`,
  ];
  const answers = [
    ...toggle("preen_ok", problem.preenOk, "Let -p decide it:", "Make -p halt at it:"),
    ...toggle("force_no", problem.forceNo, "Never repair it:", "Allow the repair:"),
    ...toggle("no_ok", problem.noOk, "Let a no leave no error:", "Let a no leave an error:"),
  ];
  const lines = [...(problem.action ? answers : []), "# Show only the first ten:", "max_count = 10"];
  return ["[problems]", `${formatCode(problem.code)} = {`, ...lines.map((line) => `    ${line}`), "}"];
}

function labelled(label: string, lines: readonly string[]): string {
  return lines.map((line, index) => `${(index === 0 ? `${label}:` : "").padEnd(LABEL_WIDTH)}${line}\n`).join("");
}

function formatConfig(problem: Problem, policy: ProblemSettings, configPath: string): string {
  return [
    labelled("Your config", overrideLines(policy, problem.code)),
    `\nTo change the policy, put the lines that you want in ${printable(configPath)}:\n\n`,
    ...configLines(problem).map((line) => `    ${line}\n`),
  ].join("");
}

function unraisedReason(code: number): string | undefined {
  return Object.entries<readonly number[]>(UNRAISED_BY_REASON).find(([, codes]) => codes.includes(code))?.[0];
}

/** `code` is one that `codeOf` gave. `configPath` is where the policy was read from. */
export function formatExplanation(code: number, policy: ProblemSettings, configPath: string): string {
  const row = PROBLEMS_IN_ORDER.find((each) => each.code === code);
  if (!row)
    return `${formatCode(code)} is a code of e2fsck's that e2mend never raises.\n${unraisedReason(code) ?? ""}\n`;
  const problem = configured(policy, row);
  const pass = stageOf(code);
  return [
    `${formatCode(code)} ${row.name} (${WHEN[pass] ?? `pass ${pass}`})\n\n`,
    labelled("Meaning", [meaningOf(row)]),
    labelled("Question", row.action ? [`${ACTION_WORDS[row.action][0]}?`] : []),
    labelled(row.action ? "A yes" : "Note", row.explain ? [row.explain] : []),
    labelled("Can be lost", row.action ? [lossOf(row)] : []),
    labelled("Followed by", row.followUp === undefined ? [] : [formatCode(row.followUp)]),
    labelled("Policy", policyLines(problem)),
    PROBLEMS_BY_CODE.has(code) ? formatConfig(problem, policy, configPath) : "\nA config cannot change this.\n",
  ].join("");
}

/** Names that contain what the user typed. */
export function namesLike(text: string): string[] {
  const wanted = text.toLowerCase().replace(/[-_ ]/g, "");
  const names = PROBLEMS_IN_ORDER.map(({ name }) => name);
  return names.filter((name) => name.toLowerCase().includes(wanted)).slice(0, MAX_SUGGESTIONS);
}
