import { describe, expect, test } from "vitest";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { listFiles } from "../support/listing.js";
import { runKilledAt } from "./killing.js";
import { filesIn, fill } from "./power-cuts.js";
import { expectRerunRepairs, expectUndoRestores } from "./recovery.js";
import { folderWith, IMAGE, imageIn, IS_THOROUGH, JOURNAL, repair, REPAIRS, UNDO } from "./repairs.js";

const NAMES = IS_THOROUGH ? Object.keys(REPAIRS) : ["journal replay"];

/** What the folder holds after the command is killed at each of its writes in turn. */
function* killed(folder, start, command, words) {
  for (let write = 0; ; write++) {
    fill(folder, start);
    if (!runKilledAt(write, command, words, folder)) return expect(write).toBeGreaterThan(3);
    yield { files: filesIn(folder), label: `killed at write ${write}` };
  }
}

describe.skipIf(!hasE2fsprogs)("SIGKILL at each write", () => {
  test.for(NAMES)("of e2mend, in a repair with %s, loses nothing", async (name, { annotate }) => {
    const original = REPAIRS[name].files();
    const folder = folderWith(original);
    await repair(folder);
    const listing = listFiles(imageIn(folder));
    const words = ["-fy", "-z", UNDO, ...(original.has(JOURNAL) ? ["-j", JOURNAL] : []), IMAGE];
    let count = 0;
    for (const { files, label } of killed(folder, original, "e2mend", words)) {
      await expectUndoRestores(folder, files, original, label);
      await expectRerunRepairs(folder, files, listing, {}, label);
      count++;
    }
    await annotate(`${count} kills`);
  });

  test("of e2mend-undo leaves it able to run again", async () => {
    const original = REPAIRS["pass 1B"].files();
    const folder = folderWith(original);
    await repair(folder);
    for (const { files, label } of killed(folder, filesIn(folder), "e2mend-undo", [UNDO, IMAGE]))
      await expectUndoRestores(folder, files, original, label);
  });
});
