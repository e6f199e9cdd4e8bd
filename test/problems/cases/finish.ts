import { NEWER_CHECK, when, WRITING } from "../support/case.js";
import { features, superblockFields } from "../support/disk.js";
import { useAllBlocks } from "../support/full.js";
import { orphanFileBlock } from "../support/orphans.js";

const onOrphanFile =
  (command) =>
  ({ superblock }) =>
    command.replace("FILE", `<${superblock.orphanFileInode}>`);

export const FINISH = [
  when("quotaUsageWrong", "quota", "sif /file uid 1000"),
  when("quotaUsageWrong", "quota", "sif /big projid 7", { about: "of a project" }),
  when("quotaUsageWrong", "quota", (disk) => disk.flip(disk.block(3), 0), {
    about: "a damaged header",
    unlikeE2fsck: "it passes the file",
  }),
  when("quotaUsageWrong", "quota", "clri <4>", { about: "no file" }),
  when("quotaNotWritten", "quota", [useAllBlocks(), "sif /file uid 100000"], { ...WRITING, endsWith: 4 }),
  when("orphanFileWithoutJournal", "orphanFile", features("-has_journal"), WRITING),
  when("orphanFileStillHasHole orphanFileDamaged", "orphanFile", onOrphanFile("punch FILE 3 3"), NEWER_CHECK),
  when("orphanFileSizeStillWrong orphanFileDamaged", "orphanFile", onOrphanFile("sif FILE size 99000")),
  when("orphanFileDamaged", "orphanFile", onOrphanFile("clri FILE"), { ...NEWER_CHECK, about: "no inode" }),
  when("orphanFileDamaged", "orphanFile", superblockFields({ orphanFileInode: 0 }), {
    ...NEWER_CHECK,
    about: "no pointer",
  }),
  when("orphanFileDamaged", "orphanFile", (disk) => void (disk.superblock.orphanFileInode = disk.number("/big")), {
    about: "a pointer to someone's file",
    unlikeE2fsck: "it overwrites the file",
  }),
  when("orphanFileNotMade", "orphanFile", [onOrphanFile("punch FILE 3 3"), useAllBlocks()], {
    ...WRITING,
    ...NEWER_CHECK,
    endsWith: 4,
  }),
  when("orphanBlockNotEmpty", "orphanFile", (disk) => disk.flip(orphanFileBlock(disk), 0)),
  when("orphansPresentButNone", "orphanFile", [features("orphan_present"), superblockFields({ state: 3 })]),
  when("orphansPresentWithoutFile", "ext4", features("orphan_present")),
];
