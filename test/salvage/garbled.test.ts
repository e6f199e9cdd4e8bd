/** Damage that looks like something else, or that would lead a repair into a sound file. */
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { ExtentNode } from "../../src/format/inode/extent-node.js";
import { longName, source, times } from "../problems/support/bases.js";
import { applySteps, filesOf, withDisk } from "../problems/support/disk.js";
import { mkfs } from "../problems/support/tools.js";
import { scratchFile } from "../support/files.js";
import { filling, rescueMap } from "./accidents.js";
import { EXT4, logBlocks, populated, repaired, wipe, wipeInode } from "./scenes.js";

const LETTER = "/home/ann/letter";
const EXT3 = EXT4.replace("ext4", "ext3");
const namesIn = ({ findings }) => findings.map(({ name }) => name);
const garble = (image, file, change) => withDisk(image, (disk) => disk.garbleInode(file, change));

async function fill(image) {
  const freeBlocks = () => withDisk(image, ({ fs }) => fs.groups.sum("freeClusters"));
  // Twelve blocks need no indirect one.
  for (let count = 0; freeBlocks() > 0; count++)
    await applySteps(image, `write ${source(1024 * Math.min(12, freeBlocks()))} f${count}`);
}

describe.each([true, false])("with salvage: %s", (salvage) => {
  it("a file's data is not changed for being taken as another's indirect block", async () => {
    const image = await populated(EXT3);
    const data = filesOf(image).get(LETTER);
    await applySteps(image, `sif pieces block[IND] ${withDisk(image, (disk) => disk.block(LETTER))}`);
    expect((await repaired(image, { salvage })).files().get(LETTER)).toBe(data);
  });

  it.each([
    ["garbage", Buffer.alloc(1024, "text")],
    ["a few bad pointers", Buffer.concat([Buffer.from("text"), Buffer.alloc(1020)])],
  ])("on a full disk, the file gives way that takes another's data for an indirect block with %s", async (_, data) => {
    const image = await mkfs("-t ext2 -b 1024 -N 48 -m 0", "256K");
    await applySteps(image, `write ${scratchFile("data", data)} sound; write ${source(14_000)} stray; punch stray 12`);
    const before = filesOf(image).get("/sound");
    withDisk(image, (disk) => disk.editInode("/stray", (inode) => inode.setMapWord(12, disk.block("/sound"))));
    await applySteps(image, "sif stray blocks 30");
    await fill(image);
    expect((await repaired(image, { salvage })).files().get("/sound")).toBe(before);
  });

  it("on a full disk, a file gives way whose count was corrected before the passes started again", async () => {
    const image = await mkfs("-t ext2 -b 1024 -N 48 -m 0", "256K");
    await applySteps(image, `write ${source(4096)} sound; write ${source(4000)} stray`);
    await fill(image);
    const before = filesOf(image).get("/sound");
    await applySteps(
      image,
      `sif stray size 8192; sif stray block[5] ${withDisk(image, (disk) => disk.block("/sound"))}`,
    );
    expect((await repaired(image, { salvage })).files().get("/sound")).toBe(before);
  });

  it("a link that is listed twice in a block that fails its checksum is kept once", async () => {
    const image = await populated();
    await applySteps(image, `ln ${LETTER} home/one; sif ${LETTER} links_count 2`);
    const files = filesOf(image);
    await applySteps(image, `ln ${LETTER} home/onf`);
    withDisk(image, (disk) => disk.garbleEntry("/home", "onf", (record) => record.name.set(Buffer.from("one"))));
    expect((await repaired(image, { salvage })).files()).toEqual(files);
  });

  it("a directory keeps its own indirect block where a descriptor claims it and the size leaves it out", async () => {
    const image = await populated(EXT3);
    await applySteps(
      image,
      times(45, (index) => `ln pieces home/${longName(index)}`).replaceAll("ln ", "expand_dir home; ln "),
    );
    await applySteps(image, "sif pieces links_count 46");
    const files = filesOf(image);
    const [block] = withDisk(image, (disk) => disk.mapping("/home").treeBlocks);
    withDisk(image, (disk) => disk.editBlock(block, (bytes) => bytes.fill(0xff, 1020)));
    await applySteps(image, `sif home size 1024; set_bg 0 block_bitmap ${block}`);
    const after = await repaired(image, { salvage });
    expect([namesIn(after.report).includes("strayMapOnMetadata"), after.files()]).toEqual([false, files]);
  });

  it.each(["/home/ann/sub", "/home/ann/sub/memo"])(
    "%s keeps its block if its size is gone and a stray attribute block fits its count",
    async (file) => {
      const image = await populated(EXT3);
      await applySteps(image, `write ${source(1024)} home/ann/sub/memo`);
      const block = withDisk(image, (disk) => disk.block(file));
      await applySteps(image, `sif ${file} size 0; sif ${file} file_acl 2`);
      const { copy } = await repaired(image, { salvage });
      expect(withDisk(copy, (disk) => disk.block(file))).toBe(block);
    },
  );

  it("a name is kept if its type is all that fails the checksum", async () => {
    const image = await populated();
    const files = filesOf(image);
    withDisk(image, (disk) => disk.garbleEntry("/", "pieces", (record) => (record.fileType = 2)));
    expect((await repaired(image, { salvage })).files()).toEqual(files);
  });

  it("a name that fails its checksum is still doubted once the passes have started again", async () => {
    const image = await populated();
    withDisk(image, (disk) => {
      disk.garbleEntry("/home", "..", (record) => (record.inode = 120));
      disk.garbleEntry("/", "pieces", (record) => (record.inode = disk.number(LETTER)));
    });
    const { files, report } = await repaired(image, { salvage });
    expect([files().has("/pieces"), namesIn(report)]).toEqual([false, expect.arrayContaining(["entryInUnusedInodes"])]);
  });
});

