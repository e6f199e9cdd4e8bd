/** What yargs makes of a command's declaration: its help, its completion, its conflicts, and "did you mean". */
import yargs, { type Argv } from "yargs";
import type { FlagTable } from "../util/flags.js";
import { wrapLine } from "../util/wrap.js";
import { columns, isTerminal } from "./e2mend/terminal.js";
import { stdout } from "./output.js";

export interface CommandLine<Of extends FlagTable = FlagTable> {
  readonly name: string;
  /** Here and in the examples, `$0` stands for the name. */
  readonly usage: string;
  readonly flags: Of;
  readonly examples: readonly (readonly [command: string, purpose: string])[];
  readonly epilogue: string;
  readonly printVersion?: () => void;
}

function bare(): Argv {
  return yargs([]).locale("en").help(false).version(false).exitProcess(false).wrap(null);
}

function declared({ name, usage, flags, examples, epilogue }: CommandLine): Argv {
  const parser = bare().scriptName(name).usage(usage).options(flags).epilogue(epilogue);
  for (const [command, purpose] of examples) parser.example(command, purpose);
  // @types/yargs lacks this method.
  return (parser as unknown as { usageConfiguration(settings: object): Argv }).usageConfiguration({
    "hide-types": true,
  });
}

/** yargs's own wrapping breaks words. A row's second column stays in place, or goes below a first that is wide. */
function fitted(line: string, width: number): string {
  if (line.length <= width) return line;
  const row = /^( +\S.*? {2,})(\S.*)$/.exec(line);
  if (!row) return wrapLine(line, width);
  const [, first, second] = row;
  if (first.length > width / 2) return `${first.trimEnd()}\n${wrapLine(`        ${second}`, width)}`;
  return first + wrapLine(" ".repeat(first.length) + second, width).trimStart();
}

export function fittedHelp(help: string, width: number): string {
  return help.replace(/.+/g, (line) => fitted(line, width));
}

export async function printHelp(command: CommandLine): Promise<void> {
  const help = await declared(command).getHelp();
  stdout.write(`${isTerminal(stdout.descriptor) ? fittedHelp(help, columns(stdout.descriptor)) : help}\n`);
}

export function printCompletionScript({ name }: CommandLine): void {
  const parser = bare().scriptName(name).completion("script");
  void parser.parse(["script"], {}, (_error, _parsed, script) => {
    // Under zsh, yargs's script would leave file names uncompleted.
    const withFiles = script.replace("_describe 'values' reply", "$& || _files");
    stdout.write(withFiles.replaceAll(`${name} script`, `${name} --completion`));
  });
}

/** Of the last word, if it is a flag. The shell completes anything else as a file's name. */
export async function printCompletions(command: CommandLine, words: readonly string[]): Promise<void> {
  const word = words[words.length - 1];
  const offers = word.startsWith("-") ? await declared(command).getCompletion([word]) : [];
  // After two dashes, yargs offers the short flags too.
  for (const offer of offers) if (!/^--.(:|$)/.test(offer)) stdout.write(`${offer}\n`);
}

/** To follow the complaint about an unknown flag. yargs suggests only commands, so it gets the long flags as such. */
export function suggestion({ flags }: CommandLine, unknown: string): string {
  if (!unknown.startsWith("--")) return "";
  let text = "";
  const parser = bare().recommendCommands().updateStrings({ "Did you mean %s?": "; did you mean --%s?" });
  for (const name of Object.entries(flags).flatMap(([name, { alias }]) => [name, alias ?? ""]))
    if (name.length > 1) parser.command(name, "");
  parser.fail((message) => (text = message)).parseSync([unknown.replace(/^-+/, "")]);
  return text;
}

/** The first two of the `given` flags that rule each other out. They are declared without a type, as a count of 0 would pass for a given flag. */
export function findConflict(given: readonly string[], flags: FlagTable): string[] | undefined {
  let rivals: string[] | undefined;
  const parser = bare().updateStrings({ "Arguments %s and %s are mutually exclusive": "%s %s" });
  for (const [name, { conflicts }] of Object.entries(flags)) if (conflicts) parser.conflicts(name, conflicts);
  parser.fail((message) => (rivals ??= message.split(" "))).parseSync(given.map((name) => `--${name}`));
  return rivals;
}
