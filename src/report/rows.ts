/** Writes a flood of rows that differ only in their numbers. As strings, they would cost several times as much. */
import { grown, roundUp, viewOf } from "../format/bytes.js";

const MAX_DIGITS = 16;
/** Text and digits are written four bytes at a time, and what is too much is overwritten by what follows. */
const WORD = 4;
const FOUR_DIGITS = 10_000;
const ZEROS = 0x30303030;

/** Text, or a column with a whole number for each row. */
export type RowPart = string | Float64Array;

/** A text, and the column that comes after it. */
interface Cell {
  readonly words: Int32Array;
  readonly length: number;
  readonly column: Float64Array | undefined;
}

let bytes = new Uint8Array(0);

function cellOf(text: string, column: Float64Array | undefined): Cell {
  const length = Buffer.byteLength(text);
  const words = new Int32Array(roundUp(length, WORD) / WORD);
  Buffer.from(words.buffer).write(text);
  return { words, length, column };
}

function cellsOf(parts: readonly RowPart[]): Cell[] {
  const cells: Cell[] = [];
  let text = "";
  for (const part of parts) {
    if (typeof part !== "string") cells.push(cellOf(text, part));
    text = typeof part === "string" ? text + part : "";
  }
  return text === "" ? cells : [...cells, cellOf(text, undefined)];
}

/** With zeros in front, and the first in the lowest byte. */
function fourDigitsOf(value: number): number {
  const hundreds = (value / 100) | 0;
  const pairs = hundreds | ((value - 100 * hundreds) << 16);
  // Below 100, multiplying by 103 and dropping ten bits divides by ten.
  const tens = ((pairs * 103) >>> 10) & 0x000f000f;
  return ZEROS | tens | ((pairs - 10 * tens) << 8);
}

/** Returns where they end. */
function writeDigits(target: DataView, start: number, value: number): number {
  if (value < FOUR_DIGITS) {
    const spare = value < 100 ? (value < 10 ? 3 : 2) : value < 1000 ? 1 : 0;
    target.setInt32(start, fourDigitsOf(value | 0) >> (8 * spare), true);
    return start + WORD - spare;
  }
  const upper = Math.floor(value / FOUR_DIGITS);
  const at = writeDigits(target, start, upper);
  target.setInt32(at, fourDigitsOf((value - FOUR_DIGITS * upper) | 0), true);
  return at + WORD;
}

function writeRows(target: DataView, forms: readonly (readonly Cell[])[], kinds: Uint8Array): number {
  let at = 0;
  for (let row = 0; row < kinds.length; row++) {
    const cells = forms[kinds[row]];
    for (let place = 0; place < cells.length; place++) {
      const { words, length, column } = cells[place];
      for (let index = 0; index < words.length; index++) target.setInt32(at + WORD * index, words[index], true);
      at = column === undefined ? at + length : writeDigits(target, at + length, column[row]);
    }
  }
  return at;
}

/** `kinds` says which of the templates each row has. */
export function formatRows(templates: readonly (readonly RowPart[])[], kinds: Uint8Array): string {
  const forms = templates.map(cellsOf);
  const longest = Math.max(...forms.map((cells) => cells.reduce((sum, { length }) => sum + length + MAX_DIGITS, 0)));
  const room = kinds.length * longest + WORD;
  if (bytes.length < room) bytes = grown(bytes, room);
  return Buffer.from(bytes.buffer, 0, writeRows(viewOf(bytes), forms, kinds)).toString();
}
