import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { isInstalled, run } from "../support/commands.js";
import { debugfs, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";
import { rescued, treeOf } from "./support.js";

const MEBIBYTE = Buffer.alloc(1 << 20);
const FOLDERS = Array.from("abcdefgh");

/** The report on a disk that has a file system at 1 MiB, and this table. */
async function reportWith(table, options, text = "text") {
  const tree = treeOf(Object.fromEntries(FOLDERS.map((name) => [`${name}/file`, text])));
  const image = mke2fs(`-t ext4 -b 1024 ${options} -d ${tree}`, "10M");
  const bytes = Buffer.concat([MEBIBYTE, readFileSync(image), MEBIBYTE]);
  // As a journal's copies can, these lie where the directories of a file system at the disk's start would.
  for (const [block] of debugfs(image, FOLDERS.map((path) => `bmap /${path} 0`).join("\n"), []).stdout.matchAll(
    /^\d+$/gm,
  ))
    bytes.copyWithin(block * 1024, MEBIBYTE.length + block * 1024, MEBIBYTE.length + block * 1024 + 1024);
  const disk = scratchFile("disk.img", bytes);
  expect(run("sfdisk", ["--wipe-partitions", "never", disk], { input: table }).status).toBe(0);
  return (await rescued(disk)).report;
}

describe.skipIf(!hasE2fsprogs || !isInstalled("sfdisk"))("a file system under a new table", () => {
  it("is not also an older one of the disk", async () => {
    const report = await reportWith(
      "label: gpt\n",
      "-O ^metadata_csum,^flex_bg,^has_journal,^resize_inode -g 4096 -N 48",
    );
    expect(report).toMatchObject({ exitCode: 0, parts: [{ folder: "offset-1048576" }] });
  });

  it("is not also in a partition that starts at one of its backups", async () => {
    const { parts } = await reportWith("label: dos\n2048,2048\n4096,\n", "-g 1024 -N 640");
    expect(parts.map(({ folder }) => folder)).toEqual(["partition-1"]);
  });

  it("is not taken to be overwritten by such a partition", async () => {
    const { parts } = await reportWith("label: dos\n1024,3072\n4096,\n", "-g 1024 -N 640", "text".repeat(100_000));
    expect(parts).toMatchObject([{ folder: "offset-1048576", incompleteFiles: [] }]);
    expect(parts[0].counts).toMatchObject({ uncertain: 0, incomplete: 0 });
  });
});
