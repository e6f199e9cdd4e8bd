/** Flags, declared as yargs's options, and read by its parser as getopt would read them. */
import type { Options } from "yargs";
import Parser from "yargs-parser";

export interface Flag extends Pick<Options, "describe" | "group"> {
  /** A string takes one value each time it is given. */
  readonly type: "count" | "string";
  readonly alias?: string;
  readonly conflicts?: readonly string[];
}

/** By name: one letter for a short flag, more for a long one. */
export type FlagTable = Readonly<Record<string, Flag>>;

export class UsageError extends Error {}

export class UnknownFlagError extends UsageError {
  constructor(readonly flag: string) {
    super(`there is no option ${flag}`);
  }
}

export type Parsed<Of extends FlagTable> = {
  readonly operands: readonly string[];
} & {
  /** How often a flag was given, or its values in order. */
  readonly [Name in keyof Of]: Of[Name]["type"] extends "string" ? readonly string[] : number;
};

/** Puts flags under one heading of the help. */
export function group<const Of extends FlagTable>(heading: string, flags: Of): Of {
  return Object.fromEntries(Object.entries(flags).map(([name, flag]) => [name, { ...flag, group: heading }])) as Of;
}

export const dashed = (name: string): string => (name.length === 1 ? `-${name}` : `--${name}`);

/** The declared name of a flag, which may have been typed as its alias. */
function declaredNameOf(typed: string, flags: FlagTable): string | undefined {
  return Object.hasOwn(flags, typed) ? typed : Object.keys(flags).find((known) => flags[known].alias === typed);
}

function takesValue(typed: string, flags: FlagTable): boolean {
  const name = declaredNameOf(typed, flags);
  return name !== undefined && flags[name].type === "string";
}

/** Spells out the habit of getopt's that yargs lacks: `-fzfile` is `-f -z file`. */
function spelledOut(words: readonly string[], flags: FlagTable): string[] {
  let isValue = false;
  let hasEnded = false;
  return words.flatMap((word) => {
    const isFlag = !isValue && !(hasEnded ||= word === "--") && /^-./s.test(word);
    isValue = isFlag && word.startsWith("--") && takesValue(word.slice(2), flags);
    if (!isFlag || word.startsWith("--")) return word;
    const letters = [...word.slice(1)];
    const count = letters.findIndex((letter) => takesValue(letter, flags)) + 1 || letters.length;
    isValue = count === letters.length && takesValue(letters[count - 1], flags);
    const value = count < letters.length ? [letters.slice(count).join("")] : [];
    return [...letters.slice(0, count).map((letter) => `-${letter}`), ...value];
  });
}

const CONFIGURATION = {
  "boolean-negation": false,
  "camel-case-expansion": false,
  "dot-notation": false,
  "nargs-eats-options": true,
  "parse-positional-numbers": false,
  "populate--": true,
  "unknown-options-as-args": true,
};

export function parseFlags<Of extends FlagTable>(typed: readonly string[], flags: Of): Parsed<Of> {
  const words = spelledOut(typed, flags);
  // The parser's time grows with the square of the number of flags that it is told of.
  const names = [...new Set(words.flatMap((word) => declaredNameOf(/^--?([^=]*)/.exec(word)?.[1] ?? "", flags) ?? []))];
  const { argv, error } = Parser.detailed(words, {
    count: names.filter((name) => !takesValue(name, flags)),
    string: names.filter((name) => takesValue(name, flags)),
    narg: Object.fromEntries(names.map((name) => [name, Number(takesValue(name, flags))])),
    alias: Object.fromEntries(names.map((name) => [name, flags[name].alias ?? []])),
    configuration: CONFIGURATION,
  });
  // The parser takes words such as `-1` and `---` for operands.
  const stray = argv._.map(String).find((word) => /^-./s.test(word));
  if (stray !== undefined) throw new UnknownFlagError(stray.replace(/(?<=^--.+)=.*/s, ""));
  // Each of the parser's errors ends with the flag.
  const faulty = error?.message.split(" ").at(-1);
  if (faulty) throw new UsageError(`${dashed(faulty)} ${takesValue(faulty, flags) ? "needs a" : "takes no"} value`);
  const parsed: Record<string, unknown> = { operands: [...argv._, ...(argv["--"] ?? [])] };
  for (const name of Object.keys(flags))
    parsed[name] = takesValue(name, flags) ? [argv[name] ?? []].flat() : (argv[name] ?? 0);
  return parsed as Parsed<Of>;
}
