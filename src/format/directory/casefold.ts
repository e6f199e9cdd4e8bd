/** Names in case-insensitive directories, which are fixed to Unicode 12.1 whatever Node's own version is. */
import { splitUtf8, type Utf8Unit as Unit } from "../../util/printable.js";
import { loadUnicodeTables, type UnicodeTables } from "./unicode-tables.js";

const UPPER_A = 0x41;
const UPPER_Z = 0x5a;
const CASE_BIT = 0x20;
const LAST_CONTINUATION = 0xbf;

let tables: UnicodeTables | undefined;

/** It has the highest combining class, so any other mark is sorted before it. */
const LAST_MARK = "\u0345";

function sortsBefore(mark: string, other: string): boolean {
  return (other + mark).normalize("NFD") !== other + mark;
}

function utf8Of(units: readonly Unit[]): Uint8Array {
  return Buffer.concat(units.map((unit) => (typeof unit === "number" ? Uint8Array.of(unit) : Buffer.from(unit))));
}

/**
 * Sorts a run of marks. Linux goes over the run once to find its classes, and once more for each, and passes a stray
 * byte on every time.
 */
function sortMarks(run: readonly Unit[]): Unit[] {
  const marks = run.filter((unit) => typeof unit === "string");
  const sorted = [...marks.join("").normalize("NFD")];
  const classes = sorted.filter((mark, index) => index === 0 || sortsBefore(sorted[index - 1], mark));
  const isOf = (unit: Unit, mark: string): boolean =>
    typeof unit === "number" || !(sortsBefore(unit, mark) || sortsBefore(mark, unit));
  const strays = run.filter((unit) => typeof unit === "number");
  return [...strays, ...classes.flatMap((mark) => run.filter((unit) => isOf(unit, mark)))];
}

function foldUnits(units: readonly Unit[]): Unit[] {
  const { foldings, assigned, ignorable } = (tables ??= loadUnicodeTables());
  const folded: Unit[] = [];
  const run: Unit[] = [];
  const endRun = (...next: Unit[]): unknown =>
    folded.push(...(run.length > 1 ? sortMarks(run.splice(0)) : run.splice(0)), ...next);
  for (const unit of units) {
    if (typeof unit === "number") (run.length > 0 ? run : folded).push(unit);
    else if (ignorable.test(unit)) endRun();
    else if (!assigned.test(unit)) endRun(unit);
    else {
      const parts = [...(foldings.get(unit) ?? unit.normalize("NFD"))].map((part) => foldings.get(part) ?? part);
      for (const part of parts.join("").normalize("NFD")) {
        if (sortsBefore(part, LAST_MARK)) run.push(part);
        else endRun(part);
      }
    }
  }
  endRun();
  return folded;
}

/**
 * The form in which a name is hashed and compared. A name that is not UTF-8 stays as it is, except that Linux passes a
 * stray byte from 0x80 to 0xbf through, unless it is the first, and goes on folding.
 */
export function foldName(name: Uint8Array): Uint8Array {
  if (name.every((byte) => byte < 0x80)) {
    return Uint8Array.from(name, (byte) => (byte >= UPPER_A && byte <= UPPER_Z ? byte | CASE_BIT : byte));
  }
  const units = splitUtf8(name);
  const isGivenUp = units.some((unit, index) => typeof unit === "number" && (index === 0 || unit > LAST_CONTINUATION));
  return isGivenUp ? name : utf8Of(foldUnits(units));
}

/** Replaces each byte that is not part of a UTF-8 character. */
export function repairEncoding(name: Uint8Array, replacement: number): void {
  name.set(utf8Of(splitUtf8(name).map((unit) => (typeof unit === "number" ? replacement : unit))));
}
