/** What must be true of a folder after a repair in it was broken off. */
import { join } from "node:path";
import { expect } from "vitest";
import { undoRepair } from "../../src/undo/take-back.js";
import { listFiles } from "../support/listing.js";
import { fill } from "./power-cuts.js";
import { IMAGE, imageIn, JOURNAL, repair, UNDO } from "./repairs.js";
import { withoutSyncs } from "./system-calls.js";

export async function expectUndoRestores(folder, files, original, label) {
  fill(folder, files);
  for (const [undo, image] of [
    [UNDO, IMAGE],
    [`${UNDO}.journal`, JOURNAL],
  ]) {
    if (files.has(undo)) await withoutSyncs(folder, () => undoRepair(join(folder, undo), join(folder, image)));
    if (files.has(image))
      expect(imageIn(folder, image).equals(original.get(image)), `${label}: undo of ${image}`).toBe(true);
  }
}

export async function expectRerunRepairs(folder, files, listing, job, label) {
  fill(folder, files);
  const { exitCode, notices } = await withoutSyncs(folder, () => repair(folder, job));
  expect(exitCode, label).toBeLessThan(2);
  expect(notices.join(), label).not.toMatch(/not rolled back/);
  expect(listFiles(imageIn(folder)), label).toEqual(listing);
}
