/** The fields of a group descriptor, under the names that debugfs gives them. */
import { GROUP_FIELDS } from "../../../format/superblock/group-descriptor.js";
import { type FieldTable, unsigned } from "./field.js";

export const GROUP_TABLE: FieldTable = Object.fromEntries(
  Object.entries(GROUP_FIELDS).map(([name, [low, width, high]]) => [
    name.replace(/^bg_/, ""),
    unsigned([low, width], high && [high, width]),
  ]),
);
