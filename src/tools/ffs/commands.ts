/** The lines of a command file. */
import { printable } from "../../util/printable.js";

const MAX_QUOTED = 60;
const MAX_PATH = 4096;
const OPERANDS = { dir: ["PATH"], file: ["PATH", "BLOCKS"], delete: ["PATH"], dump: [] } as const;

export type SimulatorCommand =
  | { readonly verb: "dir" | "delete"; readonly path: string }
  | { readonly verb: "file"; readonly path: string; readonly blocks: number }
  | { readonly verb: "dump" };

/** Why a line makes no sense, or cannot be carried out. */
export class CommandError extends Error {}

export function quotedCommand(word: string): string {
  return `'${printable(word.slice(0, MAX_QUOTED))}${word.length > MAX_QUOTED ? "..." : ""}'`;
}

function isVerb(word: string): word is keyof typeof OPERANDS {
  return Object.hasOwn(OPERANDS, word);
}

/** Without doubled or final slashes. */
function parsePath(word: string): string {
  const names = word.split("/").filter(Boolean);
  if (!word.startsWith("/")) throw new CommandError(`the path ${quotedCommand(word)} must start with /`);
  if (word.length > MAX_PATH) throw new CommandError(`a path may have at most ${MAX_PATH} characters`);
  if (word.includes("\ufffd"))
    throw new CommandError(`the path ${quotedCommand(word)} is not UTF-8; save the file as UTF-8`);
  if (names.includes(".") || names.includes(".."))
    throw new CommandError(`the path ${quotedCommand(word)} must not have . or .. in it`);
  return `/${names.join("/")}`.normalize();
}

function parseBlocks(word: string): number {
  if (!/^\d{1,15}$/.test(word))
    throw new CommandError(`BLOCKS must be a whole number, 0 or more, not ${quotedCommand(word)}`);
  return Number(word);
}

/** Nothing, for a line that is blank or only a comment. */
export function parseCommand(line: string): SimulatorCommand | undefined {
  const words = line.split(/\s+/).filter(Boolean);
  const comment = words.findIndex((word) => word.startsWith("#"));
  if (words.length === 0 || comment === 0) return undefined;
  const operands = words.slice(1, comment < 0 ? undefined : comment);
  const verb = words[0].toLowerCase();
  if (!isVerb(verb))
    throw new CommandError(`${quotedCommand(words[0])} is not a command; use dir, file, delete or dump`);
  if (operands.length !== OPERANDS[verb].length)
    throw new CommandError(`expected '${[verb, ...OPERANDS[verb]].join(" ")}', not ${quotedCommand(words.join(" "))}`);
  if (verb === "dump") return { verb };
  const path = parsePath(operands[0]);
  return verb === "file" ? { verb, path, blocks: parseBlocks(operands[1]) } : { verb, path };
}