it.each([EXT4, EXT4.replace("256", "128")])(
  "inodes written over the root's are no new UUID, on %s",
  async (options) => {
    const image = await populated(options);
    const perBlock = withDisk(image, ({ fs }) => fs.geometry.inodesPerBlock);
    await applySteps(
      image,
      times(2 * perBlock, (index) => `mkdir d${index}`),
    );
    const files = filesOf(image);
    await logBlocks(image, [1, withDisk(image, (disk) => disk.tableBlock("/"))]);
    withDisk(image, (disk) => {
      const twin = disk.fs.readBlocks(disk.tableBlock(`/d${perBlock}`));
      disk.editBlock(disk.tableBlock("/"), (bytes) => bytes.set(twin));
    });
    const after = await repaired(image);
    expect([namesIn(after.report).includes("uuidChanged"), after.files()]).toEqual([false, files]);
  },
);

it("a file whose flags are all set is left to the passes, and is not built anew", async () => {
  const image = await populated();
  const files = filesOf(image);
  garble(image, "/pieces", (inode) => inode.bytes.fill(0xff, 32, 40));
  expect((await repaired(image)).files()).toEqual(files);
});

it("without checksums, an inode that points outside comes back from the journal", async () => {
  const image = await populated(EXT3);
  const files = filesOf(image);
  await logBlocks(image, [1, withDisk(image, (disk) => disk.tableBlock(LETTER))]);
  garble(image, LETTER, (inode) => (inode.map[3] ^= 0x10));
  const after = await repaired(image);
  expect([after.files(), after.standingOf(LETTER)]).toEqual([files, ["journal", true]]);
});

it("a garbled directory that a check has made longer is not cut back to the journal's copy", async () => {
  const image = await populated();
  await logBlocks(image, [withDisk(image, (disk) => disk.tableBlock("/home/ann"))], { isCheckedSince: true });
  await applySteps(
    image,
    times(4, (index) => `write ${source(10)} home/ann/${longName(20 + index)}`),
  );
  const files = filesOf(image);
  // Its count no longer adds up.
  garble(image, "/home/ann", (inode) => (inode.sectorsLow += 0x300));
  expect((await repaired(image)).files()).toEqual(files);
});

