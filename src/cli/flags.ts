/** Reading a command's line. Only yargs's parser is needed for that; the rest of it, in help.ts, is slow to load. */
import { integer } from "../config/values.js";
import { dashed, type FlagTable, group, type Parsed, parseFlags, UnknownFlagError, UsageError } from "../util/flags.js";
import { printable } from "../util/printable.js";
import { parseInteger } from "../util/size.js";
import { VERSION } from "../version.js";
import type { CommandLine } from "./help.js";
import { stdout } from "./output.js";

export { group, type Parsed, parseFlags, UsageError };

export const COMMON_FLAGS = group("About this command:", {
  help: { type: "count", alias: "h", describe: "print this help" },
  version: { type: "count", alias: "V", describe: "print the version" },
  completion: {
    type: "count",
    describe: "print a script that makes bash or zsh complete these options",
  },
});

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
