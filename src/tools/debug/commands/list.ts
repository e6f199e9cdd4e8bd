/** ls, in its three layouts. */
import { viewOf } from "../../../util/bytes.js";
import { DOT, DOT_DOT, entrySize, EntryView, MIN_ENTRY_SIZE } from "../../../format/directory/directory-entry.js";
import { InodeFlag } from "../../../format/inode/inode-flags.js";
import type { Inode } from "../../../format/inode/inode.js";
import type { Area, Directory } from "../../../fs/read/directory.js";
import type { CommandWords, Command } from "../command.js";
import { areasOf, reportOn } from "../contents.js";
import { shortDate } from "../dates.js";
import type { Session } from "../session.js";
import { asciiName, Columns, hex, paddedOctal, pad, quoted } from "../text.js";

const DATE_WIDTH = 17;

interface ListRow {
  readonly inode: number;
  readonly name: Uint8Array;
  readonly fileType: number;
  readonly recordLength: number;
  readonly isDeleted?: boolean;
}

/** A row, or the checksum that ends a block. */
type ListedEntry = ListRow | number;

function rowOf(record: EntryView, isDeleted = false): ListRow {
  return { ...record.toEntry(), recordLength: record.recordLength, isDeleted };
}

/** A deleted entry lives on in the slack of the record that swallowed it. */
function* deletedAfter(directory: Directory, area: Area, record: EntryView): Generator<ListRow> {
  const end = record.offset + record.recordLength;
  const start = record.offset + entrySize(record.nameLength, directory.storesHashFor(record));
  for (const hidden = new EntryView(area.bytes, directory.fs.blockSize, start); hidden.offset < end;) {
    const isEntry = hidden.fitsBefore(area.end) && hidden.nameLength > 0 && !hidden.name.includes(0);
    if (isEntry && hidden.offset + entrySize(hidden.nameLength) <= end) yield rowOf(hidden, true);
    hidden.offset += isEntry ? entrySize(hidden.nameLength) : 4;
  }
}

function* itemsOf(
  session: Session,
  directory: Directory,
  path: string,
  flags: CommandWords["flags"],
): Generator<ListedEntry> {
  if (directory.isInline) {
    yield { inode: directory.inode.number, name: DOT, fileType: 0, recordLength: MIN_ENTRY_SIZE };
    yield { inode: directory.parent, name: DOT_DOT, fileType: 0, recordLength: MIN_ENTRY_SIZE };
  }
  for (const area of areasOf(session, directory, reportOn(session, quoted(path)))) {
    for (const record of directory.records(area)) {
      yield rowOf(record);
      const hidesIndex = directory.isIndexed && (area.logical === 0 || record.nameLength === 0);
      if (flags.has("d") && !hidesIndex) yield* deletedAfter(directory, area, record);
    }
    if (flags.has("c") && area.end < area.bytes.length) yield viewOf(area.bytes).getUint32(area.bytes.length - 4, true);
  }
}

/** The inode of a deleted entry may be another file's by now, so it is left blank. */
function inodeOfEntry(session: Session, { inode, isDeleted, name }: ListRow): Inode {
  let found = session.fs.blankInode(isDeleted ? 0 : inode);
  if (found.number !== 0) session.attempt(asciiName(name), () => (found = session.fs.readInode(inode)));
  return found;
}

function parsableLine(session: Session, row: ListRow): string {
  const inode = inodeOfEntry(session, row);
  const size = inode.isDirectory ? "" : inode.size;
  return `/${inode.number}/${paddedOctal(inode.mode, 6)}/${inode.user}/${inode.group}/${session.shown(row.name)}/${size}/`;
}

function longLine(session: Session, row: ListRow, name: string): string {
  const inode = inodeOfEntry(session, row);
  const number = row.isDeleted ? `<${pad(inode.number, 6)}>` : ` ${pad(inode.number, 6)} `;
  const date = inode.number === 0 ? "" : shortDate(inode.time("modifyTime"), session.host.localTime);
  const owner = `${pad(inode.user, 5)}  ${pad(inode.group, 5)}`;
  return `${number} ${pad(paddedOctal(inode.mode), 6)} (${row.fileType})  ${owner}   ${pad(inode.size, 5)} ${pad(date, DATE_WIDTH)} ${name}`;
}

function listDirectory(session: Session, { operands: [path = "."], flags }: CommandWords): void {
  const directory = session.directory(path === "." ? `<${session.volume.current}>` : path);
  const hidesNames = directory.inode.has(InodeFlag.encrypted) && !flags.has("r");
  const nameOf = ({ name }: ListRow): string =>
    hidesNames && !/^\.{0,2}$/.test(asciiName(name)) ? `<encrypted (${name.length})>` : asciiName(name);
  const columns = new Columns(session.write);
  for (const item of itemsOf(session, directory, path, flags)) {
    if (typeof item === "number") {
      const checksum = `(dirblock checksum: 0x${hex(item, 8)})`;
      if (flags.has("p")) continue;
      if (flags.has("l")) session.print(`${pad(0, 7)} ${pad(0, 7)} ${checksum}`);
      else columns.add(` 0  ${checksum}   `);
    } else if (flags.has("p")) session.print(parsableLine(session, item));
    else if (flags.has("l")) session.print(longLine(session, item, nameOf(item)));
    else
      columns.add(
        `${item.isDeleted ? `<${item.inode}>` : ` ${item.inode} `} (${item.recordLength}) ${nameOf(item)}   `,
      );
  }
  columns.end();
}

export const LIST: Command = {
  names: ["ls", "list_directory"],
  usage: "[-lcdpr] [DIRECTORY]",
  help: "List a directory: -l long, -p parsable, -d deleted too",
  paged: true,
  run: listDirectory,
};