it("the names in a directory whose generation is garbled are listed as unproven", async () => {
  const image = await populated();
  garble(image, "/home/ann", (inode) => (inode.generation ^= 0x10101));
  expect((await repaired(image)).standingOf(LETTER)).toEqual(["damaged", false]);
});

it.each([0, 512])("a sector of zeros at byte %i of an indirect block comes back from the journal", async (at) => {
  const image = await populated(EXT3);
  await applySteps(image, `write ${source(200 << 10)} long`);
  const files = filesOf(image);
  const [block] = withDisk(image, (disk) => disk.mapping("/long").treeBlocks);
  await logBlocks(image, [1, block]);
  withDisk(image, (disk) => disk.editBlock(block, (bytes) => bytes.fill(0, at, at + 512)));
  const after = await repaired(image);
  expect([after.files(), after.standingOf("/long")]).toEqual([files, ["journal", true]]);
});

it("a pointer past the end that leads into the metadata is dropped from an indirect block", async () => {
  const image = await populated(EXT3);
  const files = filesOf(image);
  withDisk(image, (disk) => disk.editBlock(disk.mapping("/pieces").treeBlocks[0], (bytes) => (bytes[400] = 2)));
  expect((await repaired(image)).files()).toEqual(files);
});

it("an indirect block keeps what its surviving sectors have gained since the journal's copy", async () => {
  const image = await populated(EXT3);
  await applySteps(image, `write ${source(200 << 10)} long`);
  const files = filesOf(image);
  const [block] = withDisk(image, (disk) => disk.mapping("/long").treeBlocks);
  const whole = withDisk(image, ({ fs }) => fs.readBlocks(block).slice());
  withDisk(image, (disk) => disk.editBlock(block, (bytes) => bytes.fill(0, 40, 44)));
  await logBlocks(image, [1, block]);
  withDisk(image, (disk) => disk.editBlock(block, (bytes) => bytes.fill(0).set(whole.subarray(0, 512))));
  const after = await repaired(image);
  expect([after.files(), after.standingOf("/long")]).toEqual([files, ["journal", false]]);
});

it("without checksums, the journal puts back a block of inodes that another was written over", async () => {
  const image = await populated(EXT3);
  const files = filesOf(image);
  const [twin, target] = withDisk(image, (disk) => [disk.tableBlock("/pieces"), disk.tableBlock(LETTER)]);
  await logBlocks(image, [1, target]);
  withDisk(image, (disk) => disk.editBlock(target, (bytes) => bytes.set(disk.fs.readBlocks(twin))));
  const after = await repaired(image);
  expect([after.files(), after.standingOf(LETTER)]).toEqual([files, ["journal", true]]);
});

it("a file's entry that leads to a directory does not cost that its name from the journal", async () => {
  const image = await populated(EXT3);
  const block = withDisk(image, (disk) => disk.block("/home"));
  await logBlocks(image, [1, block]);
  const [ann, sub] = withDisk(image, (disk) => [disk.number("/home/ann"), disk.number("/home/ann/sub")]);
  await applySteps(image, `write ${source(10)} home/ann/sub/stray`);
  withDisk(image, (disk) => disk.editEntry("/home/ann/sub", "stray", (record) => (record.inode = ann)));
  wipe(image, () => block);
  const { copy } = await repaired(image);
  expect(withDisk(copy, (disk) => disk.number("/home/ann/sub"))).toBe(sub);
});

it("without checksums, an extent that runs over the next is shortened", async () => {
  const image = await mkfs(`${EXT4} -O ^metadata_csum`, "4M");
  await applySteps(image, `write ${source(9000)} two`);
  const files = filesOf(image);
  garble(image, "/two", (inode) => {
    const root = ExtentNode.rootOf(inode);
    const { physical } = root.extent(0);
    root.count = 2;
    root.setExtent(0, { logical: 0, physical, length: 3 + 256, unwritten: false });
    root.setExtent(1, { logical: 3, physical: physical + 3, length: 6, unwritten: false });
  });
  const after = await repaired(image);
  expect([after.files(), namesIn(after.report)]).toEqual([files, expect.arrayContaining(["extentTooLong"])]);
});

