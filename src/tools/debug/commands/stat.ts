/** stat: the fields of an inode, its attributes and its map. */
import { joinWords } from "../../../util/bytes.js";
import { deviceNumberOf } from "../../../format/inode/device-number.js";
import { FileType, InodeFlag, Mode } from "../../../format/inode/inode-flags.js";
import { BASE_INODE_SIZE, EPOCH_MASK, type Inode, type InodeTime } from "../../../format/inode/inode.js";
import { HURD_INODE_FIELDS } from "../../../format/record-fields.js";
import { readField } from "../../../format/struct.js";
import type { FileSystem } from "../../../fs/file-system.js";
import { inlineSize } from "../../../fs/read/inline-data.js";
import { type MapPiece, readStoredMap } from "../../../fs/mapping/map-pieces.js";
import { readLink } from "../../../fs/read/paths.js";
import type { Command } from "../command.js";
import { reportOn } from "../contents.js";
import type { Session } from "../session.js";
import { hex, paddedOctal, pad, quoted } from "../text.js";
import { listAttributes } from "./attributes.js";

/** By FileType. */
const TYPES = ["bad type", "regular", "directory", "character special", "block special", "FIFO", "socket", "symlink"];
/** By the height of a block of a block map. */
const INDIRECT_NAMES = ["", "IND", "DIND", "TIND"];

function timeLines(session: Session, inode: Inode): string[] {
  const hasExtras = inode.holds("creationTimeExtra");
  const line = (label: string, name: InodeTime): string =>
    hasExtras
      ? `${pad(label, 6)}: 0x${hex(inode.get(name), 8)}:${hex(inode.get(`${name}Extra`), 8)} -- ${session.date(inode.time(name))}`
      : `${label}: 0x${hex(inode.get(name), 8)} -- ${session.date(inode.get(name) | 0)}`;
  const lines = [line("ctime", "changeTime"), line("atime", "accessTime"), line("mtime", "modifyTime")];
  if (hasExtras) lines.push(line("crtime", "creationTime"));
  if (inode.deleteTime === 0) return lines;
  // The time of deletion borrows its epoch from the time of the last change.
  const extra = inode.get("changeTimeExtra");
  const date = session.date(joinWords(inode.deleteTime | 0, extra & EPOCH_MASK));
  const stored = `dtime: 0x${hex(inode.deleteTime, 8)}`;
  return [...lines, hasExtras ? ` ${stored}:(${hex(extra, 8)}) -- ${date}` : `${stored} -- ${date}`];
}

function fragmentLine(fs: FileSystem, inode: Inode): string {
  const { fragmentNumber, fragmentSize } = HURD_INODE_FIELDS;
  const [number, size] = [fragmentNumber, fragmentSize].map((field) => (fs.isHurd ? readField(inode.view, field) : 0));
  return `Fragment:  Address: ${inode.fragmentAddress}    Number: ${number}    Size: ${size}`;
}

/** The lines that need nothing but the inode itself. */
export function fieldLines(session: Session, inode: Inode): string[] {
  const { fs } = session;
  const version = [...(inode.holds("versionHigh") ? [inode.get("versionHigh")] : []), inode.get("version")];
  const project = inode.holds("project") ? `   Project: ${pad(inode.get("project"), 5)}` : "";
  const size = inode.isRegular || inode.isDirectory ? inode.size : inode.sizeLow;
  const sectors = joinWords(inode.sectorsLow, fs.isHurd ? 0 : inode.sectorsHigh);
  const mode = `0${paddedOctal(inode.mode & Mode.permissionMask, 3)}`;
  return [
    `Inode: ${inode.number}   Type: ${TYPES[inode.type]}    Mode:  ${mode}   Flags: 0x${hex(inode.flags)}`,
    `Generation: ${inode.generation >>> 0}    Version: 0x${version.map((word) => hex(word, 8)).join(":")}`,
    `User: ${pad(inode.user, 5)}   Group: ${pad(inode.group, 5)}${project}   Size: ${size}`,
    fs.isHurd
      ? `File ACL: ${inode.attributeBlockLow} Translator: ${inode.get("version")}`
      : `File ACL: ${joinWords(inode.attributeBlockLow, inode.attributeBlockHigh)}`,
    `Links: ${inode.linkCount}   Blockcount: ${sectors}`,
    fragmentLine(fs, inode),
    ...timeLines(session, inode),
    ...(inode.recordSize > BASE_INODE_SIZE ? [`Size of extra inode fields: ${inode.extraSize}`] : []),
  ];
}

function describePiece({ logical, physical, length, unwritten, height, slot }: MapPiece): string {
  if (height > 0) return `(${slot ? `ETB${slot.level}` : INDIRECT_NAMES[height]}):${physical}`;
  const range = (start: number): string => (length === 1 ? `${start}` : `${start}-${start + length - 1}`);
  return `(${range(logical)}${unwritten ? "[u]" : ""}):${range(physical)}`;
}

function deviceLine(inode: Inode): string {
  const { major, minor } = deviceNumberOf(inode);
  const decimal = [major, minor].map((number) => String(number).padStart(2, "0")).join(":");
  const style = inode.mapWord(0) === 0 ? "(New-style) " : "";
  return `${style}Device major/minor number: ${decimal} (hex ${hex(major, 2)}:${hex(minor, 2)})`;
}

function printMap(session: Session, inode: Inode, file: string): void {
  const { fs } = session;
  const isInline = inode.has(InodeFlag.inlineData);
  if (inode.isSymlink && (isInline || inode.isShortSymlink))
    return session.print(`Fast link dest: "${session.shown(readLink(fs, inode))}"`);
  if (inode.type === FileType.blockDevice || inode.type === FileType.characterDevice)
    return session.print(deviceLine(inode));
  if (isInline) return session.print(`Size of inline data: ${inlineSize(fs, inode)}`);
  const { pieces, faults } = readStoredMap(fs, inode, session.volume.verifies);
  const listed = pieces.filter(({ length }) => length > 0).map(describePiece);
  const total = pieces.reduce((sum, { length }) => sum + length, 0);
  if (inode.has(InodeFlag.extents)) session.print(`EXTENTS:${total > 0 ? `\n${listed.join(", ")}` : ""}`);
  else session.print(`BLOCKS:\n${total > 0 ? `${listed.join(", ")}\nTOTAL: ${total}\n` : ""}`);
  faults.forEach(reportOn(session, quoted(file)));
}

export const STAT: Command = {
  names: ["stat", "show_inode_info"],
  usage: "FILE",
  help: "Show an inode",
  paged: true,
  run(session, { operands: [file] }) {
    const inode = session.inode(file);
    for (const line of fieldLines(session, inode)) session.print(line);
    session.attempt(quoted(file), () => listAttributes(session, inode));
    const checksum = inode.get("checksumHigh") * 0x10000 + inode.get("checksumLow");
    if (session.fs.hasInodeChecksums) session.print(`Inode checksum: 0x${hex(checksum, 8)}`);
    printMap(session, inode, file);
  },
};
