import { readFileSync, rmSync } from "node:fs";
import { expect } from "vitest";
import { Feature } from "../../../src/format/superblock/features.js";
import { JournalBlockType } from "../../../src/format/journal/journal.js";
import { DirectoryEditor } from "../../../src/fs/write/directory-editor.js";
import { source } from "../support/bases.js";
import { FREE_BLOCK, NEWER_CHECK, OUTSIDE, when, WRITING } from "../support/case.js";
import { features, superblockFields } from "../support/disk.js";
import { attachJournal, editJournalDevice, journalOf } from "../support/external-journal.js";
import { listInOrphanFile, orphanFileBlock } from "../support/orphans.js";

const journalFields = (fields) => (disk) => disk.editJournal((superblock) => Object.assign(superblock, fields));
const transaction =
  (flags = "") =>
  () =>
    `jo ${flags}; jw -b ${FREE_BLOCK} ${source(1024)}; jc`;
const hasJournal = ({ fs }) => expect(fs.has(Feature.journal)).toBe(true);
const wasReplayed =
  (expected) =>
  ({ fs }) =>
    expect(fs.readBlocks(FREE_BLOCK)[0] !== 0).toBe(expected);
const orphan = (path) => (disk) =>
  `unlink ${path}; sif <${disk.number(path)}> links_count 0; ssv last_orphan ${disk.number(path)}`;
const FATAL = { endsWith: 12 };
const PRESENT = features("orphan_present");
const BACKUP = { options: { superblock: 1025 }, words: ["-b", "1025"] };

/** Makes the journal a visible file, as tune2fs does on a mounted file system. */
function showJournal({ fs, superblock }) {
  const inode = fs.readInode(superblock.journalInode);
  fs.writeInode(fs.blankInode(inode.number));
  superblock.journalInode = inode.number = fs.allocator.allocateInode(2, false);
  fs.writeInode(inode);
  DirectoryEditor.open(fs, 2).add({ inode: inode.number, name: Buffer.from(".journal"), fileType: 1 });
}

