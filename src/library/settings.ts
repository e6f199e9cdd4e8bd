/** The `policy` option as the settings of a check. */
import { existsSync } from "node:fs";
import { parseProfile, readProfile } from "../config/profile.js";
import { readSettings, type Settings } from "../config/settings.js";
import { OperationalError } from "../device/device.js";
import { printable } from "../util/printable.js";
import { parseProblemCode } from "../policy/find-problem.js";
import type { Override } from "../policy/policy.js";
import type { Policy, ProblemPolicy } from "./types.js";
import { BOOLEAN, type Rules, TEXT, validate } from "./validate.js";

const RULES: Rules<ProblemPolicy> = {
  preenOk: BOOLEAN,
  noOk: BOOLEAN,
  noDefault: BOOLEAN,
  forceNo: BOOLEAN,
  notAFix: BOOLEAN,
  description: TEXT,
};

function overridesOf(policy: Policy): Map<number, Override> {
  const overrides = new Map<number, Override>();
  for (const [key, treatment] of Object.entries(policy)) {
    const code = parseProblemCode(key);
    if (code === undefined) throw new TypeError(`options.policy: '${key}' is not the name or code of a problem`);
    validate(treatment, RULES, `options.policy.${key}`);
    const { description: message, ...flags } = treatment;
    const given = Object.entries({ ...flags, message }).filter(([, value]) => value !== undefined);
    overrides.set(code, { ...Object.fromEntries(given), ...overrides.get(code) });
  }
  return overrides;
}

/** Unlike the command's ambient config, a file that the caller names must be there. */
export function settingsOf(policy: Policy | string = {}): Settings {
  if (typeof policy !== "string")
    return { ...readSettings(parseProfile("", "")), policy: { overrides: overridesOf(policy), maxCount: 0 } };
  if (!existsSync(policy)) throw new OperationalError(`cannot read ${printable(policy)}: no such file or directory`);
  return readSettings(readProfile(policy));
}
