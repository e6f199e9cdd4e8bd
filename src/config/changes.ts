/** Writes out what a config changes, as a config. */
import { encode } from "ini";
import { PROBLEMS_BY_CODE } from "../../problems/index.js";
import { DEFAULT_POLICY, type Override, type ProblemSettings } from "../policy/policy.js";
import { OVERRIDE_FIELDS, type Settings } from "./settings.js";

type SettingValues = Readonly<Partial<Record<string, string | number | boolean>>>;

/** Every other switch is off by default, and every other value unset. */
const DEFAULT_VALUES: SettingValues = {
  accept_time_fudge: true,
  clear_test_fs_flag: true,
  defer_check_on_battery: true,
  indexed_dir_slack_percentage: 20,
  max_count_problems: DEFAULT_POLICY.maxCount,
  numdirs_threshold: 0,
  dirinfo: true,
  icount: true,
};

/** The lines of those values that are set, and not as usual. */
function changedRelations(values: SettingValues, usual = DEFAULT_VALUES): string[] {
  const changed = Object.entries(values).filter(
    ([tag, value]) => value !== undefined && value !== (usual[tag] ?? false),
  );
  // ini would leave a string with spaces bare, but writes an object in a list as JSON, and so in quotes.
  const quoted = changed.map(([tag, value]) => [tag, [{ toJSON: (): unknown => value }]]);
  const options = { whitespace: true, bracketedArray: false };
  // A profile has all of JSON's escapes but `\f` and `\u`.
  const text = encode(Object.fromEntries(quoted), options).replace(/\\(u.{4}|.)/g, (escape) =>
    /[fu]/.test(escape[1]) ? (JSON.parse(`"${escape}"`) as string) : escape,
  );
  return text.split(/\r?\n/).slice(0, -1);
}

function changedProblem(code: number, override: Override, { maxCount }: ProblemSettings): string[] {
  const problem = PROBLEMS_BY_CODE.get(code);
  const byTag = (fields: Override): SettingValues =>
    Object.fromEntries(Object.entries(OVERRIDE_FIELDS).map(([tag, field]) => [tag, fields[field]]));
  const lines = changedRelations(byTag(override), byTag({ maxCount, ...problem })).map((line) => `\t${line}`);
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
