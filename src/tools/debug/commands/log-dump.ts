/** logdump: which journal to show, which of its records, and where the output goes. */
import { closeSync, openSync } from "node:fs";
import { OperationalError } from "../../../device/device.js";
import { formatUuid } from "../../../util/bytes.js";
import { type Journal, journalInodeFromBackup } from "../../../journal/journal.js";
import { placeNamed } from "../../../volume/address.js";
import type { Command, CommandWords } from "../command.js";
import { externalJournal, internalJournal } from "../../../journal/usable.js";
import { onHost, outputPath, writeAll } from "../local-files.js";
import { LogPrinter, type LogSelection } from "../log-printer.js";
import type { Session } from "../session.js";
import { Storage } from "../storage.js";
import { labelledLines } from "../superblock-lines.js";
import { hex } from "../text.js";
import { parseOptional } from "../words.js";
import { JOURNAL_FEATURE_NAMES } from "./features.js";

const MAX_USERS = 48;

function printSuperblock(session: Session, { superblock, logEnd }: Journal): void {
  const { blockCount, blockSize, firstBlock, userCount, error, hasChecksums, hasChecksumV1 } = superblock;
  const incompatible = [...JOURNAL_FEATURE_NAMES].filter(([mask]) => superblock.has(mask)).map(([, name]) => name);
  const kibibytes = (blockCount * blockSize) / 1024;
  const users = Array.from({ length: Math.min(userCount, MAX_USERS) }, (_, user) => formatUuid(superblock.user(user)));
  const rows: [string, string | number | false][] = [
    ["Journal features", [...(hasChecksumV1 ? ["journal_checksum"] : []), ...incompatible].join(" ") || "(none)"],
    ["Total journal size", kibibytes < 8192 ? `${kibibytes}k` : `${Math.floor(kibibytes / 1024)}M`],
    ["Total journal blocks", blockCount],
    ["Max transaction length", logEnd],
    ["Fast commit length", superblock.fastCommitBlocks],
    ["Journal first block", firstBlock !== 1 && firstBlock],
    ["Journal sequence", `0x${hex(superblock.firstSequence, 8)}`],
    ["Journal start", superblock.start],
    ["Journal number of users", userCount !== 1 && userCount],
    ["Journal checksum type", hasChecksums ? "crc32c" : hasChecksumV1 && "crc32"],
    ["Journal checksum", hasChecksums && `0x${hex(superblock.checksum, 8)}`],
    ["Journal users", firstBlock !== 1 && userCount > 0 && users.join(" ")],
    ["Journal errno", error !== 0 && error | 0],
  ];
  for (const [label, value] of rows) if (value !== false) session.print(labelledLines(label, value));
  session.print();
}

function select(session: Session, flags: CommandWords["flags"]): LogSelection {
  const file = flags.get("i");
  const selection = {
    all: flags.has("a"),
    contents: flags.has("c"),
    old: flags.has("O"),
    block: parseOptional(flags.get("b"), "the block"),
    transactions: parseOptional(flags.get("n"), "the number of transactions"),
  };
  if (file === undefined) return selection;
  const { fs } = session;
  const number = session.numberOf(file);
  const position = fs.positionOfInode(number);
  const inode = { number, block: Math.floor(position / fs.blockSize), offset: position % fs.blockSize };
  session.print(
    `Inode ${number} is at group ${fs.geometry.groupOfInode(number)}, block ${inode.block}, offset ${inode.offset}`,
  );
  return { ...selection, inode };
}

function dumpJournal(session: Session, journal: Journal, flags: CommandWords["flags"]): void {
  const selection = select(session, flags);
  if (flags.has("S")) printSuperblock(session, journal);
  new LogPrinter(session, journal, selection).print();
}

function dumpLog(session: Session, flags: CommandWords["flags"]): void {
  const name = flags.get("f");
  if (name === undefined) {
    const backup = flags.has("s") ? journalInodeFromBackup(session.fs) : undefined;
    if (flags.has("s") && !backup) throw new OperationalError("the superblock holds no copy of the journal's map");
    return dumpJournal(session, internalJournal(session.fs, backup), flags);
  }
  const path = session.localPath(name);
  if (session.opened?.uses(path))
    return dumpJournal(session, externalJournal(session.opened.attach({ path }, {})), flags);
  const storage = new Storage(placeNamed(path), {});
  try {
    dumpJournal(session, externalJournal(storage.device), flags);
  } finally {
    storage.close();
  }
}

export const LOG_DUMP: Command = {
  names: ["logdump"],
  usage: "[-acsOS] [-b BLOCK] [-i FILE] [-n COUNT] [-f JOURNAL] [TARGET]",
  help: "Show the log: -a every record, -b or -i those of a block or inode",
  async run(session, { operands, flags }) {
    if (operands.length === 0) return dumpLog(session, flags);
    const path = outputPath(session, session.localPath(operands[0]));
    const descriptor = onHost("write", path, (bytes) => openSync(bytes, "w"));
    try {
      const write = (bytes: Uint8Array): void => onHost("write", path, () => writeAll(descriptor, bytes));
      await session.redirect(write, () => dumpLog(session, flags));
    } finally {
      closeSync(descriptor);
    }
  },
};
