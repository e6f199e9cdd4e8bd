import { readFileSync, writeFileSync } from "node:fs";
import { Feature } from "../../../src/format/superblock/features.js";
import { JournalSuperblock } from "../../../src/format/journal/journal.js";
import { Superblock } from "../../../src/format/superblock/superblock.js";
import { mkfs } from "./tools.js";

const EMPTY_JOURNAL = readFileSync(await mkfs("-b 1024 -O none,journal_dev", "2M"));

/** Where the tests keep an image's external journal. */
export const journalOf = (image) => `${image}.journal`;

/** A step that changes the two superblocks of a journal with 1 KiB blocks: the device's, and the log's. */
export function editJournalDevice(change, updatesChecksum = true) {
  return (_, image) => {
    const bytes = readFileSync(journalOf(image));
    const header = new Superblock(bytes.subarray(1024, 2048));
    change(header, new JournalSuperblock(bytes.subarray(2048, 3072)));
    if (updatesChecksum) header.updateChecksum();
    writeFileSync(journalOf(image), bytes);
  };
}

/** A step that gives a file system an external journal. */
export function attachJournal({ fs, superblock }, image) {
  writeFileSync(journalOf(image), EMPTY_JOURNAL);
  editJournalDevice((header, log) => {
    header.setFeature(Feature.metadataChecksums, true);
    header.checksumType = 1;
    log.userCount = 1;
    log.user(0).set(superblock.uuid);
    superblock.span("journalUuid").set(header.uuid);
  })(undefined, image);
  superblock.setFeature(Feature.journal, true);
  fs.backupsAreStale = true;
}
