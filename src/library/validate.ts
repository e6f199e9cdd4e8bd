/** Callers without types get a TypeError too. A misspelt `dryRun` must not turn into a real repair. */
export interface Rule {
  /** Words that follow "must be". */
  readonly expected: string;
  readonly accepts: (value: unknown) => boolean;
}

export type Rules<Options> = Readonly<Record<keyof Options, Rule>>;

export const BOOLEAN: Rule = { expected: "true or false", accepts: (value) => typeof value === "boolean" };
export const FUNCTION: Rule = { expected: "a function", accepts: (value) => typeof value === "function" };
export const TEXT: Rule = { expected: "a string", accepts: (value) => typeof value === "string" };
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

/** `what` names the object in a message. A field that is undefined counts as missing. */
export function validate<Options extends object>(options: Options, rules: Rules<Options>, what = "options"): void {
  if (!OBJECT.accepts(options)) throw new TypeError(`${what} must be ${OBJECT.expected}`);
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, name))
      throw new TypeError(`${what} has no field '${name}'; there are ${Object.keys(rules).join(", ")}`);
    const { expected, accepts } = rules[name as keyof Options];
    if (value !== undefined && !accepts(value)) throw new TypeError(`${what}.${name} must be ${expected}`);
  }
}
