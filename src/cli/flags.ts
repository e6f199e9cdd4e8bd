/** Command lines, declared as yargs's options. Its parser reads them; the rest of it, in help.ts, is slow to load. */
import Parser from "yargs-parser";
import { integer, parseInteger } from "../config/values.js";
import { printable } from "../format/printable.js";
import { VERSION } from "../version.js";
import type { CommandLine, Flags } from "./help.js";
import { stdout } from "./output.js";

export class UsageError extends Error {}

class UnknownFlagError extends UsageError {
  constructor(readonly flag: string) {
    super(`there is no option ${flag}`);
  }
}

export type Parsed<Of extends Flags> = { readonly operands: readonly string[] } & {
  /** How often a flag was given, or its values in order. */
  readonly [Name in keyof Of]: Of[Name]["type"] extends "string" ? readonly string[] : number;
};

/** Puts flags under one heading of the help. */
export function group<const Of extends Flags>(heading: string, flags: Of): Of {
  return Object.fromEntries(Object.entries(flags).map(([name, flag]) => [name, { ...flag, group: heading }])) as Of;
}

export const COMMON_FLAGS = group("About this command:", {
  help: { type: "count", alias: "h", describe: "print this help" },
  version: { type: "count", alias: "V", describe: "print the version" },
  completion: { type: "count", describe: "print a script that makes bash or zsh complete these options" },
});

const dashed = (name: string): string => (name.length === 1 ? `-${name}` : `--${name}`);

/**
 * The words as typed, but for two habits of getopt's that yargs lacks: in `-fzfile` the value starts after the `z`,
 * and `-f5`, `-1` and `---` are mistakes. `valueCounts` has every name and alias.
 */
function detachValues(words: readonly string[], valueCounts: ReadonlyMap<string, number>): string[] {
  const detached = [...words];
  for (let index = 0; index < detached.length && detached[index] !== "--"; index++) {
    const word = detached[index];
    if (!word.startsWith("-")) continue;
    const isLong = word.startsWith("--");
    const names = isLong ? [word.slice(2).replace(/(?!^)=.*/s, "")] : [...word.slice(1)];
    const last = names.findIndex((name) => valueCounts.get(name) !== 0);
    if (last < 0) continue;
    if (!valueCounts.has(names[last])) throw new UnknownFlagError(`${isLong ? "--" : "-"}${names[last]}`);
    if (last + 1 < names.length) detached.splice(index, 1, word.slice(0, last + 2), word.slice(last + 2));
    if (!isLong || !word.includes("=")) index++;
  }
  return detached;
}

export function parseFlags<Of extends Flags>(words: readonly string[], flags: Of): Parsed<Of> {
  const options = { count: [] as string[], string: [] as string[], alias: {} as Record<string, string> };
  const valueCounts = new Map<string, number>();
  for (const [name, { type, alias }] of Object.entries(flags)) {
    options[type].push(name);
    if (alias) options.alias[name] = alias;
    valueCounts.set(name, Number(type === "string")).set(alias ?? name, Number(type === "string"));
  }
  const { argv, error } = Parser.detailed(detachValues(words, valueCounts), {
    ...options,
    narg: Object.fromEntries(valueCounts),
    configuration: {
      "boolean-negation": false,
      "camel-case-expansion": false,
      "dot-notation": false,
      "nargs-eats-options": true,
      "parse-positional-numbers": false,
    },
  });
  // Each of the parser's errors ends with the flag's name.
  const faulty = error?.message.split(" ").at(-1);
  if (faulty) throw new UsageError(`${dashed(faulty)} ${valueCounts.get(faulty) ? "needs a" : "takes no"} value`);
  for (const name of options.string) argv[name] = [argv[name] ?? []].flat();
  return { ...argv, operands: argv._ } as unknown as Parsed<Of>;
}

/** yargs's own test of `conflicts` would take a count of 0 for a flag that was given. */
export function refuseDeclaredConflicts<Of extends Flags>(parsed: Parsed<Of>, flags: Of): void {
  const isGiven = (name: string): boolean => [parsed[name]].flat().some((value) => value !== 0);
  for (const [name, { conflicts }] of Object.entries(flags)) {
    const rival = conflicts && isGiven(name) && conflicts.find(isGiven);
    if (rival) throw new UsageError(`only one of ${dashed(name)} and ${dashed(rival)} may be given`);
  }
}

/** Undefined if the words asked for help, the version or completion, which has then been printed. */
export async function readCommandLine<Of extends Flags>(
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
