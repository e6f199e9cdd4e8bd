/** A journal on a device of its own: making one, and giving it to a new file system. */
import { readBytes } from "../../device/device.js";
import { ForeignFeature } from "../../format/superblock/features.js";
import { JOURNAL_MAGIC } from "../../format/journal/journal.js";
import {
  Superblock,
  SUPERBLOCK_MAGIC,
  SUPERBLOCK_OFFSET,
  SUPERBLOCK_SIZE,
} from "../../format/superblock/superblock.js";
import { initialiseJournalSuperblock } from "../../journal/create.js";
import { Journal } from "../../journal/journal.js";
import { statusOf } from "../../system/kernel-files.js";
import { OpenResources } from "../../volume/open-target.js";
import { refuseRequest } from "./request.js";
import type { Surface } from "./surface.js";

export function buildJournalDevice(superblock: Superblock, surface: Surface): void {
  const { blockSize } = superblock;
  const blockCount = superblock.count("blockCount");
  surface.zero(0, blockCount * blockSize);
  const journal = Journal.onDevice(surface.device, superblock);
  initialiseJournalSuperblock(journal.superblock, { blockSize, superblock }, blockCount, 1);
  journal.superblock.firstBlock = journal.superblockNumber + 1;
  journal.superblock.userCount = 0;
  journal.writeSuperblock();
  surface.device.write(superblock.bytes, SUPERBLOCK_OFFSET);
  surface.device.sync();
}

/** Linux lets a journal serve one file system, so one that has a user is refused. */
function withUnusedJournal<Result>(
  path: string,
  writable: boolean,
  use: (header: Superblock, journal: Journal) => Result,
): Result {
  return new OpenResources().during((resources) => {
    const device = writable ? resources.openToWrite({ path }) : resources.openToRead({ path });
    const header = new Superblock(readBytes(device, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE));
    const isJournal = header.magic === SUPERBLOCK_MAGIC && header.has(ForeignFeature.journalDevice);
    const journal = isJournal ? Journal.onDevice(device, header) : undefined;
    if (journal?.superblock.magic !== JOURNAL_MAGIC)
      refuseRequest(`${path} is not a journal; make one with -O journal_dev`);
    if (journal.superblock.userCount !== 0) refuseRequest(`the journal ${path} belongs to another file system`);
    return use(header, journal);
  });
}

export function blockSizeOfJournal(path: string): number {
  return withUnusedJournal(path, false, (header) => header.blockSize);
}

export function pointAtJournal(superblock: Superblock, path: string): void {
  withUnusedJournal(path, false, (header) => {
    if (header.blockSize !== superblock.blockSize)
      refuseRequest(`the journal ${path} has blocks of ${header.blockSize} bytes`);
    superblock.span("journalUuid").set(header.uuid);
    superblock.journalDevice = Number(BigInt.asUintN(32, statusOf(path)?.rdev ?? 0n));
  });
}

export function enrolInJournal(superblock: Superblock, path: string): void {
  withUnusedJournal(path, true, (_, journal) => {
    journal.superblock.user(0).set(superblock.uuid);
    journal.superblock.userCount = 1;
    journal.writeSuperblock();
    journal.device.sync();
  });
}
