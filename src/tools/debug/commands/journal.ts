/** Writing transactions, and replaying them. */
import { OperationalError } from "../../../device/device.js";
import { sameBytes } from "../../../util/bytes.js";
import { Feature } from "../../../format/superblock/features.js";
import {
  JournalBlockType,
  JournalChecksumType,
  JournalCompatible,
  JournalIncompatible,
} from "../../../format/journal/journal.js";
import { State } from "../../../format/superblock/superblock.js";
import { readFastCommits, replayFastCommits } from "../../../journal/fast-commit.js";
import type { Journal } from "../../../journal/journal.js";
import { readLog } from "../../../journal/log-reader.js";
import { appendTransaction } from "../../../journal/log-writer.js";
import { replayLog } from "../../../journal/replay.js";
import { placeNamed } from "../../../volume/address.js";
import { type Command, type CommandWords, MisuseError } from "../command.js";
import { externalJournal, internalJournal } from "../../../journal/usable.js";
import { readLocalFile } from "../local-files.js";
import type { Session } from "../session.js";
import { parseNumber, parseOptional } from "../words.js";

/** More than a journal can hold. */
const MAX_LISTED_BLOCKS = 1 << 22;

function findJournal(session: Session, name: string | undefined): Journal {
  const { fs, volume } = session;
  if (name === undefined) return internalJournal(fs);
  const undoFile = volume.options.undoFile && `${volume.options.undoFile}.journal`;
  const journal = externalJournal(volume.attach(placeNamed(session.localPath(name)), { writable: true, undoFile }));
  if (journal.blockSize !== fs.blockSize || !sameBytes(journal.superblock.uuid, fs.superblock.span("journalUuid")))
    throw new OperationalError("that journal belongs to another file system");
  return journal;
}

function enableChecksums(session: Session, { superblock }: Journal, version: number): void {
  if (!session.fs.hasChecksums) {
    if (!superblock.hasChecksums) superblock.compatibleFeatures |= JournalCompatible.checksumV1;
    return;
  }
  const { checksumV2, checksumV3 } = JournalIncompatible;
  superblock.compatibleFeatures &= ~JournalCompatible.checksumV1;
  superblock.incompatibleFeatures &= ~(checksumV2 | checksumV3);
  superblock.incompatibleFeatures |= version === 2 ? checksumV2 : checksumV3;
  superblock.checksumType = JournalChecksumType.crc32c;
  session.print(`Setting csum v${version}`);
}

function openJournal(session: Session, { flags }: CommandWords): void {
  const { volume } = session;
  const version = parseOptional(flags.get("v"), "the checksum version", 2, 3) ?? 3;
  if (volume.journal) throw new OperationalError("the journal is open already");
  const journal = findJournal(session, flags.get("f") ?? flags.get("j"));
  const { superblock } = journal;
  // The features decide how the log is read, so they can change only while it is empty.
  if (superblock.start === 0 && superblock.blockType === JournalBlockType.superblockV2) {
    if (session.fs.has(Feature.wideBlocks)) superblock.incompatibleFeatures |= JournalIncompatible.wideBlocks;
    if (flags.has("c")) enableChecksums(session, journal, version);
    journal.writeSuperblock();
  } else if (flags.has("c")) session.warn("the journal keeps the checksums that it has");
  volume.journal = journal;
}

function openedJournal({ volume }: Session): Journal {
  if (!volume.journal) throw new OperationalError("no journal is open; journal_open opens it");
  return volume.journal;
}

/** Numbers and ranges, such as `5,8-10`. A loop that writes the list leaves a comma at its end. */
function parseBlockRanges(list: string | undefined, most: number): number[] {
  const blocks: number[] = [];
  for (const range of (list ?? "")
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean)) {
    const dash = range.indexOf("-");
    const first = parseNumber(dash < 0 ? range : range.slice(0, dash), "a block", 0, most);
    const last = dash < 0 ? first : parseNumber(range.slice(dash + 1), "the end of a range", first, most);
    if (blocks.length + last - first >= MAX_LISTED_BLOCKS) throw new OperationalError("that is too many blocks");
    for (let block = first; block <= last; block++) blocks.push(block);
  }
  return blocks;
}

function writeTransactionCommand(session: Session, { operands, flags }: CommandWords): void {
  const { fs } = session;
  const journal = openedJournal(session);
  const most = 2 ** (journal.superblock.has(JournalIncompatible.wideBlocks) ? 48 : 32) - 1;
  const [targets, revoked] = ["b", "r"].map((letter) => parseBlockRanges(flags.get(letter), most));
  if (targets.length > 0 && operands.length === 0) throw new MisuseError("-b needs a file to read the blocks from");
  if (targets.length > journal.capacity) throw new OperationalError("the journal cannot hold so many blocks");
  const size = targets.length * fs.blockSize;
  const data = size > 0 ? readLocalFile(session, operands[0], size) : new Uint8Array(0);
  if (data.length < size) throw new OperationalError(`the blocks take ${size} bytes, but the file has ${data.length}`);
  const blocks = targets.map((target, at) => ({
    target,
    bytes: data.subarray(at * fs.blockSize, (at + 1) * fs.blockSize),
  }));
  appendTransaction(journal, { blocks, revoked, commitTime: flags.has("c") ? undefined : fs.now });
  if (!flags.has("c")) fs.superblock.setFeature(Feature.needsRecovery, true);
}

/** What is replayed is on the disk before the journal lets go of it. */
function replay(session: Session, { flags }: CommandWords): void {
  const { volume } = session;
  const journal = volume.journal ?? findJournal(session, flags.get("f"));
  const log = readLog(journal);
  const fastCommits = journal.superblock.start === 0 || log.damage ? [] : readFastCommits(journal, log.nextSequence);
  volume.save();
  const damaged = [...replayLog(volume.fs.device, journal, log)].filter((block) => block !== undefined);
  volume.reload();
  const { fs } = volume;
  if (fastCommits.length > 0) replayFastCommits(fs, fastCommits);
  if (log.damage) session.fail(`transaction ${log.nextSequence} is damaged, so the replay ends before it`);
  for (const block of damaged) session.fail(`the journal's copy of block ${block} is damaged, and was not replayed`);
  if (log.damage || damaged.length > 0) fs.superblock.state &= ~State.valid;
  session.startWriting();
  volume.save();
  session.startWriting();
  journal.superblock.start = 0;
  journal.superblock.firstSequence = (log.nextSequence + 1) >>> 0;
  journal.writeSuperblock();
  fs.superblock.setFeature(Feature.needsRecovery, false);
}

export const JOURNAL_COMMANDS: readonly Command[] = [
  {
    names: ["jo", "journal_open"],
    usage: "[-c] [-v VERSION] [-f JOURNAL] [-j JOURNAL]",
    help: "Open the journal for writing; -c turns checksums on",
    writes: true,
    run: openJournal,
  },
  {
    names: ["jw", "journal_write"],
    usage: "[-c] [-b BLOCKS] [-r BLOCKS] [SOURCE]",
    help: "Log blocks (-b) and revoke some (-r); -c commits nothing",
    writes: true,
    run: writeTransactionCommand,
  },
  {
    names: ["jc", "journal_close"],
    usage: "",
    help: "Close the journal",
    run(session: Session): void {
      openedJournal(session);
      session.volume.journal = undefined;
    },
  },
  { names: ["jr", "journal_run"], usage: "[-f JOURNAL]", help: "Replay the journal", writes: true, run: replay },
];
