/** Deleting files, and finding and restoring deleted ones. */
import { OperationalError } from "../../../device/device.js";
import { EntryView } from "../../../format/directory/directory-entry.js";
import { InodeFlag } from "../../../format/inode/inode-flags.js";
import type { Inode } from "../../../format/inode/inode.js";
import { printable } from "../../../util/printable.js";
import { bookBlocks, bookInode } from "../../../fs/write/allocator.js";
import { DirectoryEditor } from "../../../fs/write/directory-editor.js";
import { Directory } from "../../../fs/read/directory.js";
import { isInside } from "../../../fs/mapping/map-pieces.js";
import type { Place } from "../../../fs/write/new-files.js";
import { BitReader } from "../bit-reader.js";
import type { CommandWords, Command } from "../command.js";
import { piecesOf } from "../contents.js";
import { scanInodes } from "../scan.js";
import type { Session } from "../session.js";
import { paddedOctal, pad, quoted } from "../text.js";
import { parseOptional } from "../words.js";
import { addLink, placeOfLink } from "./create.js";

/** The swallowed record keeps its inode number, so that `ls -d` can tell what to undelete. */
function removeName({ fs }: Session, { parent, name }: Place): void {
  const editor = DirectoryEditor.open(fs, parent);
  const found = editor.directory.findName(name);
  if (!found) throw new OperationalError(`there is no entry '${printable(name)}'`);
  const inode = editor.remove(name);
  const area = editor.directory.area(found.area.logical);
  if (!area || found.record.offset === 0) return;
  new EntryView(area.bytes, fs.blockSize, found.record.offset).inode = inode;
  area.save();
}

/** Books an inode and its blocks. Its map, its block count and its attribute block stay, which lets undel work. */
function book(session: Session, inode: Inode, used: boolean): void {
  const { fs } = session;
  const { geometry } = fs;
  let lastCluster = -1;
  for (const { physical, length } of piecesOf(session, inode).filter((piece) => isInside(fs, piece))) {
    const first =
      geometry.clusterOf(physical) === lastCluster ? geometry.firstBlockOfCluster(lastCluster + 1) : physical;
    if (first < physical + length) bookBlocks(fs, first, physical + length - first, used, used ? "flipped" : "all");
    lastCluster = geometry.clusterOf(physical + length - 1);
  }
  // As with debugfs, a restored directory is left for the check that must follow to count.
  bookInode(fs, inode.number, used, inode.isDirectory && !used, used ? "flipped" : "all");
  inode.deleteTime = used ? 0 : fs.deleteTime;
  fs.writeInode(inode);
}

function kill(session: Session, inode: Inode): void {
  if (inode.deleteTime !== 0 && inode.linkCount === 0 && !new BitReader(session.fs.inodeBitmap).test(inode.number - 1))
    throw new OperationalError(`inode ${inode.number} is deleted already`);
  book(session, inode, false);
  session.print();
}

function removeFile(session: Session, { operands: [path] }: CommandWords): void {
  const inode = session.soundInode(path);
  if (inode.isDirectory) throw new OperationalError(`${quoted(path)} is a directory`);
  removeName(session, session.placeOf(path));
  if (inode.linkCount === 0) return;
  inode.linkCount--;
  if (inode.linkCount === 0) kill(session, inode);
  else session.fs.writeInode(inode);
}

function removeDirectory(session: Session, { operands: [path] }: CommandWords): void {
  const { fs } = session;
  const directory = new Directory(fs, session.soundInode(path));
  const { inode } = directory;
  const place = session.placeOf(path);
  if (!inode.isDirectory) throw new OperationalError(`${quoted(path)} is not a directory`);
  if (/^\.{0,2}$/.test(printable(place.name))) throw new OperationalError(`${quoted(path)} cannot be removed`);
  const { entries, isWhole } = directory.list();
  if (entries.length > 0 || !isWhole) throw new OperationalError(`${quoted(path)} is not empty`);
  removeName(session, place);
  inode.linkCount = 0;
  kill(session, inode);
  if (!fs.geometry.holdsInode(directory.parent)) return;
  const parent = fs.readInode(directory.parent);
  if (parent.linkCount > 1) parent.linkCount--;
  fs.writeInode(parent);
}

