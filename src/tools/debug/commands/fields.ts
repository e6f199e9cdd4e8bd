/** Setting any field of the superblock, an inode or a group descriptor. */
import { type CommandWords, type Command, MisuseError } from "../command.js";
import { describeFields, type FieldTable, findField, listFields } from "../fields/field.js";
import { GROUP_TABLE } from "../fields/group.js";
import { INODE_TABLE } from "../fields/inode.js";
import { SUPERBLOCK_TABLE } from "../fields/superblock.js";
import { lastLogicalBlock, setBlock } from "../file-blocks.js";
import type { Session } from "../session.js";
import { hex } from "../text.js";
import { parseNumber } from "../words.js";

/** The value that has a checksum worked out. */
const CALCULATE = "calc";

function setSuperblockField({ fs, now }: Session, [name, value]: readonly string[]): void {
  fs.editSuperblock(({ bytes }) => findField(SUPERBLOCK_TABLE, name.replace(/^s_/, "")).set(bytes, value, now));
}

function setInodeField(session: Session, [file, field, value]: readonly string[]): void {
  const { fs } = session;
  const inode = fs.readInode(session.numberOf(file));
  const name = field.replace(/^i_/, "");
  const logical = /^bmap\[(.*)\]$/.exec(name)?.[1];
  if (logical !== undefined) {
    session.needBitmaps();
    const index = parseNumber(logical, "the index", 0, lastLogicalBlock(fs, inode));
    return setBlock(session, inode, index, parseNumber(value, "the block", 0, 2 ** 48 - 1));
  }
  if (name === "checksum" && value === CALCULATE) {
    fs.writeInode(inode);
    return session.print(`Checksum set to 0x${hex(inode.get("checksumHigh"), 4)}${hex(inode.get("checksumLow"), 4)}`);
  }
  findField(INODE_TABLE, name).set(inode.bytes, value, session.now);
  if (name.startsWith("checksum")) fs.device.write(inode.bytes, fs.positionOfInode(inode.number));
  else fs.writeInode(inode);
}

function setGroupField(session: Session, [group, field, value]: readonly string[]): void {
  const { fs } = session;
  const descriptor = fs.groups.at(parseNumber(group, "the group", 0, fs.geometry.groupCount - 1));
  const name = field.replace(/^bg_/, "");
  if (name === "checksum" && value === CALCULATE) {
    fs.editGroup(descriptor, () => (descriptor.checksum = fs.groups.checksumFor(descriptor, fs.checksumSeed)));
    session.print(`Checksum set to 0x${hex(descriptor.checksum, 4)}`);
  } else fs.editGroup(descriptor, () => findField(GROUP_TABLE, name).set(descriptor.bytes, value, session.now));
}

/** A command that takes all of its `words`, or `-l` alone. A value may start with a dash. */
function setter(
  words: string,
  table: FieldTable,
  set: (session: Session, operands: readonly string[]) => void,
  further: readonly (readonly [string, string])[] = [],
): Pick<Command, "usage" | "run"> {
  const run = (session: Session, { operands }: CommandWords): void => {
    if (operands.length === 1 && operands[0] === "-l")
      return listFields(session, [...describeFields(table), ...further]);
    if (operands.length !== words.split(" ").length) throw new MisuseError("too few arguments");
    session.startWriting();
    set(session, operands);
  };
  return { usage: `-l|${words.replace(/ (.*)/, " [$1]")}`, run };
}

export const FIELD_COMMANDS: readonly Command[] = [
  {
    names: ["ssv", "set_super_value"],
    help: "Set a field of the superblock; -l lists them",
    ...setter("FIELD VALUE", SUPERBLOCK_TABLE, setSuperblockField),
  },
  {
    names: ["sif", "set_inode_field"],
    help: "Set a field of an inode; -l lists them",
    ...setter("FILE FIELD VALUE", INODE_TABLE, setInodeField, [["bmap[]", "the block at a place in the file"]]),
  },
  {
    names: ["set_bg", "set_block_group"],
    help: "Set a field of a group descriptor; -l lists them",
    ...setter("GROUP FIELD VALUE", GROUP_TABLE, setGroupField),
  },
];
