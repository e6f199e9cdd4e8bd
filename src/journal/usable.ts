/** Opening a journal outside a check, which would repair it. */
import { type Device, OperationalError } from "../device/device.js";
import { Feature, ForeignFeature } from "../format/superblock/features.js";
import type { Inode } from "../format/inode/inode.js";
import { JOURNAL_MAGIC, JournalBlockType } from "../format/journal/journal.js";
import { MAX_BLOCK_SIZE } from "../format/superblock/superblock.js";
import { DamageError } from "../fs/errors.js";
import type { FileSystem } from "../fs/file-system.js";
import { readSuperblock } from "../fs/layout/find-superblock.js";
import { Journal } from "./journal.js";

/** Refuses a journal whose superblock would send a reader astray. */
function checked(journal: Journal | undefined): Journal {
  if (!journal) throw new DamageError("the journal's inode is damaged");
  const { magic, blockType, blockSize, blockCount, firstBlock } = journal.superblock;
  const isKnown = blockType === JournalBlockType.superblockV1 || blockType === JournalBlockType.superblockV2;
  const fits = blockCount <= journal.capacity && firstBlock > journal.superblockNumber && firstBlock < journal.logEnd;
  if (magic !== JOURNAL_MAGIC || !isKnown || blockSize !== journal.blockSize || !fits)
    throw new DamageError("the journal's superblock is damaged");
  return journal;
}

export function internalJournal(fs: FileSystem, inode?: Inode): Journal {
  if (!fs.has(Feature.journal)) throw new OperationalError("the file system has no journal");
  if (!inode && fs.superblock.journalInode === 0)
    throw new OperationalError("the journal is on another device; -f names it");
  return checked(Journal.inInode(fs, inode ?? fs.readInode(fs.superblock.journalInode)));
}

/** On a journal device, or in a copy of a journal inode's contents. */
export function externalJournal(device: Device): Journal {
  const header = readSuperblock(device);
  const isDevice = header?.has(ForeignFeature.journalDevice) && header.blockSize <= MAX_BLOCK_SIZE;
  const journal = header && isDevice ? Journal.onDevice(device, header) : Journal.inFile(device);
  if (!journal) throw new OperationalError("that file holds no journal");
  return checked(journal);
}
