/** The fields of an inode, under the names that debugfs gives them. */
import { TWO_TO_32 } from "../../../util/bytes.js";
import {
  EPOCH_MASK,
  INODE_FIELDS as FIELDS,
  type InodeTime,
  MAP_OFFSET,
  MAP_WORDS,
} from "../../../format/inode/inode.js";
import { HURD_INODE_FIELDS as HURD } from "../../../format/record-fields.js";
import type { Field } from "../../../format/struct.js";
import { DIRECT_POINTERS } from "../../../fs/mapping/block-map.js";
import { parseTime } from "../dates.js";
import { array, type FieldTable, type NamedField, tableOf, time, unsigned, writeParts } from "./field.js";

/** Seconds beyond 32 signed bits go into the epoch of the extra field, whose nanoseconds become zero. */
function extendedTime(name: InodeTime): NamedField {
  const halves = [FIELDS[name], FIELDS[`${name}Extra`]] as const;
  return {
    kind: "date/time",
    halves,
    set(record, text, now) {
      const seconds = parseTime(text, now);
      const epoch = ((seconds - (seconds | 0)) / TWO_TO_32) & EPOCH_MASK;
      writeParts(record, halves, BigInt(epoch * TWO_TO_32 + (seconds >>> 0)));
    },
  };
}

function pointer(word: number): NamedField {
  return unsigned([MAP_OFFSET + 4 * word, 4]);
}

export const INODE_TABLE: FieldTable = {
  ...tableOf<Field>([...Object.values(FIELDS), ...Object.values(HURD)], (_, low, high) => unsigned(low, high)),
  atime: extendedTime("accessTime"),
  ctime: extendedTime("changeTime"),
  mtime: extendedTime("modifyTime"),
  crtime: extendedTime("creationTime"),
  dtime: time(FIELDS.deleteTime),
  dir_acl: unsigned(FIELDS.sizeHigh),
  block: array([MAP_OFFSET, 4], MAP_WORDS),
  "block[IND]": pointer(DIRECT_POINTERS),
  "block[DIND]": pointer(DIRECT_POINTERS + 1),
  "block[TIND]": pointer(DIRECT_POINTERS + 2),
};
