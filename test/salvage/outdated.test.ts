/** Evidence that looks sound, but is left over from a file that has been deleted. */
import { expect, it } from "vitest";
import { source, times } from "../problems/support/bases.js";
import { applySteps, withDisk } from "../problems/support/disk.js";
import { logBlocks, populated, repaired, wipeInode } from "./scenes.js";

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
