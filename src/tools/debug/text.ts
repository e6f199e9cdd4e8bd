/** Between bytes and the text of commands and their output. */
import { isUtf8 } from "node:buffer";
import { bufferOf } from "../../util/bytes.js";
import { printable, splitUtf8, type Utf8Unit } from "../../util/printable.js";

/** A byte that is not UTF-8 travels in text as this plus its value: half a surrogate pair, which no real text holds. */
const STRAY_BYTE = 0xdc00;
const STRAY = /([\udc80-\udcff])/u;

/** Text from which `bytesOf` gives the same bytes back. */
export function textOfBytes(source: Uint8Array): string {
  const bytes = bufferOf(source);
  if (isUtf8(bytes)) return bytes.toString();
  const spell = (unit: Utf8Unit): string => (typeof unit === "string" ? unit : String.fromCharCode(STRAY_BYTE + unit));
  return splitUtf8(bytes).map(spell).join("");
}

export function bytesOfText(text: string): Buffer {
  if (!STRAY.test(text)) return Buffer.from(text);
  const parts = text.split(STRAY);
  return Buffer.concat(
    parts.map((part, index) => (index % 2 === 0 ? Buffer.from(part) : Buffer.of(part.charCodeAt(0) - STRAY_BYTE))),
  );
}

/** A word of a command, as an error shows it. */
export function quoted(word: string): string {
  return `'${printable(bytesOfText(word))}'`;
}

/** A name as a script can use it again: only control characters are escaped. */
export function withoutControls(name: Uint8Array): string {
  return textOfBytes(name).replace(/[^\\\udc80-\udcff]+/gu, printable);
}

/** A name in plain ASCII, as listings show it. */
export function asciiName(name: Uint8Array): string {
  return bufferOf(name)
    .toString("latin1")
    .replace(/[^ -[\]-~]/g, (character) => `\\x${hex(character.charCodeAt(0), 2)}`);
}

/** A negative value is taken for the 32 bits that it stands for. */
export function hex(value: number, digits = 1): string {
  return (value < 0 ? value >>> 0 : value).toString(16).padStart(digits, "0");
}

export function paddedOctal(value: number, digits = 1): string {
  return value.toString(8).padStart(digits, "0");
}

/** Aligned to the right. */
export function pad(value: number | bigint | string, width: number): string {
  return String(value).padStart(width);
}

export function countedNoun(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

/** The bytes as the right column of a hexadecimal dump shows them. */
export function dotted(bytes: Uint8Array): string {
  return bufferOf(bytes)
    .toString("latin1")
    .replace(/[^ -~]/g, ".");
}

const LINE_WIDTH = 80;

/** Lays items side by side, starting a new line where the next would not fit. */
export class Columns {
  private column = 0;

  constructor(private readonly write: (text: string) => void) {}

  add(item: string): void {
    if (this.column + item.length > LINE_WIDTH) this.end();
    this.write(item);
    this.column += item.length;
  }

  end(): void {
    this.write("\n");
    this.column = 0;
  }
}
