/**
 * The command line in the heading of a ddrescue map. The map counts the bytes of the input, so with `-i` and `-o` its
 * positions are not those of the copy.
 */
import { parseArgs } from "node:util";

const DEFAULT_SECTOR_SIZE = 512;
/** The short options that take a value, which must not be read as more options. */
const WITH_VALUE = "abceEFHiKmorsTxXZ";
/** `block-size` is the name in old versions. */
const SHORT_FOR = { "input-position": "i", "output-position": "o", "sector-size": "b", "block-size": "b" };
const PREFIXES = "KMGTPEZYRQ";
const NUMBER = /^\+?(0[xX][\da-fA-F]+|\d+)(k|Ki|[MGTPEZYRQ]i?)?([sbB])?$/;
/** ddrescue quotes nothing, so a quote counts only around a whole word or value, and not as in `bob's`. */
const WORD = /(-\w+|--[\w-]+=)?(['"])(.*?)\2(?=\s|$)|\S+/g;
/** A longer line is no command that someone typed. */
const MAX_LINE = 1 << 14;

/** Nothing, for what ddrescue would have refused. As it ran, that was a part of a file's name. */
function parseRescueSize(word: string, sectorSize: number): number | undefined {
  const match = NUMBER.exec(word.replaceAll("_", ""));
  if (!match) return undefined;
  const [, digits, prefix = "", unit = "B"] = match;
  const count = /^0\d/.test(digits) ? parseInt(digits, 8) : Number(digits);
  const power = prefix === "" ? 0 : PREFIXES.indexOf(prefix[0].toUpperCase()) + 1;
  const bytes = count * (prefix.endsWith("i") ? 1024 : 1000) ** power * (unit === "B" ? 1 : sectorSize);
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

/** A long option may be cut short. One letter is too few for any of ours. */
function shortened(word: string): string[] {
  const [, name, value = ""] = /^--([a-z-]{2,})(?:=(.*))?$/.exec(word) ?? [];
  const letter = name && Object.entries(SHORT_FOR).find(([long]) => long.startsWith(name))?.[1];
  if (letter) return [`-${letter}${value}`];
  return word.startsWith("--") && word !== "--" ? [] : [word];
}

function shiftOf(words: readonly string[]): number {
  const options = Object.fromEntries(Array.from(WITH_VALUE, (short) => [short, { type: "string", short } as const]));
  const { tokens } = parseArgs({ args: words.flatMap(shortened), options, strict: false, tokens: true });
  const given = new Map<string, number>();
  for (const token of tokens) {
    if (token.kind !== "option" || token.value === undefined) continue;
    // A sector has the size that the options so far have given it.
    const bytes = parseRescueSize(token.value, given.get("b") ?? DEFAULT_SECTOR_SIZE);
    if (bytes !== undefined) given.set(token.name, bytes);
  }
  const input = given.get("i") ?? 0;
  return (given.get("o") ?? input) - input;
}

/** What to add to a position in the map, to get that in the copy. */
export function shiftInHeading(lines: readonly string[]): number {
  const end = lines.findIndex((line) => /^\s*[^#\s]/.test(line));
  const heading = lines.slice(0, Math.max(0, end)).map((line) => line.trim().slice(0, MAX_LINE));
  // ddrescuelog has `-i` and `-o` too, but the map that it writes has been shifted already.
  if (heading.some((line) => /^#.*Created by .*ddrescuelog|^# *Command line: *\S*ddrescuelog/.test(line))) return 0;
  const command = heading.map((line) => /^# *Command line:(.*)/.exec(line)?.[1]).find(Boolean) ?? "";
  return shiftOf(Array.from(command.matchAll(WORD), ([word, flag = "", quote, text]) => (quote ? flag + text : word)));
}
