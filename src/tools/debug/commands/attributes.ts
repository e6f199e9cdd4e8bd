/** Listing, reading, setting and removing extended attributes. */
import { OperationalError } from "../../../device/device.js";
import { convertAccessList, isAccessList } from "../../../format/attribute/access-list.js";
import { fullNameOf, storedNameOf } from "../../../format/attribute/attribute-name.js";
import { MAX_VALUE_SIZE } from "../../../format/attribute/attribute.js";
import { bufferOf } from "../../../util/bytes.js";
import { Feature } from "../../../format/superblock/features.js";
import type { Inode } from "../../../format/inode/inode.js";
import { removeAttribute, setAttribute, valueOf } from "../../../fs/write/attribute-editor.js";
import { type Attribute, isNamed, readBlockAttributes, readInodeAttributes } from "../../../fs/read/attributes.js";
import { type CommandWords, type Command, MisuseError } from "../command.js";
import { outputPath, readLocalFile, withLocalFile, writeAll } from "../local-files.js";
import type { Session } from "../session.js";
import { bytesOfText, hex, paddedOctal, quoted } from "../text.js";

/** A listing leaves out values of this size and more. */
const LISTED_SIZE = 40;
const INLINE_DATA_NAME = "system.data";
const CONTROLS: Readonly<Record<string, string>> = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

/** With the escapes of a C string. */
function escape(bytes: Uint8Array): string {
  return bufferOf(bytes)
    .toString("latin1")
    .replace(/[^ -~]|["'\\]/g, (character) => {
      const letter = Object.keys(CONTROLS).find((key) => CONTROLS[key] === character);
      return `\\${letter ?? (/["'\\]/.test(character) ? character : paddedOctal(character.charCodeAt(0), 3))}`;
    });
}

function unescape(word: string): Uint8Array {
  const text = bytesOfText(word)
    .toString("latin1")
    .replace(/\\(x[\da-fA-F]{1,2}|[0-7]{1,3}|.)/gs, (_, code: string) => {
      if (/^(x.|[0-7])/.test(code))
        return String.fromCharCode(code[0] === "x" ? parseInt(code.slice(1), 16) : parseInt(code, 8));
      return Object.hasOwn(CONTROLS, code) ? CONTROLS[code] : code;
    });
  return Buffer.from(text, "latin1");
}

function isMostlyText(value: Uint8Array): boolean {
  return value.filter((byte) => byte >= 0x20 && byte < 0x7f).length > Math.floor((value.length * 7) / 8);
}

function formatValue(value: Uint8Array, asText: boolean, quote: string): string {
  return asText ? `${quote}${escape(value)}${quote}` : Array.from(value, (byte) => `${hex(byte, 2)} `).join("");
}

export function listAttributes(session: Session, inode: Inode): void {
  let hasHeading = false;
  const list = (attributes: readonly Attribute[]): void => {
    for (const attribute of attributes) {
      const fullName = fullNameOf(attribute);
      const name = formatValue(fullName, isMostlyText(fullName), "");
      const size = attribute.holder?.size ?? attribute.value.length;
      const value =
        size > 0 && size < LISTED_SIZE && name !== INLINE_DATA_NAME ? valueOf(session.fs, attribute) : undefined;
      if (!hasHeading) session.print("Extended attributes:");
      hasHeading = true;
      session.print(`  ${name} (${size})${value ? ` = ${formatValue(value, isMostlyText(value), '"')}` : ""}`);
    }
  };
  list(readInodeAttributes(inode));
  list(readBlockAttributes(session.fs, inode));
}

function get(session: Session, { operands: [file, fullName], flags }: CommandWords): void {
  const inode = session.inode(file);
  const { nameIndex, name } = storedNameOf(bytesOfText(fullName));
  const isWanted = (attribute: Attribute): boolean => isNamed(attribute, nameIndex, name);
  const attribute = readInodeAttributes(inode).find(isWanted) ?? readBlockAttributes(session.fs, inode).find(isWanted);
  if (!attribute) throw new OperationalError(`${quoted(file)} has no attribute ${quoted(fullName)}`);
  const stored = valueOf(session.fs, attribute);
  const value = isAccessList(nameIndex) && !flags.has("r") ? convertAccessList(stored, "disk") : stored;
  if (!value) throw new OperationalError("the access list is damaged; -r gives its bytes");
  const target = flags.get("f");
  if (target !== undefined)
    return withLocalFile(outputPath(session, session.localPath(target)), "w", (descriptor) =>
      writeAll(descriptor, value),
    );
  const asText = !flags.has("x") && (flags.has("C") || isMostlyText(value));
  if (flags.has("V") && !flags.has("x") && !flags.has("C") && !session.host.isTerminal) {
    session.writeBytes(value);
    return session.print();
  }
  if (flags.has("V")) return session.print(formatValue(value, asText, flags.has("C") ? '"' : ""));
  session.print(`${fullName} (${value.length})${value.length > 0 ? ` = ${formatValue(value, asText, '"')}` : ""}\n`);
}

function setAttributeCommand(session: Session, { operands: [file, fullName, ...words], flags }: CommandWords): void {
  const source = flags.get("f");
  if (words.length !== (source === undefined ? 1 : 0)) throw new MisuseError("give either a value or -f");
  if (!session.fs.has(Feature.attributes)) throw new OperationalError("the file system lacks the feature ext_attr");
  const name = storedNameOf(bytesOfText(fullName));
  const given = source === undefined ? unescape(words[0]) : readLocalFile(session, source, MAX_VALUE_SIZE + 1);
  const value = isAccessList(name.nameIndex) && !flags.has("r") ? convertAccessList(given, "portable") : given;
  if (!value) throw new OperationalError("the value is not an access list; -r stores it as it is");
  setAttribute(session.fs, session.soundInode(file), name, value);
}

export const ATTRIBUTE_COMMANDS: readonly Command[] = [
  {
    names: ["ea_list"],
    usage: "FILE",
    help: "List the attributes of a file",
    run: (session, { operands: [file] }) => listAttributes(session, session.inode(file)),
  },
  {
    names: ["ea_get"],
    usage: "[-xVCr] [-f TARGET] FILE NAME",
    help: "Show one: -x in hexadecimal, -V the value alone",
    run: get,
  },
  {
    names: ["ea_set"],
    usage: "[-r] [-f SOURCE] FILE NAME [VALUE]",
    help: "Set one, to a C string or to a file of the host",
    writes: true,
    bitmaps: true,
    run: setAttributeCommand,
  },
  {
    names: ["ea_rm"],
    usage: "FILE NAME...",
    help: "Remove attributes",
    writes: true,
    bitmaps: true,
    run(session: Session, { operands: [file, ...names] }: CommandWords): void {
      const inode = session.soundInode(file);
      for (const name of names) removeAttribute(session.fs, inode, storedNameOf(bytesOfText(name)));
    },
  },
];
