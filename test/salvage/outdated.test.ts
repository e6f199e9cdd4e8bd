/** Evidence that looks sound, but is left over from a file that has been deleted. */
import { expect, it } from "vitest";
import { source, times } from "../problems/support/bases.js";
import { applySteps, withDisk } from "../problems/support/disk.js";
import { MADE_AT } from "../problems/support/tools.js";
import { logBlocks, populated, repaired, setCommitTime, wipe, wipeInode } from "./scenes.js";

const LETTER = "/home/ann/letter";

it("an extent tree stays deleted if the journal shows another file under its number, whatever the bitmap says", async () => {
  const image = await populated();
  const block = withDisk(image, (disk) => disk.tableBlock("/pieces"));
  const earlier = { block, bytes: withDisk(image, ({ fs }) => fs.readBlocks(block).slice()) };
  const emptied = times(15, (word) => `sif pieces block[${word}] 0`);
  await applySteps(
    image,
    `sif pieces flags 0; ${emptied}; sif pieces size 0; sif pieces blocks 0; sif pieces generation 7`,
  );
  await logBlocks(image, [block], { earlier });
  wipeInode(image, LETTER);
  const { restored } = await repaired(image);
  expect(restored).toEqual([]);
});

it("a rebuilt directory does not name a file in silence whose blocks were free", async () => {
  const image = await populated();
  await applySteps(image, `write ${source(900)} home/ann/memo`);
  await applySteps(image, `freeb ${withDisk(image, (disk) => disk.block("/home/ann/memo"))}`);
  wipeInode(image, "/home/ann");
  const { standingOf } = await repaired(image);
  expect([standingOf("/home/ann/memo"), standingOf(LETTER)]).toEqual([["damaged", false], undefined]);
});

it("a block from the journal does not vouch for an inode whose last write the disk dropped", async () => {
  const image = await populated();
  const [table, block] = withDisk(image, (disk) => [disk.tableBlock(LETTER), disk.block("/home/ann")]);
  const old = withDisk(image, ({ fs }) => fs.readBlocks(table).slice());
  await applySteps(image, `sif ${LETTER} ctime @${MADE_AT + 60}; sif ${LETTER} mode 0100600`);
  await logBlocks(image, [1, table, block]);
  withDisk(image, (disk) => disk.editBlock(table, (bytes) => bytes.set(old)));
  wipe(image, () => block);
  expect((await repaired(image)).standingOf(LETTER)).toEqual(["damaged", false]);
});

it("a directory that the bitmap shows as deleted does not return to its parent", async () => {
  const image = await populated();
  const number = withDisk(image, (disk) => disk.number("/home/ann/sub"));
  await applySteps(image, `unlink /home/ann/sub; freei <${number}>`);
  const { copy } = await repaired(image);
  expect(withDisk(copy, (disk) => disk.number(`/lost+found/#${number}`))).toBe(number);
});

it("a name is told as lost if a proven inode has more links than names", async () => {
  const image = await populated();
  await applySteps(image, `sif ${LETTER} links_count 2`);
  const [number, table] = withDisk(image, (disk) => [disk.number(LETTER), disk.tableBlock(LETTER)]);
  await logBlocks(image, [1, table]);
  wipeInode(image, LETTER);
  const { report } = await repaired(image);
  expect(report.changedFiles).toContainEqual(expect.objectContaining({ change: "unlinked", inode: number }));
});

it("a file is not certain if it has more names than its proven inode has links", async () => {
  const image = await populated();
  await logBlocks(image, [1, withDisk(image, (disk) => disk.tableBlock("/pieces"))]);
  await applySteps(image, "ln /pieces /stale");
  wipeInode(image, "/pieces");
  expect((await repaired(image)).restored).toMatchObject([{ source: "journal", certain: false }]);
});

it("a changed file does not get an outdated name if it may have moved to a lost folder that the same copy lists", async () => {
  const image = await populated();
  const [number, block, sub] = withDisk(image, (disk) => [
    disk.number(LETTER),
    disk.block("/home/ann"),
    disk.block("/home/ann/sub"),
  ]);
  await applySteps(image, `sif ${LETTER} crtime @${MADE_AT - 60}`);
  await logBlocks(image, [1, block, withDisk(image, (disk) => disk.tableBlock(LETTER))], { hasChecksums: false });
  setCommitTime(image, MADE_AT + 10);
  await applySteps(image, [
    `ln ${LETTER} /home/ann/sub/hidden; unlink ${LETTER}; ssv mtime @${MADE_AT + 50}`,
    `sif <${number}> ctime @${MADE_AT + 60}; sif /home/ann ctime @${MADE_AT + 60}`,
  ]);
  wipeInode(image, "/home/ann/sub");
  wipe(image, () => [block, sub]);
  const paths = [...(await repaired(image)).files().keys()];
  expect([paths.includes(LETTER), paths.includes(`/lost+found/#${number}`)]).toEqual([false, true]);
});

it("an outdated name is not given to a file that has lost a link since", async () => {
  const image = await populated();
  const [number, block, table] = withDisk(image, (disk) => [
    disk.number(LETTER),
    disk.block("/home/ann"),
    disk.tableBlock(LETTER),
  ]);
  await applySteps(image, `ln ${LETTER} /second; sif ${LETTER} links_count 2`);
  await logBlocks(image, [1, block, table], { hasChecksums: false });
  setCommitTime(image, MADE_AT + 10);
  await applySteps(image, [
    `unlink ${LETTER}; unlink /second; ln <${number}> /home/ann/new; sif <${number}> links_count 1`,
    `ssv mtime @${MADE_AT + 50}; sif <${number}> ctime @${MADE_AT + 60}; sif /home/ann ctime @${MADE_AT + 60}`,
  ]);
  wipe(image, () => block);
  const paths = [...(await repaired(image)).files().keys()];
  expect([paths.includes(LETTER), paths.includes(`/lost+found/#${number}`)]).toEqual([false, true]);
});
