/** Command lines, declared as yargs's options. Its parser reads them; the rest of it, in help.ts, is slow to load. */
import Parser from "yargs-parser";
import { integer } from "../config/values.js";
import { printable } from "../format/printable.js";
import { parseInteger } from "../format/size.js";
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
function nameOf(typed: string, dashes: string, flags: FlagTable): string {
  const name = Object.hasOwn(flags, typed) ? typed : Object.keys(flags).find((known) => flags[known].alias === typed);
  if (name === undefined) throw new UnknownFlagError(dashes + typed);
  return name;
}

/**
 * The flags that are used, and the words as typed but for the one habit of getopt's that yargs lacks: in `-fzfile`,
 * the value starts after the `z`. yargs would also let mistakes such as `-f5`, `-1` and `---` pass.
 */
function detachValues(typed: readonly string[], flags: FlagTable): { words: string[]; used: Set<string> } {
  const words = [...typed];
  const used = new Set<string>();
  for (let index = 0; index < words.length && words[index] !== "--"; index++) {
    const word = words[index];
    if (!word.startsWith("-")) continue;
    const isLong = word.startsWith("--");
    const names = isLong ? [word.slice(2).replace(/(?!^)=.*/s, "")] : [...word.slice(1)];
    const valued = names.findIndex((typedName) => {
      const name = nameOf(typedName, isLong ? "--" : "-", flags);
      used.add(name);
      return flags[name].type === "string";
    });
    if (valued < 0 || (isLong && word.includes("="))) continue;
    if (valued + 1 < names.length) words.splice(index, 1, word.slice(0, valued + 2), word.slice(valued + 2));
    index++;
  }
  return { words, used };
}

const CONFIGURATION = {
  "boolean-negation": false,
  "camel-case-expansion": false,
  "dot-notation": false,
  "nargs-eats-options": true,
  "parse-positional-numbers": false,
};

export function parseFlags<Of extends FlagTable>(typed: readonly string[], flags: Of): Parsed<Of> {
  const { words, used } = detachValues(typed, flags);
  // The parser's time grows with the square of the number of flags that it is told of.
  const names = [...used];
  const takesValue = (name: string): boolean => flags[name].type === "string";
  const { argv, error } = Parser.detailed(words, {
    count: names.filter((name) => !takesValue(name)),
    string: names.filter(takesValue),
    narg: Object.fromEntries(names.map((name) => [name, Number(takesValue(name))])),
    alias: Object.fromEntries(names.map((name) => [name, flags[name].alias ?? []])),
    configuration: CONFIGURATION,
  });
  // Each of the parser's errors ends with the flag.
  const faulty = error?.message.split(" ").at(-1);
  if (faulty)
    throw new UsageError(`${dashed(faulty)} ${takesValue(nameOf(faulty, "", flags)) ? "needs a" : "takes no"} value`);
  const parsed: Record<string, unknown> = { operands: argv._ };
  for (const name of Object.keys(flags))
    parsed[name] = takesValue(name) ? [argv[name] ?? []].flat() : (argv[name] ?? 0);
  return parsed as Parsed<Of>;
}

/** yargs's own test of `conflicts` would take a count of 0 for a flag that was given. */
export function refuseDeclaredConflicts<Of extends FlagTable>(parsed: Parsed<Of>, flags: Of): void {
  const isGiven = (name: string): boolean => [parsed[name]].flat().some((value) => value !== 0);
  for (const [name, { conflicts }] of Object.entries(flags)) {
    const rival = conflicts && isGiven(name) && conflicts.find(isGiven);
    if (rival) throw new UsageError(`only one of ${dashed(name)} and ${dashed(rival)} may be given`);
  }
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
