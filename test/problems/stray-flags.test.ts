/** A file is kept where a flag or its size is all that is wrong, and `-p` goes on wherever e2fsck finds nothing. */
import { describe, expect, it } from "vitest";
import { InodeFlag } from "../../src/format/inode/inode-flags.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { imageOf, source } from "./support/bases.js";
import { applySteps, filesOf, flags } from "./support/disk.js";
import { askE2fsck } from "./support/judge.js";
import { check, expectClean } from "./support/checks.js";

const KINDS = ["/fifo", "/char", "/block", "/short", "/long", "/file", "/big", "/empty", "/dir"];

async function expectAllKept(base, damage) {
  const { image, files } = await imageOf(base);
  await applySteps(image, damage);
  expect((await check(image, "yes")).exitCode).toBeLessThanOrEqual(1);
  expect(filesOf(image)).toEqual(files);
  await expectClean(image);
}

describe.each(["ext2", "ext4", "inline"])("on %s", (base) => {
  it.each(["indexed", "extents", "inlineData", "immutable", "imagic", "encrypted", "casefold"])(
    "no kind of file is lost to a stray %s flag",
    (flag) =>
      expectAllKept(
        base,
        KINDS.map((path) => flags(path, InodeFlag[flag])),
      ),
  );

  it.each([
    ["/short", 0],
    ["/short", 3],
    ["/short", 2 ** 32 + 6],
    ["/short", 70_000],
    ["/long", 0],
    ["/long", 100],
    ["/long", 70_000],
  ])("the link %s with a size of %d is kept", (path, size) =>
    expectAllKept(base, (disk) => disk.editInode(path, (inode) => (inode.size = size))),
  );
});

describe("a file that is more than a flag away from sound", () => {
  it.each([
    ["a file whose mode says device", "/file", (inode) => (inode.mode = 0o020644)],
    ["an empty file whose mode says device", "/empty", (inode) => (inode.mode = 0o060644)],
    ["a link whose target is cut short", "/short", (inode) => inode.map.fill(0, 3)],
  ])("is not made up: %s", async (_, path, damage) => {
    const { image } = await imageOf("ext4");
    await applySteps(image, (disk) => disk.editInode(path, damage));
    await check(image, "yes");
    expect(filesOf(image).has(path)).toBe(false);
    await expectClean(image);
  });
});

const editResizeList = (change) => (disk) => disk.editBlock(disk.inode(7).mapWord(13), (bytes) => change(bytes, disk));
const lastSlot = ({ fs }) => 4 * (fs.geometry.descriptorBlocks + fs.superblock.reservedDescriptorBlocks - 1);

describe("-p goes on where only our rules object", () => {
  it.each([
    [
      "a resize inode whose last entry lies in the first slot",
      "ext2",
      editResizeList((bytes, disk) =>
        bytes.copyWithin(0, lastSlot(disk), lastSlot(disk) + 4).writeUInt32LE(0, lastSlot(disk)),
      ),
    ],
    [
      "an empty extent root that claims a level",
      "ext4",
      (disk) => disk.editExtentRoot("/empty", (root) => (root.depth = 1)),
    ],
    [
      "a log that starts outside the journal",
      "ext4",
      (disk) => disk.editJournal((journal) => (journal.firstBlock = 99_999)),
    ],
    [
      "two parts of a file in one cluster",
      "bigalloc",
      [
        () => `write ${source(1024)} twice`,
        (disk) => {
          const mapping = disk.mapping("/twice");
          mapping.set({ logical: 5, physical: mapping.lookup(0) + 1, length: 1, unwritten: false });
          mapping.inode.size = 6 * 1024;
          mapping.save();
        },
      ],
    ],
    [
      "an inline link that shares an attribute block",
      "inline",
      [
        `symlink inlined /${"x".repeat(70)}`,
        (disk) =>
          disk.editInode("/inlined", (inode) => (inode.attributeBlockLow = disk.inode("/tagged").attributeBlockLow)),
      ],
    ],
  ])("%s", async (_, base, damage) => {
    const { image } = await imageOf(base);
    await applySteps(image, damage);
    const files = filesOf(image);
    if (hasE2fsprogs) expect(askE2fsck(["-fn", image]).status).toBe(0);
    expect((await check(image, "preen")).exitCode).toBeLessThanOrEqual(1);
    expect(filesOf(image)).toEqual(files);
    expect((await check(image, "no")).names).toEqual([]);
  });
});

it.each(["ext2", "ext4", "inline"])("a special file on %s is kept with a stray inline flag and a size", (base) =>
  expectAllKept(
    base,
    ["/fifo", "/char", "/block"].flatMap((path) => [flags(path, InodeFlag.inlineData), `sif ${path} size 10`]),
  ),
);

it("a long link is kept without its extents flag", () => expectAllKept("ext4", flags("/long", 0, InodeFlag.extents)));
