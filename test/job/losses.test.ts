/** How many files a repair is said to lose. */
import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { check } from "../../src/index.js";
import { valid } from "../library/support.js";
import { e2mend } from "../support/commands.js";
import { debugfs, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";

const BLOCK = 1024;

/** /d is inode 12, and /d/f1 to /d/f20 are 13 to 32. A block of the table holds four. */
function imageWith(type, damage) {
  const image = mke2fs(`-t ${type} -b ${BLOCK} -I 256 -N 128`, "16M");
  const data = scratchFile("data", "text");
  debugfs(image, ["mkdir d", ...Array.from({ length: 20 }, (_, index) => `write ${data} d/f${index + 1}`)].join("\n"));
  const { stdout } = debugfs(image, "stats", []);
  const [bitmap, table] = [/inode bitmap at (\d+)/, /inode table at (\d+)/].map((form) => Number(form.exec(stdout)[1]));
  const fill = (block, count = 1, byte = 0) =>
    writeFileSync(image, readFileSync(image).fill(byte, block * BLOCK, (block + count) * BLOCK));
  damage({ bitmap, table, fill, edit: (script) => debugfs(image, script) });
  return image;
}

const files = (...numbers) => numbers.map((number) => `/d/f${number}`);

/** The damage, the paths that are removed, how many are lost without one, and whether that is all. */
const CASES = {
  "a zeroed block of inodes": [({ fill, table }) => fill(table + 3), files(1, 2, 3, 4), 0],
  "a directory and some of its files": [({ edit }) => edit("clri d/f2\nclri d/f9\nclri d"), ["/d"], 2],
  "files under a directory that is marked deleted": [
    ({ edit }) => edit("clri d/f2\nsif d links_count 0"),
    ["/d", "/d/f2"],
    0,
  ],
  "a file whose name and inode are gone": [({ edit }) => edit("unlink d/f1\nclri <13>"), [], 1],
  "a directory's block and some of its files": [({ edit }) => edit("clri d/f2\nclri d/f3\nzap_block -f d 0"), [], 2],
  "files and the bitmap too": [
    ({ edit, fill, bitmap }) => {
      edit("clri d/f2\nclri d/f3\nzap_block -f d 0");
      fill(bitmap);
    },
    [],
    2,
  ],
  "a file whose inode goes to a new lost+found": [
    ({ edit }) => edit("rmdir lost+found\nwrite /dev/null first\nclri first"),
    ["/first"],
    0,
  ],
  "the start of the disk": [({ fill, table }) => fill(0, table + 16), [], 0, false],
  "only the superblock": [({ fill }) => fill(1), [], 0],
  "only the bitmap": [({ fill, bitmap }) => fill(bitmap, 1, 0xff), [], 0],
  "only a bit and a count": [({ edit }) => edit("seti <40>\nset_bg 0 free_inodes_count 3"), [], 0],
  "only a free inode": [({ edit }) => edit("rm d/f1\nsif <13> mode 0170000\nsif <13> links_count 1"), [], 0],
};

describe.skipIf(!hasE2fsprogs).each(["ext4", "ext2"])("on %s", (type) => {
  test.for(Object.keys(CASES))("the account counts the loss of %s", async (name) => {
    const [damage, paths, withoutPath, isComplete = true] = CASES[name];
    const report = valid(
      await check(readFileSync(imageWith(type, damage)), { mode: "yes", force: true, salvage: false }),
    );
    const removed = report.changedFiles.filter(({ change }) => change === "removed");
    expect(removed.map(({ path }) => path)).toEqual(paths);
    expect(report.lostFiles).toEqual({ withPath: paths.length, withoutPath, isComplete });
  });
});

test.skipIf(!hasE2fsprogs).each(["ext4", "ext2"])(
  "on %s, garbage is listed once and in order, but not counted",
  async (type) => {
    const image = imageWith(type, ({ bitmap, table, edit, fill }) => {
      edit("unlink d/f6\nunlink d/f7\nunlink d/f12");
      // Inodes 17 to 24, of which 18, 19 and 24 have no name.
      fill(table + 4, 2, 0x89);
      fill(bitmap, 1, 0x89);
    });
    const { changedFiles, lostFiles } = await check(readFileSync(image), { mode: "yes", force: true, salvage: false });
    expect(changedFiles.map(({ change, inode, path }) => `${change} ${inode} ${path}`)).toEqual(
      [5, 6, 7, 8, 9, 10, 11, 12].map(
        (file) => `removed ${file + 12} ${[6, 7, 12].includes(file) ? null : files(file)}`,
      ),
    );
    expect(lostFiles.withPath).toBe(5);
  },
);

test.skipIf(!hasE2fsprogs)("a salvaged directory gives its lost files their paths", async () => {
  const image = imageWith("ext4", CASES["a directory and some of its files"][0]);
  const { changedFiles } = await check(readFileSync(image), { mode: "yes", force: true });
  expect(changedFiles.filter(({ change }) => change === "removed").map(({ path }) => path)).toEqual(files(2, 9));
});

test.skipIf(!hasE2fsprogs).for([
  ["a zeroed block of inodes", "-fp", "4 files are lost"],
  ["a directory's block and some of its files", "-fy --dry-run", "2 files would be lost"],
  ["the start of the disk", "-fy --no-salvage", "An unknown number of files may be lost"],
])("every report leads with the loss of %s", ([name, flags, headline]) => {
  const [page, junit] = [scratchFile("page.html"), scratchFile("junit.xml")];
  const { stdout } = e2mend([...flags.split(" "), "--html", page, "--junit", junit, imageWith("ext4", CASES[name][0])]);
  expect(stdout).toContain(` blocks\n${headline}.\n`);
  expect(stdout).not.toMatch(/No file (was|would)/);
  expect(readFileSync(page, "utf8")).toContain(`<title>${headline}: `);
  expect(readFileSync(junit, "utf8")).toContain(`>${headline}.`);
});
