/** The fast commits that are left beside a log correct its copies, but only those that came before them. */
import { readFileSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { JournalIncompatible } from "../../src/format/journal/journal.js";
import { addFastCommit, loggedInode, record, Tag, words } from "../journal/records.js";
import { applySteps, withDisk } from "../problems/support/disk.js";
import { source } from "../problems/support/bases.js";
import { MADE_AT, mkfs } from "../problems/support/tools.js";
import { EXT4, logBlocks, populated, repaired, setCommitTime, wipe, wipeInode } from "./scenes.js";

const LETTER = "/home/ann/letter";
const FAST = `${EXT4} -O fast_commit`;

function leaveFastCommit(image, records) {
  withDisk(image, (disk) =>
    disk.editJournal((superblock) => (superblock.incompatibleFeatures |= JournalIncompatible.fastCommit)),
  );
  const bytes = readFileSync(image);
  addFastCommit(bytes, records);
  writeFileSync(image, bytes);
}

it("a record that is older than the log's copy is not laid over it, whatever its number", async () => {
  const image = await populated(FAST);
  const old = withDisk(image, (disk) => record(Tag.inode, words(disk.number(LETTER)), loggedInode(disk, LETTER)));
  await applySteps(image, `sif ${LETTER} mode 0100600; sif ${LETTER} ctime @${MADE_AT + 60}`);
  await logBlocks(image, [1, withDisk(image, (disk) => disk.tableBlock(LETTER))]);
  leaveFastCommit(image, [old]);
  wipeInode(image, LETTER);
  const { copy } = await repaired(image);
  expect(withDisk(copy, (disk) => disk.inode(LETTER).mode)).toBe(0o100600);
});

it("a file that a fast commit has unlinked stays deleted, though the bitmaps are lost", async () => {
  const image = await populated(FAST);
  const [number, parent, table] = withDisk(image, (disk) => [
    disk.number(LETTER),
    disk.number("/home/ann"),
    disk.tableBlock(LETTER),
  ]);
  await logBlocks(image, [1, table]);
  await applySteps(image, `rm ${LETTER}`);
  leaveFastCommit(image, [record(Tag.unlink, words(parent, number), Buffer.from("letter"))]);
  wipe(image, ({ fs }) => [table, fs.groups.at(0).inodeBitmap, fs.groups.at(0).blockBitmap], 0x5a);
  const { restored } = await repaired(image);
  expect([restored.length > 0, restored.filter(({ inode }) => inode === number)]).toEqual([true, []]);
});

it("an inode beside the journal's loses its rights if a fast commit changed their block", async () => {
  const image = await mkfs(FAST.replace("1024", "4096"), "16M");
  await applySteps(image, `write ${source(10)} program; sif program mode 0104755; write ${source(10)} other`);
  await logBlocks(image, [0, withDisk(image, (disk) => disk.tableBlock("/program"))]);
  leaveFastCommit(image, [
    withDisk(image, (disk) => record(Tag.inode, words(disk.number("/other")), loggedInode(disk, "/other"))),
  ]);
  wipeInode(image, "/program");
  const { copy } = await repaired(image);
  expect(withDisk(copy, (disk) => disk.inode("/program").mode)).toBe(0o100600);
});

it("a name that a fast commit has moved does not come back, though its folder's times are as they were", async () => {
  const image = await populated(FAST);
  const [number, parent, block, other] = withDisk(image, (disk) => [
    disk.number(LETTER),
    disk.number("/home/ann"),
    disk.block("/home/ann"),
    disk.block("/home/ann/sub"),
  ]);
  await applySteps(image, `sif /home/ann ctime @${MADE_AT - 60}; sif ${LETTER} crtime @${MADE_AT - 60}`);
  await logBlocks(image, [1, block, withDisk(image, (disk) => disk.tableBlock(LETTER))], { hasChecksums: false });
  setCommitTime(image, MADE_AT + 10);
  await applySteps(
    image,
    `ln ${LETTER} /home/ann/sub/hidden; unlink ${LETTER}; sif <${number}> ctime @${MADE_AT + 60}`,
  );
  leaveFastCommit(image, [record(Tag.unlink, words(parent, number), Buffer.from("letter"))]);
  wipe(image, () => [block, other]);
  const paths = [...(await repaired(image)).files().keys()];
  expect([paths.includes(LETTER), paths.includes(`/lost+found/#${number}`)]).toEqual([false, true]);
});

it("a record does not bring back a file over a tree that is another's", async () => {
  const image = await populated(FAST);
  const [number, table] = withDisk(image, (disk) => [disk.number("/pieces"), disk.tableBlock("/pieces")]);
  await logBlocks(image, [1, table]);
  await applySteps(image, `sif /pieces generation 7; sif /pieces ctime @${MADE_AT + 60}`);
  leaveFastCommit(image, [withDisk(image, (disk) => record(Tag.inode, words(number), loggedInode(disk, "/pieces")))]);
  wipeInode(image, "/pieces");
  expect((await repaired(image)).restored.filter(({ source }) => source === "journal")).toEqual([]);
});
