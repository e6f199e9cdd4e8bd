/**
 * Callers without types get a TypeError too. A misspelt `dryRun` must not turn into a real repair. So each function of
 * the library calls `validate` before all else, with `Rules` that the compiler holds to its options.
 */
import { isUint8Array } from "node:util/types";

export interface Rule {
  /** Words that follow "must be". */
  readonly expected: string;
  readonly accepts: (value: unknown) => boolean;
}

export type Rules<Options> = Readonly<Record<keyof Options, Rule>>;

export const BOOLEAN: Rule = { expected: "true or false", accepts: (value) => typeof value === "boolean" };
export const FUNCTION: Rule = { expected: "a function", accepts: (value) => typeof value === "function" };
export const TEXT: Rule = { expected: "a string", accepts: (value) => typeof value === "string" };
export const NUMBER: Rule = { expected: "a number", accepts: (value) => typeof value === "number" };
export const BYTES: Rule = { expected: "a Uint8Array", accepts: isUint8Array };
export const SIGNAL: Rule = { expected: "an AbortSignal", accepts: (value) => value instanceof AbortSignal };
export const PATH: Rule = { expected: "a path", accepts: (value) => typeof value === "string" && value !== "" };
export const OBJECT: Rule = {
  expected: "a plain object",
  accepts: (value) => Object.prototype.toString.call(value) === "[object Object]",
};

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): Rule {
  return {
    expected: `a whole number${most === Number.MAX_SAFE_INTEGER ? `, ${least} or more` : ` from ${least} to ${most}`}`,
    accepts: (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= most,
  };
}

export function exactly(constant: string | boolean): Rule {
  return { expected: JSON.stringify(constant), accepts: (value) => value === constant };
}

export function either(...rules: Rule[]): Rule {
  return {
    expected: rules.map(({ expected }) => expected).join(" or "),
    accepts: (value) => rules.some(({ accepts }) => accepts(value)),
  };
}

export function listOf({ expected, accepts }: Rule): Rule {
  return {
    expected: `an array, with each item ${expected}`,
    accepts: (value) => Array.isArray(value) && value.every(accepts),
  };
}

/** An object with all of these fields, and no other. */
export function fields(rules: Readonly<Record<string, Rule>>): Rule {
  const entries = Object.entries(rules);
  return {
    expected: `an object with just ${entries.map(([name, { expected }]) => `${name} (${expected})`).join(" and ")}`,
    accepts: (value) =>
      OBJECT.accepts(value) &&
      Object.keys(value as object).every((name) => Object.hasOwn(rules, name)) &&
      entries.every(([name, { accepts }]) => accepts((value as Record<string, unknown>)[name])),
  };
}

/** `what` names the value in a message. */
export function validateArgument(value: unknown, { expected, accepts }: Rule, what: string): void {
  if (!accepts(value)) throw new TypeError(`${what} must be ${expected}`);
}

/** `what` names the object in a message. A field that is undefined counts as missing, and an inherited one as given. */
export function validate<Options extends object>(options: Options, rules: Rules<Options>, what = "options"): void {
  validateArgument(options, OBJECT, what);
  for (const name in options) {
    if (!Object.hasOwn(rules, name))
      throw new TypeError(`${what} has no field '${name}'; there are ${Object.keys(rules).join(", ")}`);
    if (options[name] !== undefined) validateArgument(options[name], rules[name], `${what}.${name}`);
  }
}
