/** Command lines, declared as yargs's options. Its parser reads them; the rest of it, in help.ts, is slow to load. */
import Parser from "yargs-parser";
import { integer } from "../config/values.js";
import { printable } from "../util/printable.js";
import { parseInteger } from "../util/size.js";
import { VERSION } from "../version.js";
import type { CommandLine, FlagTable } from "./help.js";
import { stdout } from "./output.js";

export class UsageError extends Error {}

class UnknownFlagError extends UsageError {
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

export const COMMON_FLAGS = group("About this command:", {
  help: { type: "count", alias: "h", describe: "print this help" },
  version: { type: "count", alias: "V", describe: "print the version" },
  completion: {
    type: "count",
    describe: "print a script that makes bash or zsh complete these options",
  },
});

const dashed = (name: string): string => (name.length === 1 ? `-${name}` : `--${name}`);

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

/** yargs is loaded only if it may find one: where a flag that declares conflicts is given with another that one names. */
export async function refuseDeclaredConflicts<Of extends FlagTable>(parsed: Parsed<Of>, flags: Of): Promise<void> {
  const named = Object.entries(flags).flatMap(([name, { conflicts }]) => (conflicts ? [name, ...conflicts] : []));
  const given = [...new Set(named)].filter((name) => [parsed[name]].flat().some((value) => value !== 0));
  const rivals = given.length > 1 ? (await import("./help.js")).findConflict(given, flags) : undefined;
  if (rivals) throw new UsageError(`only one of ${rivals.map(dashed).join(" and ")} may be given`);
}

/** Undefined if the words asked for help, the version or completion, which has then been printed. */
export async function readCommandLine<Of extends FlagTable>(
  words: readonly string[],
  command: CommandLine<Of>,
): Promise<Parsed<Of> | undefined> {
  const load = (): Promise<typeof import("./help.js")> => import("./help.js");
  // The completion script calls the command in this way.
  if (words[0] === "--get-yargs-completions") return void (await (await load()).printCompletions(command, words));
  try {
    const parsed = parseFlags(words, command.flags);
    if (parsed.help) await (await load()).printHelp(command);
    else if (parsed.completion) (await load()).printCompletionScript(command);
    else if (!parsed.version) return parsed;
    else if (command.printVersion) command.printVersion();
    else stdout.write(`${command.name} ${VERSION}\n`);
    return undefined;
  } catch (error) {
    if (error instanceof UnknownFlagError) error.message += (await load()).suggestion(command, error.flag);
    throw error;
  }
}

/** A whole number from the command line. `what` names the flag. */
export function parseCount(text: string, what: string, least = 0, most = Number.MAX_SAFE_INTEGER): number {
  const value = parseInteger(text);
  if (value === undefined || value < least || value > most)
    throw new UsageError(`${what} must be ${integer(least, most).expected}, not '${printable(text)}'`);
  return value;
}