export const JOURNAL = [
  when("journalUnusable journalMissing", "ext3 ext4", (disk) => disk.flip(disk.block(8), 0), {
    notWhenReadOnly: ["journalMissing"],
    after: hasJournal,
  }),
  when("journalUnusable", "ext4 orphanFile", "clri <8>; ssv jnl_backup_type 0", {
    about: "no inode",
    after: hasJournal,
  }),
  when("journalUnusable", "ext3 ext4", [(disk) => `jo; jw -b ${disk.block("/file")} ${source(1024)}; jc`, "clri <8>"], {
    ...WRITING,
    about: "no inode, and a log to replay first",
    harms: ["/file"],
    after: (disk) => expect(Buffer.from(disk.fs.readBlocks(disk.block("/file")))).toEqual(readFileSync(source(1024))),
    unlikeE2fsck: "it may drop the log",
  }),
  when("wrongBlockCount", "ext3 ext4", "sif <8> block[0] 0", {
    ...WRITING,
    about: "a journal inode from its backup",
    readOnlyEndsWith: 4,
    after: hasJournal,
    unlikeE2fsck: "it drops a journal that has extents",
  }),
  when("journalUnusable", "ext3 ext4", "clri <8>", {
    about: "no inode and an empty log",
    readOnlyEndsWith: 12,
    after: hasJournal,
    unlikeE2fsck: "it may use the backup of a block map",
  }),
  when("journalSuperblockDamaged", "ext3 ext4", journalFields({ blockSize: 512 })),
  when("journalWithoutFeature unusedJournalInodeHasData", "ext3 ext4", features("-has_journal"), {
    notWhenReadOnly: ["unusedJournalInodeHasData"],
  }),
  when("recoveryWithoutJournal", "ext2", features("needs_recovery")),
  when("journalNotEmpty replayUnrequested", "ext4", [transaction(), features("-needs_recovery")], {
    after: wasReplayed(true),
  }),
  when("discardJournal", "ext4", [transaction(), features("-needs_recovery")], {
    refuse: ["replayUnrequested"],
    after: wasReplayed(false),
  }),
  when("replayAfterBackup", "ext4", transaction(), { ...BACKUP, after: wasReplayed(true) }),
  when("journalReadOnlyFeature", "ext3", journalFields({ readOnlyFeatures: 1 }), { endsWith: 12 }),
  when("journalIncompatibleFeature", "ext3", journalFields({ incompatibleFeatures: 0x8000 }), { endsWith: 12 }),
  when("journalVersionUnknown", "ext3", journalFields({ blockType: 9 }), { endsWith: 12 }),
  when("journalVersionUnknown journalSuperblockDamaged", "ext3", journalFields({ blockType: 9 }), {
    refuse: ["journalVersionUnknown"],
  }),
  when("journalStrayFields", "ext4", [transaction("-c"), (disk) => disk.flip(disk.block(8), 0x40)], {
    about: "several users, and a log that needs the other fields",
    readOnlyEndsWith: 4,
    after: wasReplayed(true),
  }),
  when("journalStrayFields", "ext3", journalFields({ blockType: JournalBlockType.superblockV1 })),
  when("journalHidden", "ext3 ext4", showJournal, WRITING),
  when("journalBackupMade", "ext3", ({ superblock }) => void superblock.span("journalBackup").fill(0), WRITING),
  when("transactionDamaged", "ext4", [transaction("-c"), (disk) => disk.flip(disk.block(8, 3), 24)], {
    ...WRITING,
    after: wasReplayed(false),
  }),

  when("journalNotFound", "metaGroups", [attachJournal, (_, image) => rmSync(journalOf(image))], FATAL),
  when("notAJournalDevice", "metaGroups", [attachJournal, editJournalDevice((header) => (header.magic = 0))], FATAL),
  when("journalOfAnother", "metaGroups", [attachJournal, editJournalDevice((header) => header.uuid[0]++)], FATAL),
  when("journalShared", "metaGroups", [attachJournal, editJournalDevice((_, log) => (log.userCount = 2))], FATAL),
  when("journalDeviceChecksumWrong", "metaGroups", [
    attachJournal,
    editJournalDevice((header) => header.mountCount++, false),
  ]),
  when(
    "journalSuperblockDamaged",
    "metaGroups",
    [attachJournal, editJournalDevice((_, log) => (log.blockSize = 512))],
    {
      about: "external",
    },
  ),
  when("journalDeviceMoved", "metaGroups", attachJournal, {
    options: { journalDeviceNumber: 0x703 },
    unlikeE2fsck: "it would need a block device",
    after: ({ superblock }) => expect(superblock.journalDevice).toBe(0x703),
  }),

  when("orphanReleased", "ext3 ext4 bigalloc quota", orphan("/sparse"), { ...WRITING, harms: ["/sparse"] }),
  when("orphanReleased", "valueInodes", orphan("/tagged"), { ...WRITING, harms: ["/tagged"] }),
  when("orphanBlockOutside", "ext3", [`sif /file block[1] ${OUTSIDE}`, orphan("/file")], {
    ...WRITING,
    harms: ["/file"],
  }),
  when("orphanBlockAlreadyFree", "ext3", [(disk) => `freeb ${disk.block("/file")}`, orphan("/file")], {
    ...WRITING,
    harms: ["/file"],
  }),
  when("orphanListHeadInvalid", "ext3", superblockFields({ firstOrphan: 7 }), WRITING),
  when("orphanListInvalid", "ext3", ["sif /file dtime @5", orphan("/file")], { ...WRITING, harms: ["/file"] }),
  when("orphanReleased", "orphanFile", listInOrphanFile("/file"), { ...WRITING, about: "in the orphan file" }),
  when("orphanFileHole", "orphanFile", [({ superblock }) => `punch <${superblock.orphanFileInode}> 3 3`, PRESENT], {
    ...WRITING,
    ...NEWER_CHECK,
  }),
  when("orphanFileBadMagic", "orphanFile", [(disk) => disk.flip(orphanFileBlock(disk), -8), PRESENT], WRITING),
  when("orphanFileBadChecksum", "orphanFile", [(disk) => disk.flip(orphanFileBlock(disk), -1), PRESENT], WRITING),
  when(
    "orphanFileSizeWrong",
    "orphanFile",
    [({ superblock }) => `sif <${superblock.orphanFileInode}> size 99000`, PRESENT],
    WRITING,
  ),
];
