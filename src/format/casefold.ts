/** Names in case-insensitive directories, which are fixed to Unicode 12.1 whatever Node's own version is. */
import { isUtf8 } from "node:buffer";
import { bufferOf } from "./bytes.js";
import { loadUnicodeTables, type UnicodeTables } from "./unicode-tables.js";

const UPPER_A = 0x41;
const UPPER_Z = 0x5a;
const CASE_BIT = 0x20;

let tables: UnicodeTables | undefined;

function foldText(text: string): string {
  const { foldings, assigned, ignorable } = (tables ??= loadUnicodeTables());
  let folded = "";
  // Marks are sorted within a segment. An ignorable or unassigned character ends one.
  let segment = "";
  for (const character of text) {
    const isIgnorable = ignorable.test(character);
    if (isIgnorable || !assigned.test(character)) {
      folded += segment.normalize("NFD") + (isIgnorable ? "" : character);
      segment = "";
    } else {
      for (const part of foldings.get(character) ?? character.normalize("NFD")) segment += foldings.get(part) ?? part;
    }
  }
  return folded + segment.normalize("NFD");
}

/** The form in which a name is hashed and compared. A name that is not UTF-8 stays as it is. */
export function foldName(name: Uint8Array): Uint8Array {
  if (name.every((byte) => byte < 0x80)) {
    return Uint8Array.from(name, (byte) => (byte >= UPPER_A && byte <= UPPER_Z ? byte | CASE_BIT : byte));
  }
  return isUtf8(name) ? Buffer.from(foldText(bufferOf(name).toString())) : name;
}

/** Replaces each byte that is not part of a UTF-8 character. */
export function repairEncoding(name: Uint8Array, replacement: number): void {
  for (let start = 0; start < name.length;) {
    const length = [1, 2, 3, 4].find((size) => isUtf8(name.subarray(start, start + size)));
    if (length === undefined) name[start] = replacement;
    start += length ?? 1;
  }
}
