import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, it, vi } from "vitest";
import { InodeTableScan } from "../../src/check/pass1/table-scan.js";
import { DirectoryTallyBuilder } from "../../src/check/pass2/tally.js";
import { baseImage, LAYOUTS } from "../differential/base-images.js";
import { damage, inflict, openImage, placesIn } from "../differential/damage.js";
import { checkImage } from "../support/check.js";
import { debugfs, hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";

async function observe(bytes, mode, threads) {
  const image = scratchFile("fs.img", bytes);
  return { outcome: await checkImage(image, mode, { threads }), bytes: readFileSync(image) };
}

async function expectSameForAnyThreads(bytes) {
  for (const [mode, threads] of [
    ["no", 3],
    ["yes", 2],
  ]) {
    const [alone, together] = [await observe(bytes, mode, 1), await observe(bytes, mode, threads)];
    expect(together.outcome).toEqual(alone.outcome);
    expect(together.bytes.equals(alone.bytes)).toBe(true);
  }
}

describe.skipIf(!hasE2fsprogs)("threads", () => {
  it("take pieces off the main thread, and a small file system starts none unasked", async () => {
    const spies = [vi.spyOn(InodeTableScan.prototype, "check"), vi.spyOn(DirectoryTallyBuilder.prototype, "finish")];
    const piecesOnMain = async (threads) => {
      for (const spy of spies) spy.mockClear();
      expect((await observe(baseImage(LAYOUTS[5]), "no", threads)).outcome.exitCode).toBe(0);
      return spies.map((spy) => spy.mock.calls.length);
    };
    expect([await piecesOnMain(undefined), await piecesOnMain(5)]).toEqual([
      [4, 1],
      [0, 0],
    ]);
  });

  it("agree on a directory with two names, which only the merge can see", async () => {
    const image = scratchFile("fs.img", baseImage(LAYOUTS[0]));
    debugfs(image, "link a/b d/again");
    expect((await checkImage(image, "no", { threads: 2 })).names).toContain("directoryLinkedTwice");
    await expectSameForAnyThreads(readFileSync(image));
  });

  it.each([0, 5, 9])("do not change findings or repairs on layout %i", async (layout) => {
    const original = baseImage(LAYOUTS[layout]);
    for (const damages of fc.sample(fc.array(damage, { minLength: 3, maxLength: 3 }), { seed: layout, numRuns: 5 })) {
      const damaged = Buffer.from(original);
      const fs = openImage(damaged);
      for (const each of damages) inflict(fs, placesIn(original), each);
      await expectSameForAnyThreads(damaged);
    }
  });
});
