/** `--older-copy` fills what is destroyed, and never outweighs anything newer. */
import { readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { ExtentNode } from "../../src/format/inode/extent-node.js";
import { writeExtentNode } from "../../src/fs/mapping/extent-tree.js";
import { readFile } from "../../src/fs/read/file-data.js";
import { rescue } from "../../src/index.js";
import { source } from "../problems/support/bases.js";
import { applySteps, filesOf, withDisk } from "../problems/support/disk.js";
import { MADE_AT } from "../problems/support/tools.js";
import { e2mend, run } from "../support/commands.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { EXT4, populated, repaired, wipe, wipeInode } from "./scenes.js";

const LETTER = "/home/ann/letter";
const backupOf = (image) => scratchFile("backup.img", readFileSync(image));
const rightsOf = (image, file) => withDisk(image, (disk) => disk.inode(file).mode & 0o7777);

/** As a mount that wrote leaves the superblock. */
async function use(image, steps) {
  await applySteps(image, steps);
  withDisk(image, ({ superblock }) => {
    superblock.mountCount++;
    superblock.setTime("mountTime", MADE_AT + 1000);
  });
}

/** The inodes of the root and of two folders, their entries, and a file's inode and map. */
function destroy(image) {
  const blocks = withDisk(image, (disk) => [
    ...["/", "/home/ann"].map((path) => disk.block(path, 0)),
    ...["/", "/home/ann", "/pieces", LETTER].map((path) => disk.tableBlock(path)),
    disk.mapping("/pieces").treeBlocks[0],
  ]);
  wipe(image, () => blocks);
}

describe.each([EXT4, "-t ext2 -b 1024 -I 256 -N 128"])("on %s", (options) => {
  it("a copy from just before brings every file back for certain", async () => {
    const image = await populated(options);
    const files = filesOf(image);
    const olderCopy = backupOf(image);
    destroy(image);
    const { copy, restored } = await repaired(image, { olderCopy });
    expect(filesOf(copy)).toEqual(files);
    expect(new Set(restored.map(({ source, certain }) => `${source} ${certain}`))).toEqual(new Set(["copy true"]));
  });

  it("one from before a mount brings them back as uncertain, and for root alone", async () => {
    const image = await populated(options);
    await applySteps(image, `sif ${LETTER} mode 0104755`);
    const olderCopy = backupOf(image);
    await use(image, `sif ${LETTER} mode 0100700`);
    const files = filesOf(image);
    destroy(image);
    const { copy, standingOf } = await repaired(image, { olderCopy });
    expect([filesOf(copy), standingOf(LETTER), rightsOf(copy, LETTER)]).toEqual([files, ["copy", false], 0o600]);
  });

  it("gives no name the inode of the file that had its number before", async () => {
    const image = await populated(options);
    const olderCopy = backupOf(image);
    const number = withDisk(image, (disk) => disk.number(LETTER));
    await use(image, `rm ${LETTER}; write ${source(3000)} home/public`);
    expect(withDisk(image, (disk) => disk.number("/home/public"))).toBe(number);
    wipeInode(image, "/home/public");
    const { report, restored } = await repaired(image, { olderCopy });
    expect([restored, report.changedFiles]).toMatchObject([[], [{ change: "removed", path: "/home/public" }]]);
  });

  it("is still current with noise between the entries of a directory", async () => {
    const image = await populated(options);
    const olderCopy = backupOf(image);
    withDisk(image, (disk) => disk.editBlock(disk.block("/home/ann/sub"), (bytes) => bytes.fill(0x5a, 512, 1000)));
    wipeInode(image, LETTER);
    expect((await repaired(image, { olderCopy })).standingOf(LETTER)).toEqual(["copy", true]);
  });

  it("leaves deleted what was deleted since", async () => {
    const image = await populated(options);
    const olderCopy = backupOf(image);
    await use(image, `rm ${LETTER}`);
    const files = filesOf(image);
    const blocks = withDisk(image, (disk) => [disk.block("/home/ann", 0), disk.tableBlock("/home/ann/sub")]);
    wipe(image, () => blocks);
    expect(filesOf((await repaired(image, { olderCopy })).copy)).toEqual(files);
  });
});

it("gives an old entry within a folder's inode no later file", async () => {
  const image = await populated(`${EXT4} -O inline_data`);
  await applySteps(image, `mkdir www; write ${source(3000)} www/index; write ${source(3001)} www/kept`);
  const olderCopy = backupOf(image);
  const number = withDisk(image, (disk) => disk.number("/www/index"));
  await use(image, `rm www/index; write ${source(3002)} home/salary`);
  const files = filesOf(image);
  expect(withDisk(image, (disk) => [disk.number("/home/salary"), disk.inode("/www").mapsBlocks])).toEqual([
    number,
    false,
  ]);
  wipeInode(image, "/www");
  expect(filesOf((await repaired(image, { olderCopy })).copy)).toEqual(files);
});

it("gives a later file's name no extent tree of the file that had its number", async () => {
  const image = await populated();
  await applySteps(image, `write ${source(9000)} late; punch late 1 1; punch late 3 3; punch late 5 5; punch late 7 7`);
  // A generation that only the copy can tell.
  withDisk(image, (disk) => {
    const mapping = disk.mapping("/late");
    mapping.inode.generation = 77;
    mapping.save();
    disk.fs.writeInode(mapping.inode);
  });
  const olderCopy = backupOf(image);
  await use(image, "ln late later; unlink late");
  wipeInode(image, "/later");
  const { restored } = await repaired(image, { olderCopy });
  expect(restored.map(({ path, newPath }) => newPath ?? path)).toEqual([expect.stringMatching(/^\/lost\+found/)]);
});

it("does not call the names of a scrambled copy certain", async () => {
  const image = await populated("-t ext2 -b 1024 -I 256 -N 128");
  const olderCopy = scratchFile("scrambled.qcow2");
  expect(run("e2image", ["-Qs", image, olderCopy]).status).toBe(0);
  wipe(image, (disk) => [disk.block("/home/ann", 0)]);
  const { restored } = await repaired(image, { olderCopy });
  expect(restored.filter(({ source, certain }) => source === "copy" && certain)).toEqual([]);
});

it("takes e2image's qcow2, and a packed backup", async () => {
  const image = await populated();
  const files = filesOf(image);
  const qcow2 = scratchFile("copy.qcow2", "");
  run("e2image", ["-Q", image, qcow2]);
  const packed = scratchFile("backup.img.gz", gzipSync(readFileSync(image)));
  destroy(image);
  for (const olderCopy of [qcow2, packed]) expect((await repaired(image, { olderCopy })).files()).toEqual(files);
});

it("refuses what is no copy of this file system, and writes nothing", async () => {
  const image = await populated();
  const other = await populated(`${EXT4} -U 11111111-0000-4000-8000-000000000002`);
  const plain = scratchFile("copy.e2i", "");
  run("e2image", [image, plain]);
  const text = scratchFile("notes.txt", "");
  writeFileSync(text, "no image\n".repeat(1000));
  destroy(image);
  const before = readFileSync(image);
  const causes = {
    [other]: "of another file system",
    [plain]: "without -Q",
    [text]: "holds no ext2",
    [`${text}2`]: "cannot open",
  };
  for (const [path, cause] of Object.entries(causes)) {
    const { status, stdout, stderr } = e2mend(["-fy", "--older-copy", path, image]);
    expect([status, stdout + stderr]).toEqual([8, expect.stringContaining(cause)]);
  }
  expect(readFileSync(image).equals(before)).toBe(true);
});

it("gives a rescue the files that were deleted since, as uncertain", async () => {
  const image = await populated();
  const olderCopy = backupOf(image);
  const contents = withDisk(image, (disk) => readFile(disk.fs, disk.inode("/pieces"), Infinity));
  // As Linux does, this leaves no map.
  const number = withDisk(image, (disk) => disk.number("/pieces"));
  await use(image, `rm pieces; clri <${number}>`);
  const folder = scratchFolder();
  const grades = {};
  await rescue(image, folder, { deleted: true, olderCopy, onFile: ({ path, grade }) => (grades[path] = grade) });
  expect(readFileSync(`${folder}/files-deleted/pieces`).equals(contents)).toBe(true);
  expect(Object.entries(grades).filter(([, grade]) => grade !== "certain")).toMatchObject([
    [expect.stringMatching(/pieces$/), "uncertain"],
  ]);
});

it("does not bring back an inode whose extent block is another file's by now", async () => {
  const image = await populated();
  const olderCopy = backupOf(image);
  await use(image, "sif /pieces generation 7");
  withDisk(image, (disk) => {
    const [leaf] = disk.mapping("/pieces").treeBlocks;
    writeExtentNode(disk.fs, disk.inode("/pieces"), leaf, ExtentNode.inBlock(disk.fs.readBlocks(leaf)));
  });
  wipeInode(image, "/pieces");
  const { restored } = await repaired(image, { olderCopy });
  expect(restored.filter(({ source }) => source === "copy")).toEqual([]);
});
