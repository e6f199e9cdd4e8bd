/** When a check that is not forced runs the passes. */
import { describe, expect, it } from "vitest";
import { NOW } from "../support/commands.js";
import { e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { imageOf, source } from "./support/bases.js";
import { FREE_BLOCK } from "./support/case.js";
import { applySteps, features, superblockFields } from "./support/disk.js";
import { check, copyOf } from "./support/checks.js";

const DAY = 24 * 3600;
const checked = (daysAgo, interval = 30) =>
  superblockFields({ checkInterval: interval * DAY, checkTimeLow: NOW - daysAgo * DAY });
const mounted = (mountCount, most = 20) => superblockFields({ mountCount, maxMountCountUnsigned: most });

/** The steps, and whether the passes run under -p and under -n. */
const STATES = {
  "a clean file system": [[], false, false],
  "damage that nothing points to": ["sif /file links_count 4", false, false],
  "the error bit": [superblockFields({ state: 3 }), true, true],
  "no valid bit": [superblockFields({ state: 0 }), true, true],
  "one mount short of the limit": [mounted(19), false, false],
  "the mount limit": [mounted(20), true, true],
  "many mounts and no limit": [mounted(900, 0xffff), false, false],
  "a day short of the interval": [checked(29), false, false],
  "the interval": [checked(30), true, true],
  "an old check and no interval": [checked(900, 0), false, false],
  "a check in the future": [checked(-5), true, true],
  "a mount in the future": [superblockFields({ mountTimeLow: NOW + 5 * DAY }), false, false],
  "a feature that the backup lacks": [features("large_dir"), true, false],
  "a feature that Linux sets in the primary alone": [features("-dir_nlink"), false, false],
  "a journal to replay": [() => `jo; jw -b ${FREE_BLOCK} ${source(1024)}; jc`, false, false],
  "an error in the journal": [(disk) => disk.editJournal((journal) => (journal.error = -5)), true, true],
  "an orphan": ["ssv last_orphan 12", false, false],
  "orphan_present left over": [features("orphan_present"), true, false],
  "a wrong descriptor checksum": ["set_bg 1 checksum 0x1234", true, true],
  "an impossible free count": [superblockFields({ freeInodes: 5000 }), true, true],
};

describe("an unforced check", () => {
  it.each(Object.keys(STATES))("decides as e2fsck does on %s", async (state) => {
    const [steps, whenPreening, whenReadOnly] = STATES[state];
    const { image } = await imageOf("ext4");
    await applySteps(image, steps);
    const twin = copyOf(image);
    for (const [mode, expected] of [
      ["no", whenReadOnly],
      ["preen", whenPreening],
    ]) {
      const { ending, exitCode } = await check(image, mode, { force: false });
      expect(ending === "checked", mode).toBe(expected);
      if (!hasE2fsprogs) continue;
      const { output, status } = e2fsck([`-${mode[0]}`, twin]);
      expect(!output.includes(": clean,"), `e2fsck, ${mode}`).toBe(expected);
      if (mode === "preen") expect(exitCode).toBe(status);
    }
    expect((await check(image, "preen", { force: false })).ending).toBe("skipped");
  });

  it.each([
    ["on battery, at the mount limit", mounted(39), { deferRoutineCheck: true }, "skipped"],
    ["on battery, at twice the limit", mounted(40), { deferRoutineCheck: true }, "checked"],
    ["on battery, past the interval", checked(59), { deferRoutineCheck: true }, "skipped"],
    ["on battery, at twice the interval", checked(60), { deferRoutineCheck: true }, "checked"],
    ["with a clock known to be broken", checked(60), { brokenClock: true }, "skipped"],
    ["with a clock that was never set", checked(60), { now: 1000 }, "skipped"],
  ])("waits as long as it should %s", async (_, steps, options, ending) => {
    const { image } = await imageOf("ext4");
    await applySteps(image, steps);
    expect((await check(image, "preen", { force: false, ...options })).ending).toBe(ending);
  });
});
