import { isUtf8 } from "node:buffer";
import { bufferOf } from "./bytes.js";

/** Characters that move the cursor, start a control sequence or reorder a line. */
// eslint-disable-next-line no-control-regex
const UNSAFE = /[\x00-\x1f\x7f-\x9f\\\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ufffe\uffff]/g;

/** A character, or a byte that is part of none. */
export type Utf8Unit = string | number;

export function splitUtf8(bytes: Uint8Array): Utf8Unit[] {
  const units: Utf8Unit[] = [];
  for (let start = 0; start < bytes.length;) {
    const length = [1, 2, 3, 4].find((size) => isUtf8(bytes.subarray(start, start + size)));
    units.push(length ? bufferOf(bytes).toString("utf8", start, start + length) : bytes[start]);
    start += length ?? 1;
  }
  return units;
}

function escapeBytes(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => `\\x${byte.toString(16).padStart(2, "0")}`).join("");
}

function escapeText(text: string): string {
  return text.replace(UNSAFE, (character) => (character === "\\" ? "\\\\" : escapeBytes(Buffer.from(character))));
}

/**
 * For a message that may hold a raw path beside names that are printable already. It leaves backslashes alone, so
 * nothing is escaped twice.
 */
export function escapeControls(text: string): string {
  return text.replace(UNSAFE, (character) => (character === "\\" ? character : escapeBytes(Buffer.from(character))));
}

/**
 * A name from an image as text that is safe to show. Control characters and bytes that are not UTF-8
 * become `\xNN` and a backslash is doubled, so different names never look alike.
 */
export function printable(name: Uint8Array | string): string {
  if (typeof name === "string") return escapeText(name);
  const bytes = bufferOf(name);
  if (isUtf8(bytes)) return escapeText(bytes.toString());
  const show = (unit: Utf8Unit): string =>
    typeof unit === "string" ? escapeText(unit) : escapeBytes(Uint8Array.of(unit));
  return splitUtf8(bytes).map(show).join("");
}
