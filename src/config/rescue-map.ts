/** GNU ddrescue's map of what it could read. Its manual gives the format. */
import { statSync } from "node:fs";
import type { ByteSpan } from "../device/range-list.js";
import { printable } from "../util/printable.js";
import { shiftInHeading } from "./rescue-heading.js";
import { ConfigError } from "./syntax.js";
import { readTextFile, splitLines } from "./text.js";

export interface RescueMap {
  /** What was not read, as positions in the copy. */
  readonly spans: readonly ByteSpan[];
  /** The stretch that the map tells of. */
  readonly covers: ByteSpan;
  /** What has been added to the map's own positions, which are those of ddrescue's input. */
  readonly shift: number;
  /** When it was written, in seconds since 1970. */
  readonly mappedAt: number;
}

const MAX_BYTES = 64 << 20;
const SHOWN_CHARACTERS = 40;
const FINISHED = "+";
const BLOCK_STATUSES = ["?", "*", "/", "-", FINISHED];
const PHASES = [...BLOCK_STATUSES, "F", "G"];

type Refuse = (cause: string) => never;

function shownMapLine(text: string): string {
  return `'${printable(text.slice(0, SHOWN_CHARACTERS))}'`;
}

/** As in C: hexadecimal after `0x`, and octal after `0`. */
function parseMapNumber(word: string, what: string, refuse: Refuse): number {
  const value = /^0[0-7]+$/.test(word)
    ? parseInt(word, 8)
    : /^(0x[\da-f]+|0|[1-9]\d*)$/i.test(word)
      ? Number(word)
      : NaN;
  if (Number.isNaN(value))
    refuse(`the ${what} must be a number of bytes, such as 4096 or 0x1000, not ${shownMapLine(word)}`);
  if (!Number.isSafeInteger(value)) refuse(`the ${what} ${shownMapLine(word)} is too large`);
  return value;
}

function checkStatusLine(words: readonly string[], refuse: Refuse): void {
  const [position, phase, pass = "1"] = words;
  if (words.length > 3 || !PHASES.includes(phase) || !/^\d+$/.test(pass))
    refuse(`expected ddrescue's status line, such as '0x00000000 + 1', not ${shownMapLine(words.join(" "))}`);
  parseMapNumber(position, "position", refuse);
}

function parseStretch(words: readonly string[], refuse: Refuse): ByteSpan & { readonly wasRead: boolean } {
  if (words.length !== 3) refuse(`expected a position, a size and a status, not ${shownMapLine(words.join(" "))}`);
  if (!BLOCK_STATUSES.includes(words[2]))
    refuse(`the status must be one of ${BLOCK_STATUSES.join(" ")}, not ${shownMapLine(words[2])}`);
  const offset = parseMapNumber(words[0], "position", refuse);
  // Where ddrescue does not know how long its input is, the last block runs to the largest position that it has.
  const isEndless = /^0x7f[\da-f]{14}$/i.test(words[1]);
  const length = isEndless ? Number.MAX_SAFE_INTEGER - offset : parseMapNumber(words[1], "size", refuse);
  return { offset, length, wasRead: words[2] === FINISHED };
}

export function parseRescueMap(text: string, file: string): Omit<RescueMap, "mappedAt"> {
  const written = splitLines(text);
  const shift = shiftInHeading(written);
  const lines = written.map((line) => line.replace(/#.*/s, "").trim());
  const refusalAt =
    (index: number): Refuse =>
    (cause) => {
      throw new ConfigError({ file, line: index + 1 }, cause);
    };
  const spans: ByteSpan[] = [];
  let hasStatus = false;
  let start = undefined as number | undefined;
  let end = 0;
  for (const [index, line] of lines.entries()) {
    if (line === "") continue;
    const words = line.split(/\s+/);
    const refuse = refusalAt(index);
    if (!hasStatus) {
      checkStatusLine(words, refuse);
      hasStatus = true;
      continue;
    }
    const { offset, length, wasRead } = parseStretch(words, refuse);
    if (start !== undefined && offset !== end)
      refuse(
        `this block ${offset < end ? "overlaps" : "leaves a gap after"} the last, which ends at 0x${end.toString(16)}`,
      );
    [start, end] = [start ?? offset, offset + length];
    if (!wasRead) spans.push({ offset: offset + shift, length });
  }
  if (start === undefined) return refusalAt(lines.length - 1)("the map ends before its first block");
  return { spans, shift, covers: { offset: start + shift, length: end - start } };
}

export function readRescueMap(path: string): RescueMap {
  return { ...parseRescueMap(readTextFile(path, MAX_BYTES), path), mappedAt: statSync(path).mtimeMs / 1000 };
}
