/** What -D and the -E options do, beside e2fsck with the same option. */
import { describe, expect, it } from "vitest";
import { ATTRIBUTE_MAGIC_V1 } from "../../src/format/attribute/attribute.js";
import { Feature } from "../../src/format/superblock/features.js";
import { InodeFlag } from "../../src/format/inode/inode-flags.js";
import { Directory } from "../../src/fs/read/directory.js";
import { checkImage } from "../support/check.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { deepen } from "./cases/pass1-blocks.js";
import { imageOf, longName, source, times } from "./support/bases.js";
import { FREE_BLOCK } from "./support/case.js";
import { applySteps, features, filesOf, superblockFields, withDisk } from "./support/disk.js";
import { useAllBlocks } from "./support/full.js";
import { askE2fsck } from "./support/judge.js";
import { check, copyOf, expectClean } from "./support/checks.js";

/** Repairs one copy ourselves and one with e2fsck. No file may change, and both must come to the same `traits`. */
async function beside(base, steps, options, words, traits) {
  const { image } = await imageOf(base);
  await applySteps(image, steps);
  const [before, twin] = [filesOf(image), copyOf(image)];
  const ours = await check(image, "yes", options);
  expect(filesOf(image)).toEqual(before);
  const found = withDisk(image, traits);
  if (hasE2fsprogs) {
    const { status } = askE2fsck([options.journalOnly ? "-y" : "-fy", ...words.split(" "), twin]);
    expect(found).toEqual(withDisk(twin, traits));
    if (options.journalOnly) expect(status).toBe(ours.exitCode);
  }
  return { image, ours, found };
}

const treeSize = (disk) => disk.mapping("/file").treeBlocks.length;
const isIndexed = (disk) => disk.inode("/dir").has(InodeFlag.indexed);
const crowdDirectory = `${times(5, () => "expand_dir /dir")}; ${times(20, (index) => `ln /file /dir/${longName(index)}`)}; sif /file links_count 21`;

