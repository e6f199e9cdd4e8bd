import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { State, Superblock } from "../../src/format/superblock/superblock.js";
import { undoRepair } from "../../src/undo/take-back.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { listFiles } from "../support/listing.js";
import { crashStates, filesIn, fill, record } from "./power-cuts.js";
import { expectRerunRepairs, expectUndoRestores } from "./recovery.js";
import { folderWith, IMAGE, imageIn, IS_THOROUGH, repair, REPAIRS, UNDO } from "./repairs.js";
import { allChanges } from "../../src/job/file-change.js";

/** How many random mixes of the unsynced sectors to try at each point, beside the fixed patterns. */
const MIXES = IS_THOROUGH ? 12 : 1;
const SLOW = ["an external journal", "salvage in early commits"];

async function recordRepair({ files, job }, more = {}) {
  const folder = folderWith(files());
  const recording = await record(folder, () => repair(folder, { ...job, ...more }));
  expect(recording.result.exitCode).toBe(1);
  return { folder, recording, original: recording.start, listing: listFiles(imageIn(folder)) };
}

/** Checks every state, and says how many there were. */
async function forEachState(recording, annotate, check) {
  let count = 0;
  for (const { files, label } of crashStates(recording, MIXES)) {
    await check(files, label);
    count++;
  }
  expect(count).toBeGreaterThan(10);
  await annotate(`${count} crash states`);
}

describe.skipIf(!hasE2fsprogs)("a power cut", () => {
  const cases = Object.keys(REPAIRS).map((name) => [name, SLOW.includes(name) ? " (slow)" : ""]);

  test.for(cases)("at any point of a repair with %s loses nothing%s", async ([name], { annotate }) => {
    const { folder, recording, original, listing } = await recordRepair(REPAIRS[name]);
    if (name.includes("journal")) expect(recording.result.notices).toContain("recovering journal");
    if (name.includes("salvage"))
      expect([...allChanges(recording.result)].map(({ source }) => source)).toEqual(["blocks", "checksum"]);
    await forEachState(recording, annotate, async (files, label) => {
      await expectUndoRestores(folder, files, original, label);
      await expectRerunRepairs(folder, files, listing, REPAIRS[name].job, label);
    });
  });

  test("at any point of an undo leaves it able to run again", async ({ annotate }) => {
    const { folder, original } = await recordRepair(REPAIRS["early commits"]);
    const recording = await record(folder, () => undoRepair(join(folder, UNDO), join(folder, IMAGE)));
    await forEachState(recording, annotate, (files, label) => expectUndoRestores(folder, files, original, label));
  });

  test("at any point of a roll-back and the repair after it loses nothing", async ({ annotate }) => {
    const { folder, recording, original, listing } = await recordRepair(REPAIRS["pass 1B"]);
    const lastWrite = recording.steps.findLastIndex(({ id, bytes }) => id === IMAGE && bytes);
    const states = [...crashStates({ ...recording, steps: recording.steps.slice(0, lastWrite) }, 0)];
    fill(folder, states.at(-1).files);
    const second = await record(folder, () => repair(folder));
    expect(second.result.notices[0]).toMatch(/Rolling it back/);
    await forEachState(second, annotate, async (files, label) => {
      await expectUndoRestores(folder, files, original, label);
      await expectRerunRepairs(folder, files, listing, {}, label);
    });
  });

  test.for(["early commits", "journal replay"])(
    "without undo never leaves half of %s marked clean",
    async (name, { annotate }) => {
      const { folder, recording, original } = await recordRepair(REPAIRS[name], { undoFile: undefined });
      const whole = [original.get(IMAGE), imageIn(folder)];
      expect([...filesIn(folder).keys()]).toEqual([IMAGE]);
      await forEachState(recording, annotate, (files, label) => {
        const superblock = new Superblock(files.get(IMAGE).subarray(1024, 2048));
        const isClean = superblock.checksumIsValid && (superblock.state & State.valid) !== 0;
        expect(isClean, label).toBe(whole.some((bytes) => bytes.equals(files.get(IMAGE))));
      });
    },
  );
});
