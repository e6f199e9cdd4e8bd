/** The kinds of field that a setter can name, and finding one by its name. */
import { OperationalError } from "../../../device/device.js";
import type { Field, Span } from "../../../format/struct.js";
import { parseTime } from "../dates.js";
import type { Session } from "../session.js";
import { quoted } from "../text.js";
import { parseNumber } from "../words.js";
import { parseNewUuid, parseText, parseWide } from "./values.js";

export interface NamedField {
  /** What it takes, for the list. */
  readonly kind: string;
  /** The halves that the endings `_lo` and `_hi` name. */
  readonly halves?: readonly [low: Field, high: Field];
  /** The first element, and how many an index in brackets can choose from. */
  readonly array?: readonly [first: Field, count: number];
  set(record: Uint8Array, text: string, now: number): void;
}

export type FieldTable = Readonly<Record<string, NamedField>>;

function recordHolds(record: Uint8Array, [offset, width]: Field): boolean {
  return offset + width <= record.length;
}

/** The parts that a record is large enough to have. It must have the first. */
function partsIn(record: Uint8Array, parts: readonly Field[]): Field[] {
  if (!recordHolds(record, parts[0]))
    throw new OperationalError("on this file system, the structure is too small to have that field");
  return parts.filter((part) => recordHolds(record, part));
}

function bitsOf(parts: readonly Field[]): bigint {
  return BigInt(8 * parts.reduce((sum, [, width]) => sum + width, 0));
}

/** Spreads a number over parts, lowest first. */
export function writeParts(record: Uint8Array, parts: readonly Field[], value: bigint): void {
  let rest = value;
  for (const [offset, width] of partsIn(record, parts)) {
    for (let index = 0; index < width; index++, rest >>= 8n) record[offset + index] = Number(rest & 0xffn);
  }
}

export function unsigned(low: Field, high?: Field): NamedField {
  const parts = high ? [low, high] : [low];
  return {
    kind: "unsigned integer",
    halves: high && [low, high],
    set: (record, text) => writeParts(record, parts, parseWide(text, 0n, (1n << bitsOf(partsIn(record, parts))) - 1n)),
  };
}

/** Takes the unsigned spelling of the same bits too. */
export function signed(field: Field): NamedField {
  const range = 1n << bitsOf([field]);
  return {
    kind: "integer",
    set: (record, text) => writeParts(record, [field], parseWide(text, -range / 2n, range - 1n)),
  };
}

export function time(...parts: Field[]): NamedField {
  return {
    kind: "date/time",
    set(record, text, now) {
      const seconds = parseWide(`${parseTime(text, now)}`, -(2n ** 31n), (1n << bitsOf(parts)) - 1n);
      writeParts(record, parts, BigInt.asUintN(seconds < 0n ? 32 : 64, seconds));
    },
  };
}

export function array(first: Field, count: number): NamedField {
  const fields = Array.from({ length: count }, (_, index): Field => [first[0] + index * first[1], first[1]]);
  return {
    kind: "unsigned integer",
    array: [first, count],
    set: (record, text, now) => fields.forEach((field) => unsigned(field).set(record, text, now)),
  };
}

export function text([offset, length]: Span): NamedField {
  return { kind: "string", set: (record, value) => record.set(parseText(value, length), offset) };
}

export function uuid([offset]: Span): NamedField {
  return { kind: "UUID", set: (record, value) => record.set(parseNewUuid(value), offset) };
}

export function named(kind: string, field: Field, parse: (text: string) => number): NamedField {
  return { kind, set: (record, value) => writeParts(record, [field], BigInt(parse(value))) };
}

/** A table in the order of the disk, under Linux's names without their prefixes. A field's halves make one entry. */
export function tableOf<Part extends Span>(
  parts: readonly Part[],
  kindOf: (name: string, low: Part, high?: Part) => NamedField,
): FieldTable {
  const byName = new Map<string, Part>();
  for (const part of parts.toSorted(([first], [second]) => first - second))
    if (part[2]) byName.set(part[2].replace(/^([lh]_)?[si]_(obso_)?|_lo$/g, "").replace(/_high$/, "_hi"), part);
  const lows = [...byName].filter(([name]) => !name.endsWith("_hi"));
  return Object.fromEntries(lows.map(([name, low]) => [name, kindOf(name, low, byName.get(`${name}_hi`))]));
}

/** `name` may be that of a half, or of an element. */
export function findField(table: FieldTable, name: string): NamedField {
  const lookUp = (key: string): NamedField | undefined => (Object.hasOwn(table, key) ? table[key] : undefined);
  const exact = lookUp(name);
  if (exact) return exact;
  const [, base = "", half, index] = /^(.+?)(?:_(lo|hi|high)|\[(.*)\])$/.exec(name) ?? [];
  const { halves, array: elements } = lookUp(base) ?? {};
  if (halves && half) return unsigned(halves[half === "lo" ? 0 : 1]);
  if (!elements || half) throw new OperationalError(`there is no field ${quoted(name)}; -l lists them`);
  const [[offset, width], count] = elements;
  return unsigned([offset + width * parseNumber(index, "the index", 0, count - 1), width]);
}

export function describeFields(table: FieldTable): (readonly [name: string, kind: string])[] {
  return Object.entries(table).map(([name, field]) => {
    return [`${name}${field.halves ? "[_hi|_lo]" : ""}${field.array ? `[${field.array[1]}]` : ""}`, field.kind];
  });
}

export function listFields(session: Session, fields: readonly (readonly [name: string, kind: string])[]): void {
  session.print(`The fields that ${session.commandName} can set:`);
  for (const [name, kind] of fields) session.print(`\t${name.padEnd(25)}\t${kind}`);
}
