/** Raw bytes, and raw attribute entries, for the eye. */
import { ATTRIBUTE_ENTRY_SIZE, AttributeEntry, TERMINATOR_SIZE } from "../../format/attribute/attribute.js";
import { bufferOf, sameBytes, viewOf } from "../../util/bytes.js";
import { DamageError } from "../../fs/errors.js";
import type { Session } from "./session.js";
import { dotted, paddedOctal } from "./text.js";

const ROW_BYTES = 16;

/** Offsets are octal, and a `*` stands for rows that repeat the one before. */
export function printBytes(session: Session, bytes: Uint8Array): void {
  let repeats = 0;
  for (let offset = 0; offset < bytes.length; offset += ROW_BYTES) {
    const row = bytes.subarray(offset, offset + ROW_BYTES);
    repeats = offset > 0 && sameBytes(row, bytes.subarray(offset - row.length, offset)) ? repeats + 1 : 0;
    const digits = bufferOf(row)
      .toString("hex")
      .padEnd(2 * ROW_BYTES);
    if (repeats === 0) session.print(`${paddedOctal(offset, 4)}  ${digits.replace(/..../g, "$& ")} ${dotted(row)}`);
    else if (repeats === 1) session.print("*");
  }
  session.print();
}

/** Control characters as `^A`, and bytes above ASCII after `M-`. */
function withCarets(bytes: Uint8Array): string {
  const spell = (byte: number): string =>
    byte > 0x7f
      ? `M-${spell(byte - 0x80)}`
      : byte < 0x20 || byte === 0x7f
        ? `^${String.fromCharCode(byte ^ 0x40)}`
        : String.fromCharCode(byte);
  return Array.from(bytes, spell).join("");
}

/** The entries of an area from `first` on, with nothing taken for granted. Value offsets count from `base`. */
export function printAttributeEntries(session: Session, area: Uint8Array, first: number, base: number): void {
  const place = (offset: number, shown = offset): string => `${offset} (${paddedOctal(shown, 4)})`;
  for (const entry = new AttributeEntry(viewOf(area), first); ; entry.offset += entry.size) {
    const { offset } = entry;
    if (offset + TERMINATOR_SIZE <= area.length && entry.isTerminator)
      return session.print(`last entry found at offset ${place(offset)}`);
    if (offset + ATTRIBUTE_ENTRY_SIZE > area.length || offset + entry.size > area.length)
      throw new DamageError(`the entry at offset ${offset} runs past its area`);
    const { valueOffset, valueInode, valueSize } = entry;
    const start = base + valueOffset;
    session.print(
      `offset = ${place(offset)}, hash = ${entry.hash >>> 0}, name_len = ${entry.nameLength}, name_index = ${entry.nameIndex}`,
    );
    session.print(`value_offset = ${place(valueOffset, start)}, value_inum = ${valueInode}, value_size = ${valueSize}`);
    session.print(`name = ${withCarets(entry.name)}`);
    if (valueSize > 0 && valueInode === 0)
      session.print(`value = ${withCarets(area.subarray(start, start + valueSize))}`);
    session.print();
  }
}
