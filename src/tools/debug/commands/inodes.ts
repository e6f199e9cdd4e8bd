/** Whole inodes as raw records. */
import { OperationalError } from "../../../device/device.js";
import { viewOf } from "../../../util/bytes.js";
import { BASE_INODE_SIZE, INODE_FIELDS, MAP_OFFSET } from "../../../format/inode/inode.js";
import { type Field, readField, writeField } from "../../../format/struct.js";
import { DIRECT_POINTERS } from "../../../fs/mapping/block-map.js";
import { printAttributeEntries, printBytes } from "../byte-dumps.js";
import { type CommandWords, type Command, MisuseError } from "../command.js";
import type { Session } from "../session.js";
import { hex, paddedOctal, pad } from "../text.js";
import { parseNumber } from "../words.js";

const MAGIC_SIZE = 4;
const POINTER_LABELS = [
  ...Array.from({ length: DIRECT_POINTERS }, (_, index) => `Direct Block #${index}`),
  ...["", "Double ", "Triple "].map((level) => `${level}Indirect Block`),
];

/** Scripts answer these by position, so the order is fixed. */
const QUESTIONS: readonly (readonly [label: string, field: Field, show?: (value: number) => string])[] = [
  ["Mode", INODE_FIELDS.mode, (value) => `0${paddedOctal(value)}`],
  ["User ID", INODE_FIELDS.userLow],
  ["Group ID", INODE_FIELDS.groupLow],
  ["Size", INODE_FIELDS.sizeLow],
  ["Creation time", INODE_FIELDS.changeTime],
  ["Modification time", INODE_FIELDS.modifyTime],
  ["Access time", INODE_FIELDS.accessTime],
  ["Deletion time", INODE_FIELDS.deleteTime],
  ["Link count", INODE_FIELDS.linkCount],
  ["Block count high", INODE_FIELDS.sectorsHigh],
  ["Block count", INODE_FIELDS.sectorsLow],
  ["File flags", INODE_FIELDS.flags, (value) => `0x${hex(value)}`],
  ["Generation", INODE_FIELDS.generation, (value) => `0x${hex(value)}`],
  ["File acl", INODE_FIELDS.attributeBlockLow],
  ["High 32bits of size", INODE_FIELDS.sizeHigh],
  ["Fragment address", INODE_FIELDS.fragmentAddress],
  ...POINTER_LABELS.map((label, index) => [label, [MAP_OFFSET + 4 * index, 4]] as const),
];

async function modify(session: Session, { operands: [file] }: CommandWords): Promise<void> {
  const inode = session.fs.readInode(session.numberOf(file));
  for (const [label, field, show = String] of QUESTIONS) {
    const answer = (await session.host.ask(`${pad(label, 30)}    [${show(readField(inode.view, field))}] `))?.trim();
    if (!answer) continue;
    session.attempt("kept", () => writeField(inode.view, field, parseNumber(answer, label, 0, 256 ** field[1] - 1)));
  }
  session.fs.writeInode(inode);
}

function dumpInode(session: Session, { operands: [file], flags }: CommandWords): void {
  if (flags.size > 1) throw new MisuseError("only one of -b, -e and -x may be given");
  const inode = session.fs.readInode(session.numberOf(file));
  if (!flags.has("e") && !flags.has("x")) return printBytes(session, flags.has("b") ? inode.map : inode.bytes);
  const area = inode.bytes.subarray(BASE_INODE_SIZE + inode.extraSize);
  if (area.length < MAGIC_SIZE) throw new OperationalError(`inode ${inode.number} has no room after its fields`);
  if (flags.has("e")) return printBytes(session, area);
  const magic = hex(viewOf(area).getUint32(0, true), 8);
  session.print(`magic = ${magic}, length = ${area.length}, value_start =${MAGIC_SIZE} \n`);
  printAttributeEntries(session, area, MAGIC_SIZE, MAGIC_SIZE);
}

function locate(session: Session, { operands: [file] }: CommandWords): void {
  const { fs } = session;
  const number = session.numberOf(file);
  const position = fs.positionOfInode(number);
  session.print(`Inode ${number} is part of block group ${fs.geometry.groupOfInode(number)}`);
  session.print(
    `\tlocated at block ${Math.floor(position / fs.blockSize)}, offset 0x${hex(position % fs.blockSize, 4)}`,
  );
}

export const INODE_COMMANDS: readonly Command[] = [
  {
    names: ["mi", "modify_inode"],
    usage: "FILE",
    help: "Ask for each field of an inode in turn",
    writes: true,
    run: modify,
  },
  {
    names: ["clri"],
    usage: "FILE",
    help: "Fill an inode with zeros",
    writes: true,
    run(session: Session, { operands: [file] }: CommandWords): void {
      const inode = session.fs.readInode(session.numberOf(file));
      inode.bytes.fill(0, 0, BASE_INODE_SIZE);
      session.fs.writeInode(inode);
    },
  },
  {
    names: ["copy_inode"],
    usage: "FILE TARGET",
    help: "Overwrite one inode with another",
    writes: true,
    run(session: Session, { operands: [file, target] }: CommandWords): void {
      session.fs.writeInode(Object.assign(session.inode(file), { number: session.numberOf(target) }));
    },
  },
  { names: ["imap"], usage: "FILE", help: "Show where an inode lies", run: locate },
  {
    names: ["id", "idump", "inode_dump"],
    usage: "[-bex] FILE",
    help: "Show the bytes of an inode: -b its map, -e or -x its end",
    run: dumpInode,
  },
];
