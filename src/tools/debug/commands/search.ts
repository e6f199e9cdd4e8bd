/** From blocks to inodes, from inodes to names, and from a name to its place in a directory. */
import { OperationalError } from "../../../device/device.js";
import { FileType } from "../../../format/inode/inode-flags.js";
import type { Inode } from "../../../format/inode/inode.js";
import { Directory } from "../../../fs/read/directory.js";
import { pathOfDirectory } from "../../../fs/read/paths.js";
import type { CommandWords, Command } from "../command.js";
import { entriesOf, piecesOf } from "../contents.js";
import { scanInodes } from "../scan.js";
import type { Session } from "../session.js";
import { bytesOfText, quoted } from "../text.js";
import { parseNumber } from "../words.js";

function isInUse(inode: Inode): boolean {
  return inode.linkCount > 0 && inode.deleteTime === 0;
}

function findBlockOwners(session: Session, { operands }: CommandWords): void {
  const blocks = operands.map((word) => parseNumber(word, "a block"));
  const owners = new Map<number, number>();
  const missing = new Set(blocks);
  const claim = (start: number, count: number, inode: number): void => {
    const candidates = count < missing.size ? Array.from({ length: count }, (_, index) => start + index) : missing;
    for (const block of candidates)
      if (block >= start && block < start + count && block !== 0 && missing.delete(block)) owners.set(block, inode);
  };
  for (const inode of scanInodes(session)) {
    if (missing.size === 0) break;
    if (!isInUse(inode)) continue;
    claim(session.fs.attributeBlockOf(inode), 1, inode.number);
    session.attempt(`inode ${inode.number}`, () => {
      for (const { physical, length } of piecesOf(session, inode)) claim(physical, length, inode.number);
    });
  }
  session.print("Block\tInode number");
  for (const block of blocks) session.print(`${block}\t${owners.get(block) ?? "<block not found>"}`);
}

function findNames(session: Session, { operands, flags }: CommandWords): void {
  const { fs } = session;
  const wanted = new Set(operands.map((word) => parseNumber(word.replace(/^<(.*)>$/, "$1"), "an inode number")));
  session.print("Inode\tPathname");
  for (const inode of scanInodes(session)) {
    if (!isInUse(inode) || !inode.isDirectory) continue;
    session.attempt(`directory ${inode.number}`, () => {
      let folder: string | undefined;
      for (const entry of entriesOf(session, new Directory(fs, inode), () => undefined)) {
        if (!wanted.has(entry.inode)) continue;
        folder ??= session.shown(pathOfDirectory(fs, inode.number));
        const isMistyped =
          flags.has("c") && entry.fileType !== FileType.unknown && entry.fileType !== fs.readInode(entry.inode).type;
        session.print(
          `${entry.inode}\t${folder}/${session.shown(entry.name)}${isMistyped ? "  <--- BAD FILETYPE" : ""}`,
        );
      }
    });
  }
}

function searchDirectory(session: Session, { operands: [path, name] }: CommandWords): void {
  const directory = session.directory(path);
  const found = directory.findName(bytesOfText(name));
  if (!found) throw new OperationalError(`${quoted(path)} has no entry ${quoted(name)}`);
  const { logical } = found.area;
  const { offset } = found.record;
  session.print(`Entry found at logical block ${logical}, phys ${directory.mapping.lookup(logical)}, offset ${offset}`);
  session.print(`offset ${offset}`);
}

export const SEARCH_COMMANDS: readonly Command[] = [
  { names: ["icheck"], usage: "BLOCK...", help: "Find the inodes that own blocks", run: findBlockOwners },
  {
    names: ["ncheck"],
    usage: "[-c] INODE...",
    help: "Find the paths of inodes; -c checks their types",
    run: findNames,
  },
  { names: ["dirsearch"], usage: "DIRECTORY NAME", help: "Find where a directory holds a name", run: searchDirectory },
];
