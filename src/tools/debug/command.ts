/** What a row of the command table holds, and how its usage line decides which words it takes. */
import { parseArgs } from "node:util";
import { OperationalError } from "../../device/device.js";
import type { Session } from "./session.js";
import { quoted } from "./text.js";

export interface CommandWords {
  readonly operands: readonly string[];
  /** By letter. A flag without a value holds the empty text. */
  readonly flags: ReadonlyMap<string, string>;
}

export interface Command {
  /** The first is the one that help shows first. */
  readonly names: readonly string[];
  /**
   * Also the grammar: `[-ab]` are switches, `[-f FILE]` takes a value, other words in brackets may be left out, and
   * `...` repeats. A command without flags takes words that start with a dash as they are.
   */
  readonly usage: string;
  readonly help: string;
  /** Whether it needs a file system that is open for writing. One that writes only at times asks the session. */
  readonly writes?: boolean;
  /** Whether it relies on the bitmaps. */
  readonly bitmaps?: boolean;
  /** Whether a terminal gets its output through the pager. */
  readonly paged?: boolean;
  run(session: Session, given: CommandWords): void | Promise<void>;
}

/** The words do not fit the command. The interpreter adds its usage line. */
export class MisuseError extends OperationalError {}

const FLAG = /\[-(\w+)( [A-Z_]+)?\]/g;

function splitFlags(usage: string, words: readonly string[]): CommandWords {
  const options: Record<string, { type: "string" | "boolean"; short: string }> = {};
  for (const [, letters, value] of usage.matchAll(FLAG))
    for (const short of letters) options[short] = { type: value ? "string" : "boolean", short };
  const flags = new Map<string, string>();
  if (Object.keys(options).length === 0) return { operands: words, flags };
  const { tokens, positionals } = parseArgs({ args: [...words], options, strict: false, tokens: true });
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    if (!Object.hasOwn(options, token.name)) throw new MisuseError(`there is no option ${quoted(token.rawName)}`);
    if (options[token.name].type === "string" && token.value === undefined)
      throw new MisuseError(`${token.rawName} needs a value`);
    flags.set(token.name, token.value ?? "");
  }
  return { operands: positionals, flags };
}

export function parseArguments({ usage }: Command, words: readonly string[]): CommandWords {
  const given = splitFlags(usage, words);
  const names = usage.replace(FLAG, "");
  const countIn = (text: string): number => text.split(" ").filter(Boolean).length;
  if (given.operands.length < countIn(names.replace(/\[.*/, ""))) throw new MisuseError("too few arguments");
  if (given.operands.length > countIn(names) && !names.includes("...")) throw new MisuseError("too many arguments");
  return given;
}