/** How many blocks a deleted file had, and how many are still free. Nothing, if its map leads nowhere. */
function surveyDeleted(session: Session, blocks: BitReader, inode: Inode): { all: number; free: number } | undefined {
  const { fs } = session;
  const counts = { all: 0, free: 0 };
  for (const piece of piecesOf(session, inode)) {
    if (!isInside(fs, piece)) return undefined;
    counts.all += piece.length;
    for (let index = 0; index < piece.length; index++)
      if (!blocks.test(fs.geometry.clusterOf(piece.physical + index))) counts.free++;
  }
  return counts;
}

function undelete(session: Session, { operands }: CommandWords): void {
  const file = operands[0];
  const path = operands.at(1);
  const inode = session.soundInode(file);
  if (inode.linkCount > 0 || inode.mode === 0)
    throw new OperationalError(`inode ${inode.number} is not a deleted file`);
  const place = path === undefined ? undefined : placeOfLink(session, file, path);
  const counts = surveyDeleted(session, new BitReader(session.fs.blockBitmap), inode);
  if (counts && counts.free < counts.all)
    session.warn(`${counts.all - counts.free} of its blocks belong to other files now`);
  inode.linkCount = inode.isDirectory ? 2 : 1;
  book(session, inode, true);
  if (place) addLink(session, inode, place);
}

function listDeleted(session: Session, { operands }: CommandWords): void {
  const earliest = session.now - (parseOptional(operands.at(0), "the number of seconds") || Infinity);
  const blocks = new BitReader(session.fs.blockBitmap);
  const rows: { time: number; line: string }[] = [];
  for (const inode of scanInodes(session)) {
    const time = inode.deleteTime;
    if (time === 0 || time < earliest) continue;
    session.attempt(`inode ${inode.number}`, () => {
      const counts = surveyDeleted(session, blocks, inode);
      if (!counts || (counts.free === 0 && !inode.has(InodeFlag.inlineData))) return;
      const columns = [inode.number, inode.user, paddedOctal(inode.mode), inode.size, counts.free].map((value) =>
        pad(value, 6),
      );
      rows.push({ time, line: `${columns.join(" ")}/${pad(counts.all, 6)} ${session.date(time)}` });
    });
  }
  session.print(" Inode  Owner  Mode    Size      Blocks   Time deleted");
  for (const { line } of rows.sort((first, second) => first.time - second.time)) session.print(line);
  session.print(`${rows.length} deleted inodes found.`);
}

const FREES = { writes: true, bitmaps: true } as const;

export const DELETE_COMMANDS: readonly Command[] = [
  { names: ["rm"], usage: "PATH", help: "Remove a name, and the file with its last", ...FREES, run: removeFile },
  { names: ["rmdir"], usage: "PATH", help: "Remove an empty directory", ...FREES, run: removeDirectory },
  {
    names: ["unlink"],
    usage: "PATH",
    help: "Remove a name, leaving the link count as it is",
    writes: true,
    run: (session, { operands: [path] }) => removeName(session, session.placeOf(path)),
  },
  {
    names: ["kill_file"],
    usage: "FILE",
    help: "Free an inode and its blocks, leaving its names",
    ...FREES,
    run: (session, { operands: [file] }) => kill(session, session.soundInode(file)),
  },
  {
    names: ["lsdel", "list_deleted_inodes"],
    usage: "[SECONDS]",
    help: "List deleted files that still have free blocks",
    bitmaps: true,
    paged: true,
    run: listDeleted,
  },
  {
    names: ["undel", "undelete"],
    usage: "FILE [PATH]",
    help: "Restore a deleted inode; check the file system after",
    ...FREES,
    run: undelete,
  },
];
