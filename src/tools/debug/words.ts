/** The words of a command line, and the numbers among them. */
import { integer } from "../../config/values.js";
import { OperationalError } from "../../device/device.js";
import { quoted } from "./text.js";

/** Blanks part words, except within double quotes. There, two double quotes stand for one. */
export function splitWords(line: string): string[] {
  if (line.split('"').length % 2 === 0) throw new OperationalError("a double quote is not closed");
  const words = line.match(/(?:"[^"]*"|[^ \t"])+/g) ?? [];
  return words.map((word) => word.replace(/"((?:[^"]|"")*)"/g, (_, inner: string) => inner.replaceAll('""', '"')));
}

/** A word as it must be typed for `splitWords` to give it back. */
export function quotedWord(word: string): string {
  return /[ \t"]/.test(word) ? `"${word.replaceAll('"', '""')}"` : word;
}

/** Decimal, `0x` hexadecimal or `0` octal. `what` names the value in the error. */
export function parseNumber(text: string, what: string, least = 0, most = Number.MAX_SAFE_INTEGER): number {
  const type = integer(least, most);
  const value = type.parse(text);
  if (value === undefined) throw new OperationalError(`${what} must be ${type.expected}, not ${quoted(text)}`);
  return value;
}

/** As `parseNumber`, for a word that may be left out. */
export function parseOptional(
  text: string | undefined,
  what: string,
  least?: number,
  most?: number,
): number | undefined {
  return text === undefined ? undefined : parseNumber(text, what, least, most);
}

export function parseUuid(text: string): Uint8Array {
  if (/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)) return Buffer.from(text.replaceAll("-", ""), "hex");
  throw new OperationalError(`${quoted(text)} is not a UUID`);
}
