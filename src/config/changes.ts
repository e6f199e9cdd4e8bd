/** Writes out what a config changes, as a config. */
import { PROBLEMS_BY_CODE } from "../../problems/index.js";
import { DEFAULT_POLICY, type Override, type Policy } from "../policy/policy.js";
import { OVERRIDE_FIELDS, type Settings } from "./settings.js";

type Value = string | number | boolean;

/** Every other switch is off by default, and every other value unset. */
const DEFAULT_VALUES: Readonly<Partial<Record<string, Value>>> = {
  accept_time_fudge: true,
  clear_test_fs_flag: true,
  defer_check_on_battery: true,
  indexed_dir_slack_percentage: 20,
  max_count_problems: DEFAULT_POLICY.maxCount,
  numdirs_threshold: 0,
  dirinfo: true,
  icount: true,
};
const ESCAPES: Readonly<Partial<Record<string, string>>> = { "\n": "\\n", "\t": "\\t", "\b": "\\b" };

function formatValue(value: Value): string {
  if (typeof value !== "string") return String(value);
  return `"${value.replace(/["\\\n\t\b]/g, (character) => ESCAPES[character] ?? `\\${character}`)}"`;
}

function changedRelations(values: Readonly<Record<string, Value | undefined>>): string[] {
  return Object.entries(values).flatMap(([tag, value]) =>
    value === undefined || value === (DEFAULT_VALUES[tag] ?? false) ? [] : `${tag} = ${formatValue(value)}`,
  );
}

function changedProblem(code: number, override: Override, { maxCount }: Policy): string[] {
  const problem = PROBLEMS_BY_CODE.get(code);
  const usual: Override = { maxCount, ...problem };
  const lines = Object.entries(OVERRIDE_FIELDS).flatMap(([tag, field]) => {
    const value = override[field];
    return value === undefined || value === (usual[field] ?? false) ? [] : `\t${tag} = ${formatValue(value)}`;
  });
  const opening = `0x${code.toString(16).padStart(6, "0")} = { # ${problem?.name ?? "never raised by e2mend"}`;
  return lines.length === 0 ? [] : [opening, ...lines, "}"];
}

/** Empty if nothing differs from the defaults. */
export function describeChanges({ options, defaults, scratchFiles, policy }: Settings): string {
  const { buggy_init_scripts, accept_time_fudge = buggy_init_scripts, ...others } = options;
  const overrides = [...policy.overrides].sort(([one], [other]) => one - other);
  const stanzas = {
    options: changedRelations({ accept_time_fudge, ...others }),
    defaults: changedRelations(defaults),
    scratch_files: changedRelations(scratchFiles),
    problems: overrides.flatMap(([code, override]) => changedProblem(code, override, policy)),
  };
  return Object.entries(stanzas)
    .filter(([, lines]) => lines.length > 0)
    .map(([name, lines]) => `[${name}]\n${lines.map((line) => `\t${line}\n`).join("")}`)
    .join("\n");
}