describe("options", () => {
  it("prints the heading of each pass that has work", async () => {
    const { image } = await imageOf("ext4");
    await applySteps(image, [deepen("/file", 1), (disk) => `bmap /dir/other 0 ${disk.block("/big")}`, crowdDirectory]);
    const { headings } = await check(image, "yes");
    expect(headings).toEqual(
      ["1", "1B", "1C", "1D", "1E", "2", "3", "3A", "4", "5"].map((pass) => `pass${pass}Heading`),
    );
  });

  it.each(["ext2", "ext4", "bigalloc", "quota", "casefold", "encrypted", "twoLevels"])(
    "-D indexes large directories and shrinks empty ones on %s",
    async (base) => {
      const steps = [crowdDirectory, times(6, () => "expand_dir /dir/sub")];
      const { image, ours, found } = await beside(base, steps, { optimizeDirectories: true }, "-D", (disk) => [
        isIndexed(disk),
        disk.inode("/dir/sub").size,
        disk.inode("/lost+found").size,
      ]);
      expect(found.slice(0, 2)).toEqual([true, 1024]);
      expect(ours).toMatchObject({ modified: true, errorsRemain: false });
      await expectClean(image);
    },
  );

  it("-D sorts a small directory by inode", async () => {
    const steps = "ln /file /dir/sub/zebra; sif /file links_count 2";
    const order = (disk) => new Directory(disk.fs, disk.inode("/dir/sub")).entries().map(({ name }) => name[0]);
    const { found } = await beside("ext4", steps, { optimizeDirectories: true }, "-D", order);
    expect(String.fromCharCode(...found)).toBe("zd");
  });

  it.each(["ext2", "ext3"])("bmap2extent gives every file on %s an extent tree", async (base) => {
    const paths = ["/", "/file", "/big", "/sparse", "/empty", "/indexed", "/long", "/short", "/char", 7, 8];
    const { image, ours, found } = await beside(base, [], { convertBlockMaps: true }, "-E bmap2extent", (disk) => [
      disk.fs.has(Feature.extents),
      ...paths.filter((path) => disk.inode(path).has(InodeFlag.extents)),
    ]);
    expect(found).toEqual(expect.arrayContaining([true, "/", "/big", "/sparse"]));
    expect(ours.modified).toBe(true);
    await expectClean(image);
  });

  it.each([
    ["optimize_extents", { optimizeExtents: true }, 0],
    ["no_optimize_extents", { optimizeExtents: false }, 1],
    ["fixes_only", { fixesOnly: true }, 1],
  ])("%s leaves a needless tree with the right size", async (word, options, size) => {
    const { image, ours, found } = await beside("ext4", deepen("/file", 1), options, `-E ${word}`, treeSize);
    expect([found, ours.exitCode]).toEqual([size, 0]);
    await expectClean(image);
  });

  it("fixes_only makes no index, but still repairs", async () => {
    const { image } = await imageOf("ext4");
    await applySteps(image, [crowdDirectory, "sif /big links_count 9"]);
    expect((await check(image, "yes", { fixesOnly: true })).names).toEqual(["wrongLinkCount"]);
    expect(withDisk(image, isIndexed)).toBe(false);
    await expectClean(image);
  });

  const shareBlocks = [
    `write ${source(40_000)} twin`,
    (disk) => {
      const mapping = disk.mapping("/twin");
      const { sectorsLow } = mapping.inode;
      mapping.punch(0);
      mapping.extents = disk.mapping("/big").extents;
      mapping.inode.sectorsLow = sectorsLow;
      mapping.save();
    },
    features("shared_blocks"),
  ];
  const isShared = (disk) => [disk.fs.has(Feature.sharedBlocks), disk.block("/twin", 30) === disk.block("/big", 30)];

  it("leaves shared blocks alone unless asked", async () => {
    const { ours, found } = await beside("extents", shareBlocks, {}, "-v", isShared);
    expect([found, ours.names]).toEqual([[true, true], []]);
  });

  it.each(["ext2", "extents", "ext4"])("unshare_blocks gives each file on %s its own", async (base) => {
    const { image, found } = await beside(base, shareBlocks, { unshareBlocks: true }, "-E unshare_blocks", isShared);
    expect(found).toEqual([false, false]);
    await expectClean(image);
  });

  it("unshare_blocks keeps the feature and the files if there is no room", async () => {
    const { image } = await imageOf("extents");
    await applySteps(image, [...shareBlocks, useAllBlocks(5)]);
    const before = filesOf(image);
    expect((await check(image, "no", { unshareBlocks: true })).exitCode).toBe(4);
    const { notices } = await check(image, "yes", { unshareBlocks: true });
    expect(notices).toContain("There was not room to unshare every block.");
    expect(withDisk(image, isShared)).toEqual([true, true]);
    expect(filesOf(image)).toEqual(before);
  });

  it("check_encoding finds bad names that the file system tolerates", async () => {
    const { image } = await imageOf("casefold");
    await applySteps(image, [
      superblockFields({ encodingFlags: 0 }),
      (disk) => disk.editEntry("/dir", "inner", ({ name }) => (name[1] = 0xff)),
    ]);
    await expectClean(image);
    if (hasE2fsprogs) expect(askE2fsck(["-fn", "-E", "check_encoding", image]).names).toEqual(["nameNotUtf8"]);
    expect((await check(image, "yes", { checkEncoding: true })).names).toEqual(["nameNotUtf8"]);
    expect(filesOf(image).has("/dir/i.ner")).toBe(true);
  });

  it("ea_ver=1 expects attribute blocks of the first version", async () => {
    const { image } = await imageOf("ext2");
    const expectFirst = async (name) => {
      expect((await check(image, "no", { attributeVersion: 1 })).names.at(0)).toBe(name);
      if (hasE2fsprogs) expect(askE2fsck(["-fn", "-E", "ea_ver=1", image]).names.at(0)).toBe(name);
    };
    await expectFirst("notAnAttributeBlock");
    await applySteps(image, (disk) =>
      disk.editAttributeBlock("/tagged", (bytes, block) => {
        block.magic = ATTRIBUTE_MAGIC_V1;
        bytes[1] = 0;
      }),
    );
    await expectFirst(undefined);
  });

  it("journal_only replays the journal and repairs nothing", async () => {
    const steps = ["sif /file links_count 7; ssv state 0", `jo; jw -b ${FREE_BLOCK} ${source(1024)}; jc`];
    const { ours, found } = await beside(
      "ext4",
      steps,
      { journalOnly: true, force: false },
      "-E journal_only",
      (disk) => [
        disk.fs.readBlocks(FREE_BLOCK)[0] !== 0,
        disk.fs.has(Feature.needsRecovery),
        disk.inode("/file").linkCount,
        disk.superblock.state,
      ],
    );
    expect([found, ours.exitCode]).toEqual([[true, false, 7, 0], 0]);
  });

  it.each(["ext2", "ext4"])("fragcheck names the same fragmented files on %s", async (base) => {
    const { image } = await imageOf(base);
    const inodes = (text, pattern) =>
      [...new Set([...text.matchAll(pattern)].map(([, inode]) => Number(inode)))].sort();
    const { notices } = await checkImage(image, "no", { reportFragments: true });
    const ours = inodes(notices.join("\n"), /^Inode (\d+):/gm);
    expect(ours).toContain(withDisk(image, (disk) => disk.number("/sparse")));
    if (!hasE2fsprogs) return;
    const theirs = inodes(askE2fsck(["-fn", "-E", "fragcheck", image]).output, /^ *(\d+)\(.\): expecting/gm);
    const isFile = (inode) => inode > 10;
    expect(ours.filter(isFile)).toEqual(theirs.filter(isFile));
  });
});
