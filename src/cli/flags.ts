/** Command lines with getopt's habits, parsed by yargs. */
import Parser from "yargs-parser";
import { integer, parseInteger } from "../config/values.js";
import { printable } from "../format/printable.js";

export class UsageError extends Error {}

export interface Flag {
  /** The name of its value in the help. A flag without one is counted. */
  readonly value?: string;
  readonly help: string;
}

/** By name: one letter for a short flag, more for a long one. */
export type Flags = Readonly<Record<string, Flag>>;

export type Parsed<Of extends Flags> = { readonly operands: readonly string[] } & {
  /** How often a flag was given, or its values in order. */
  readonly [Name in keyof Of]: Of[Name] extends { value: string } ? readonly string[] : number;
};

/**
 * Spells each flag out as `--name` or `--name=value`. Left to itself, yargs would take the `0` of `-fyC0` for a flag,
 * and would not take `-3` for a value.
 */
function spellOut(words: readonly string[], flags: Flags): { spelled: string[]; operands: string[] } {
  const [spelled, operands, rest] = [[] as string[], [] as string[], [...words]];
  const add = (name: string, attached: string | undefined): void => {
    const shown = name.length === 1 ? `-${name}` : `--${name}`;
    if (!Object.hasOwn(flags, name)) throw new UsageError(`there is no option ${shown}`);
    if (flags[name].value === undefined && attached !== undefined) throw new UsageError(`${shown} takes no value`);
    const value = flags[name].value === undefined ? undefined : (attached ?? rest.shift());
    if (flags[name].value !== undefined && value === undefined) throw new UsageError(`${shown} needs a value`);
    // The colon keeps a value that is empty, or in quotes, as it is.
    spelled.push(value === undefined ? `--${name}` : `--${name}=:${value}`);
  };
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const long = /^--([^=]+)(?:=(.*))?$/s.exec(word);
    if (word === "--") operands.push(...rest.splice(0));
    else if (long) add(long[1], long.at(2));
    else if (!/^-./s.test(word)) operands.push(word);
    else splitCluster(word, flags, add);
  }
  return { spelled, operands };
}

function splitCluster(word: string, flags: Flags, add: (name: string, attached: string | undefined) => void): void {
  for (let index = 1; index < word.length; index++) {
    const takesValue = Object.hasOwn(flags, word[index]) && flags[word[index]].value !== undefined;
    add(word[index], takesValue && index + 1 < word.length ? word.slice(index + 1) : undefined);
    if (takesValue) return;
  }
}

export function parseFlags<Of extends Flags>(words: readonly string[], flags: Of): Parsed<Of> {
  const { spelled, operands } = spellOut(words, flags);
  const names = Object.keys(flags);
  const parsed: Readonly<Record<string, unknown>> = Parser(spelled, {
    count: names.filter((name) => flags[name].value === undefined),
    string: names.filter((name) => flags[name].value !== undefined),
    configuration: { "camel-case-expansion": false, "boolean-negation": false, "dot-notation": false },
  });
  const valuesOf = (name: string): string[] => [parsed[name] ?? []].flat().map((value) => (value as string).slice(1));
  const entries = names.map((name) => [name, flags[name].value === undefined ? parsed[name] : valuesOf(name)]);
  return { ...Object.fromEntries(entries), operands } as Parsed<Of>;
}

/** A whole number from the command line. `what` names the flag. */
export function parseCount(text: string, what: string, least = 0, most = Number.MAX_SAFE_INTEGER): number {
  const value = parseInteger(text);
  if (value === undefined || value < least || value > most)
    throw new UsageError(`${what} must be ${integer(least, most).expected}, not '${printable(text)}'`);
  return value;
}

/** The rest of yargs is loaded only here, as it would slow every start. */
export async function formatHelp(usage: string, flags: Flags, epilogue: string): Promise<string> {
  const { default: yargs } = await import("yargs");
  const help = yargs([]).scriptName("").usage(usage).help(false).version(false).wrap(null).epilogue(epilogue);
  for (const [name, flag] of Object.entries(flags))
    help.option(name, { describe: flag.value ? `${flag.value}: ${flag.help}` : flag.help });
  return `${await help.getHelp()}\n`;
}
