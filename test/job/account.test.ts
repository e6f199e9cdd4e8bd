import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { formatFileLists, formatSummary } from "../../src/report/account.js";
import { Folding } from "../../src/report/folding.js";
import { e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFolder } from "../support/files.js";
import { blockOf, damaged, folderWith, IMAGE, imageIn, repair, REPAIRS } from "./repairs.js";
import { allChanges } from "../../src/job/file-change.js";

const text = (path) => (path ? Buffer.from(path).toString() : "?");
const lineOf = ({ effect, inode, oldPath, newPath }) =>
  `${effect} ${inode} ${text(oldPath)}${newPath ? ` ${text(newPath)}` : ""}`;

const CASES = {
  "a deleted file": ["sif photo mode 0170000", ["removed 15 /photo"]],
  "lost blocks": ["sif photo block[5] 9999999", ["truncated 15 /photo"]],
  "a size that is raised": ["sif photo size 10", ["resized 15 /photo"]],
  "shared blocks": [
    (image) => `sif docs/letter block[5] ${blockOf(image, "photo")}`,
    ["cloned 13 /docs/letter", "cloned 15 /photo"],
  ],
  "a forbidden name": ["zap_block -f docs -o 33 -l 1 -p 47 0", ["renamed 13 /docs/l/tter /docs/l.tter"]],
  "a destroyed inode": ["clri photo", ["removed 15 /photo"]],
  "a destroyed inode with two names": ["ln photo copy\nclri photo", ["removed 15 /copy", "removed 15 /photo"]],
  "an entry for a free inode": ["ln <20> stale", ["unlinked 20 /stale"]],
  "a file with no name": ["unlink photo", ["moved 15 ? /lost+found/#15"]],
  "a name that gives way to '..'": [
    "zap_block -f docs -o 20 -l 2 -p 120 0\nzap_block -f docs -o 12 -l 1 -p 15 0",
    ["unlinked 15 /docs/xx"],
  ],
  "a directory that is deleted": [
    "sif docs block[0] 0",
    ["moved 13 ? /lost+found/#13", "moved 14 ? /lost+found/#14", "removed 12 /docs"],
  ],
  "a lost+found that is a file": [
    "rmdir lost+found\nln photo lost+found\nunlink photo",
    ["moved 15 /lost+found /lost+found/#15"],
  ],
  "wrong counts": ["freeb 1 60\nsif photo links_count 4", []],
};

describe.skipIf(!hasE2fsprogs)("the account", () => {
  test.for(Object.keys(CASES))("tells of %s, in a dry run as in the real one", async (name) => {
    const [script, expected] = CASES[name];
    const original = damaged(script);
    const folder = folderWith(original);
    // So little memory that old paths must come from the scratch file.
    const job = { memoryLimit: 1024, scratchFolder: scratchFolder() };
    const preview = await repair(folder, { ...job, salvage: false, dryRun: true });
    expect([readdirSync(folder), readdirSync(job.scratchFolder)]).toEqual([[IMAGE], []]);
    expect(imageIn(folder).equals(original.get(IMAGE))).toBe(true);
    const real = await repair(folder, { ...job, salvage: false });
    expect([...allChanges(real)].map(lineOf).sort()).toEqual(expected);
    expect({ ...preview, dryRun: false, undoFile: real.undoFile }).toEqual(real);
  });

  test("is given for a device in memory", async () => {
    const target = new MemoryDevice(REPAIRS["pass 1"].files().get(IMAGE));
    const result = await repair(scratchFolder(), { target, undoFile: undefined });
    expect([...allChanges(result)].map(lineOf)).toEqual(["truncated 15 /photo"]);
  });

  test("reads as a list, with names made safe", async () => {
    const folder = folderWith(damaged("write /dev/null \u001b[2J\nsif \u001b[2J mode 0170000\nunlink photo"));
    const options = { device: "my disk", isBrief: false };
    const accountOf = (result) =>
      [...formatFileLists(result, options, new Folding())].join("") + formatSummary(result, options);
    expect(accountOf(await repair(folder, { dryRun: true }))).toBe(
      "What the repair would do to files:\n  Removed (1):\n    /\\x1b[2J (inode 17)\n" +
        "  Moved to lost+found (1):\n    inode 15 (old path unknown) -> /lost+found/#15, probably once named photo\n" +
        "1 file would be lost.\nSummary of the dry run: 0 files restored, 1 in lost+found, 1 lost.\n" +
        "Next: Copy the whole image first: a repair may overwrite what is left of lost files.\n" +
        "      To repair, leave out --dry-run.\n" +
        "This was a dry run: nothing was written.\n",
    );
    const result = await repair(folderWith(REPAIRS["pass 5"].files()));
    expect(accountOf(result)).toMatch(/^No file was touched.\nTo take this back: e2mend-undo .*fs.undo'? 'my disk'\n$/);
  });
});

test.skipIf(!hasE2fsprogs)(
  "a run that is cancelled after an early commit writes the rest, and stays marked",
  async () => {
    const folder = folderWith(
      damaged(["a", "b", "c"].map((name) => `mkdir ${name}\nmkdir ${name}/z\nmkdir ${name}/y`).join("\n")),
    );
    const cancellation = new AbortController();
    const listen = ({ type, name }) => type === "pass" && name === "4" && cancellation.abort();
    const options = { optimizeDirectories: true, signal: cancellation.signal };
    expect((await repair(folder, { options, listen, memoryLimit: 1024 })).ending).toBe("cancelled");
    expect(e2fsck(["-n", join(folder, IMAGE)])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/check forced/),
    });
  },
);
