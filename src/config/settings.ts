/** The meaning of e2fsck.conf. */
import { printable } from "../util/printable.js";
import { parseProblemCode } from "../policy/find-problem.js";
import type { Override, ProblemSettings } from "../policy/policy.js";
import type { Section } from "./profile.js";
import { BOOLEAN, integer, readRelations, TEXT, type Typed, Warnings } from "./values.js";

export const OPTIONS = {
  accept_time_fudge: BOOLEAN,
  allow_cancellation: BOOLEAN,
  broken_system_clock: BOOLEAN,
  buggy_init_scripts: BOOLEAN,
  clear_test_fs_flag: BOOLEAN,
  defer_check_on_battery: BOOLEAN,
  indexed_dir_slack_percentage: integer(0, 100),
  inode_count_fullmap: BOOLEAN,
  log_dir: TEXT,
  log_dir_fallback: TEXT,
  log_dir_wait: BOOLEAN,
  log_filename: TEXT,
  max_count_problems: integer(),
  no_optimize_extents: BOOLEAN,
  problem_log_filename: TEXT,
  readahead_kb: integer(),
  readahead_mem_pct: integer(0, 100),
  report_features: BOOLEAN,
  report_time: BOOLEAN,
  report_verbose: BOOLEAN,
};
export const DEFAULTS = { undo_dir: TEXT };
export const SCRATCH_FILES = { directory: TEXT, numdirs_threshold: integer(), dirinfo: BOOLEAN, icount: BOOLEAN };

export const PROBLEM = {
  description: TEXT,
  max_count: integer(),
  preen_ok: BOOLEAN,
  no_ok: BOOLEAN,
  no_default: BOOLEAN,
  force_no: BOOLEAN,
  not_a_fix: BOOLEAN,
  preen_nomessage: BOOLEAN,
  preen_noheader: BOOLEAN,
  no_nomsg: BOOLEAN,
  no_collate: BOOLEAN,
  print_message_only: BOOLEAN,
};

/** The field of an override that each tag sets. `print_message_only` has no effect, in e2fsck either. */
export const OVERRIDE_FIELDS = {
  description: "message",
  max_count: "maxCount",
  preen_ok: "preenOk",
  no_ok: "noOk",
  no_default: "noDefault",
  force_no: "forceNo",
  not_a_fix: "notAFix",
  preen_nomessage: "preenNoMessage",
  preen_noheader: "preenNoHeader",
  no_nomsg: "noNoMessage",
  no_collate: "noCollate",
} as const satisfies Partial<Record<keyof typeof PROBLEM, keyof Override>>;

const STANZAS = ["options", "defaults", "problems", "scratch_files"];

export interface Settings {
  readonly options: Typed<typeof OPTIONS>;
  readonly defaults: Typed<typeof DEFAULTS>;
  readonly scratchFiles: Typed<typeof SCRATCH_FILES>;
  readonly policy: ProblemSettings;
  /** Each as `file:line: text`, in the order of the file. */
  readonly warnings: readonly string[];
}

function readOverride(section: Section, warnings: Warnings): Override {
  const values = readRelations(section, PROBLEM, warnings);
  const fields = Object.entries(OVERRIDE_FIELDS).map(
    ([tag, field]) => [field, values[tag as keyof typeof PROBLEM]] as const,
  );
  const given: Override = Object.fromEntries(fields.filter(([, value]) => value !== undefined));
  const forcing = given.forceNo ? section.relation("force_no") : undefined;
  return forcing ? { ...given, forceNoAt: `${printable(forcing.file)}:${forcing.line}` } : given;
}

function readOverrides(problems: Section, warnings: Warnings): Map<number, Override> {
  const overrides = new Map<number, Override>();
  for (const relation of problems.relations)
    warnings.add(relation, `'${printable(relation.tag)}' must be a problem's code or name, with a subsection`);
  for (const section of problems.sections) {
    // e2fsck ignores a code without its `0x`.
    const code = /^\d[\da-f]*$/i.test(section.name) ? undefined : parseProblemCode(section.name);
    // One problem may be named in several ways. As with tags, the first wins.
    if (code !== undefined) overrides.set(code, { ...readOverride(section, warnings), ...overrides.get(code) });
    else warnings.add(section.source, `'${printable(section.name)}' is not a problem code or name`);
  }
  return overrides;
}

/** What is legal, and yet has no effect. */
function warnOfOverruled(section: Section, warnings: Warnings): void {
  for (const first of section.relations) {
    for (const later of section.repeats(first.tag).filter(({ value }) => value !== first.value))
      warnings.add(later, `'${printable(first.tag)}' has another value at ${first.file}:${first.line}, which wins`);
  }
  for (const inner of section.sections) warnOfOverruled(inner, warnings);
}

export function readSettings(profile: Section, { isThorough = false } = {}): Settings {
  const warnings = new Warnings();
  if (isThorough) warnOfOverruled(profile, warnings);
  for (const source of profile.openings)
    warnings.add(source, "this comes before the first stanza, whose '[' must start its line");
  for (const { name, source } of profile.sections)
    if (!STANZAS.includes(name)) warnings.add(source, `there is no stanza [${printable(name)}]`);
  const options = readRelations(profile.section("options"), OPTIONS, warnings);
  const defaults = readRelations(profile.section("defaults"), DEFAULTS, warnings);
  const scratchFiles = readRelations(profile.section("scratch_files"), SCRATCH_FILES, warnings);
  const policy = {
    overrides: readOverrides(profile.section("problems"), warnings),
    maxCount: options.max_count_problems ?? 0,
  };
  const ordered = warnings.list.toSorted(
    (first, second) => Number(first.file > second.file) - Number(first.file < second.file) || first.line - second.line,
  );
  return {
    options,
    defaults,
    scratchFiles,
    policy,
    warnings: ordered.map(({ file, line, text }) => `${file}:${line}: ${text}`),
  };
}