it("without checksums, a name that the journal and the damaged block both have is kept, whatever else lists the file", async () => {
  const image = await populated(EXT3);
  await applySteps(image, `write ${source(10)} home/memo; write ${source(20)} home/ann/sub/other`);
  const [block, memo] = withDisk(image, (disk) => [disk.block("/home"), disk.number("/home/memo")]);
  const data = filesOf(image).get("/home/memo");
  await logBlocks(image, [1, block]);
  withDisk(image, (disk) => {
    disk.editEntry("/home/ann/sub", "other", (record) => (record.inode = memo));
    disk.editEntry("/home", "memo", (record) => record.view.setUint16(record.offset + 4, 12 + 4, true));
  });
  expect((await repaired(image)).files().get("/home/memo")).toBe(data);
});

it("-p puts back a wiped sector of an indirect block, though the journal's copy may be old", async () => {
  const image = await populated(EXT3);
  await applySteps(image, `write ${source(200 << 10)} long`);
  const files = filesOf(image);
  const [block] = withDisk(image, (disk) => disk.mapping("/long").treeBlocks);
  await logBlocks(image, [1, block], { isCheckedSince: true });
  withDisk(image, (disk) => disk.editBlock(block, (bytes) => bytes.fill(0, 512)));
  const after = await repaired(image, { mode: "preen" });
  expect([after.files(), after.standingOf("/long")]).toEqual([files, ["journal", false]]);
});

it("a checksum of 16 bits does not correct an inode without blocks among damaged ones", async () => {
  const image = await populated(EXT4.replace("256", "128"));
  const correctedAfter = async (file, change) => {
    garble(image, file, change);
    return (await repaired(image)).standingOf("/p1")?.[0] === "checksum";
  };
  expect(await correctedAfter("/p1", (inode) => (inode.bytes[8] ^= 1))).toBe(true);
  expect(await correctedAfter("/p2", (inode) => inode.bytes.fill(0x5a, 8, 16))).toBe(false);
});

it("under bigalloc, no file is built from extents that lie at the wrong place in their clusters", async () => {
  const image = await mkfs(`${EXT4} -O bigalloc -C 4096`, "4M");
  await applySteps(image, [
    `write ${source(64 << 10)} pieces`,
    times(6, (at) => `punch pieces ${8 * at + 4} ${8 * at + 7}`),
  ]);
  const rebuilds = async () => {
    const copy = scratchFile("wiped.img", readFileSync(image));
    wipeInode(copy, "/pieces");
    return (await repaired(copy)).restored.length;
  };
  expect(await rebuilds()).toBe(1);
  withDisk(image, (disk) =>
    disk.editExtentNode("/pieces", (node) => node.setExtent(1, { ...node.extent(1), logical: 9 })),
  );
  expect(await rebuilds()).toBe(0);
});

it("a lost file is counted if lost+found takes its inode, though the noise there looked like a directory", async () => {
  const image = await mkfs(EXT4, "4M");
  await applySteps(image, "rmdir lost+found; mkdir kept; symlink first x; symlink lost x; unlink kept; unlink lost");
  const position = withDisk(image, (disk) => {
    disk.editBlock(disk.tableBlock(13), (bytes) => bytes.set(filling("noise", bytes.length, 0)));
    disk.superblock.mountCount = 1;
    disk.garbleInode(13, (inode) => (inode.mode = 0o40755));
    return disk.fs.positionOfInode(13);
  });
  const unreadable = scratchFile("map", rescueMap({ wounds: [{ manner: "wiped", position, length: 1024 }] }, 4 << 20));
  const { copy, report } = await repaired(image, { unreadable });
  expect([withDisk(copy, (disk) => disk.number("/lost+found")), report.lostFiles.withoutPath]).toEqual([13, 1]);
});
