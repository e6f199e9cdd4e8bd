/** Writes a flood of rows that differ only in their numbers. As strings, they would cost several times as much. */
import { grown } from "../format/bytes.js";

const DIGIT_ZERO = 0x30;
const MAX_DIGITS = 16;
/** A longer text repays a call to copy it. */
const SHORT_TEXT = 12;

/** Text, or a column with a whole number for each row. */
export type RowPart = string | Float64Array;

/** There is a text before each column, and one after the last. */
interface Form {
  readonly texts: readonly Uint8Array[];
  readonly columns: readonly Float64Array[];
  readonly maxLength: number;
}

let bytes = new Uint8Array(0);

function formOf(parts: readonly RowPart[]): Form {
  const strings = [""];
  for (const part of parts) {
    if (typeof part === "string") strings[strings.length - 1] += part;
    else strings.push("");
  }
  const texts = strings.map((text) => Buffer.from(text));
  const columns = parts.filter((part) => typeof part !== "string");
  return { texts, columns, maxLength: texts.reduce((sum, { length }) => sum + length + MAX_DIGITS, 0) };
}

/** Returns where they end. */
function writeDigits(target: Uint8Array, start: number, value: number): number {
  if (value > 0x7fffffff) return start + Buffer.from(target.buffer).write(`${value}`, start);
  let end = start + 1;
  for (let power = 10; power <= value; power *= 10) end++;
  for (let at = end - 1, rest = value | 0; at >= start; at--, rest = (rest / 10) | 0)
    target[at] = DIGIT_ZERO + (rest % 10);
  return end;
}

function writeRows(target: Uint8Array, forms: readonly Form[], kinds: Uint8Array): number {
  let at = 0;
  for (let row = 0; row < kinds.length; row++) {
    const { texts, columns } = forms[kinds[row]];
    for (let place = 0; place < texts.length; place++) {
      const text = texts[place];
      if (text.length > SHORT_TEXT) target.set(text, at);
      else for (let index = 0; index < text.length; index++) target[at + index] = text[index];
      at += text.length;
      if (place < columns.length) at = writeDigits(target, at, columns[place][row]);
    }
  }
  return at;
}

/** `kinds` says which of the templates each row has. */
export function formatRows(templates: readonly (readonly RowPart[])[], kinds: Uint8Array): string {
  const forms = templates.map(formOf);
  const room = kinds.length * Math.max(...forms.map(({ maxLength }) => maxLength));
  if (bytes.length < room) bytes = grown(bytes, room);
  return Buffer.from(bytes.buffer, 0, writeRows(bytes, forms, kinds)).toString();
}
