/** What each grade promises: rights, places, and the evidence that is refused. */
import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { writeDirectoryBlock } from "../../src/fs/read/directory.js";
import { longName, source, times } from "../problems/support/bases.js";
import { applySteps, filesOf, withDisk } from "../problems/support/disk.js";
import { MADE_AT, mkfs } from "../problems/support/tools.js";
import { scratchFile } from "../support/files.js";
import {
  COMMIT_SECONDS,
  EXT4,
  logBlocks,
  populated,
  repaired,
  wipe,
  wipeInode,
  withScatteredDirectory,
} from "./scenes.js";
import { forgedDirectory } from "./property/contents.js";

const LETTER = "/home/ann/letter";
const JOURNAL_INODE = 8;
const SEQUENCE = 8;
const COMMIT_SECONDS_LOW = 0x34;
const tableOf = (image, file) => withDisk(image, (disk) => disk.tableBlock(file));
const numberOf = (image, file) => withDisk(image, (disk) => disk.number(file));
const rightsOf = (image, file) =>
  withDisk(image, (disk) => {
    const { mode, user, group } = disk.inode(file);
    return `${(mode & 0o7777).toString(8)} ${user}:${group}`;
  });

/** The letter's inode is logged as setuid, and then wiped after `since`. */
async function withLoggedLetter(since, options = {}) {
  const image = await populated();
  await applySteps(image, `sif ${LETTER} mode 0104755; sif ${LETTER} uid 1000; sif ${LETTER} gid 100`);
  await logBlocks(image, [1, tableOf(image, LETTER)], options);
  const files = filesOf(image);
  const number = numberOf(image, LETTER);
  withDisk(image, ({ superblock }) => since(superblock));
  wipeInode(image, LETTER);
  return { image, files, number };
}

const NOLOAD = {
  "its time": (superblock) => superblock.setTime("mountTime", MADE_AT + 10 ** 9),
  "its count alone": (superblock) => superblock.mountCount++,
};

describe("the mode and owner of an inode from the journal", () => {
  it.each([false, true])("are kept if no mount has bypassed it; checked since: %s", async (isCheckedSince) => {
    const { image } = await withLoggedLetter(() => {}, { isCheckedSince });
    const { copy, standingOf } = await repaired(image);
    expect([rightsOf(copy, LETTER), standingOf(LETTER)]).toEqual(["4755 1000:100", ["journal", !isCheckedSince]]);
  });

  it("are kept where the clock is behind the last mount", async () => {
    const image = await populated();
    await applySteps(image, `sif ${LETTER} uid 1000`);
    withDisk(image, ({ superblock }) => superblock.setTime("mountTime", MADE_AT));
    await logBlocks(image, [1, tableOf(image, LETTER)]);
    wipeInode(image, LETTER);
    const { copy, standingOf } = await repaired(image, { time: MADE_AT - 3600 });
    expect([rightsOf(copy, LETTER), standingOf(LETTER)]).toEqual(["644 1000:0", ["journal", true]]);
  });

  it.each(Object.keys(NOLOAD))("are withheld, and told, after a mount that left %s", async (trace) => {
    const { image, files } = await withLoggedLetter(NOLOAD[trace]);
    const { copy, restored } = await repaired(image);
    expect([rightsOf(copy, LETTER), filesOf(copy)]).toEqual(["600 0:0", files]);
    expect(restored).toMatchObject([{ path: LETTER, certain: false, likelyMode: "4755", likelyOwner: "1000:100" }]);
  });
});

it.each([
  [1, "644 0:0"],
  [2, "600 0:0"],
])("after %i mount(s), the last in the second of the log's only commit, a file is %s", async (count, rights) => {
  const image = await populated();
  await logBlocks(image, [tableOf(image, LETTER)]);
  const bytes = readFileSync(image);
  const committedAt = bytes.readUInt32BE(bytes.indexOf("c03b399800000002", "hex") + COMMIT_SECONDS_LOW);
  withDisk(image, ({ superblock }) => {
    superblock.mountCount = count;
    superblock.setTime("mountTime", committedAt);
  });
  wipeInode(image, LETTER);
  expect(rightsOf((await repaired(image)).copy, LETTER)).toBe(rights);
});

it.each([
  ["before the first ended", 150, true],
  ["the tick in which the first ended", 100, true],
  ["between the two", 50, false],
])(
  "where the second of two mounts logs a change from %s, the first one's copy is current: %s",
  async (_, ago, isCurrent) => {
    const image = await populated();
    const now = MADE_AT + 1000;
    const [number, block] = [numberOf(image, LETTER), tableOf(image, LETTER)];
    const earlier = { block, bytes: withDisk(image, ({ fs }) => fs.readBlocks(block).slice()) };
    await applySteps(image, `sif pieces ctime @${now - ago}; sif pieces ctime_extra ${4 * 3e6}; unlink ${LETTER}`);
    await logBlocks(image, [tableOf(image, "/pieces")], { earlier, hasChecksums: false });
    const bytes = readFileSync(image);
    const commit = bytes.indexOf("c03b399800000002", "hex");
    // An unmount and a mount skip two numbers.
    for (const header of [bytes.indexOf("c03b399800000001", "hex"), commit])
      bytes.writeInt32BE(bytes.readInt32BE(header + SEQUENCE) - 2, header + SEQUENCE);
    bytes.writeBigUInt64BE(BigInt(now - 100), commit + COMMIT_SECONDS);
    bytes.writeBigUInt64BE(BigInt(now), bytes.indexOf("c03b399800000002", commit + 1, "hex") + COMMIT_SECONDS);
    writeFileSync(image, bytes);
    withDisk(image, ({ superblock }) => {
      superblock.setTime("checkTime", now - 20);
      superblock.setTime("mountTime", now - 10);
    });
    for (const file of [number, "/pieces"]) wipeInode(image, file);
    expect((await repaired(image)).restored.some(({ inode }) => inode === number)).toBe(isCurrent);
  },
);

it("a directory that a check has given more blocks keeps them, though its copy is older", async () => {
  const image = await populated();
  await logBlocks(image, [tableOf(image, "/home/ann")], { isCheckedSince: true });
  await applySteps(
    image,
    times(4, (index) => `write ${source(10)} home/ann/${longName(20 + index)}`),
  );
  const before = filesOf(image);
  withDisk(image, (disk) =>
    disk.editBytes(disk.fs.positionOfInode(disk.number("/home/ann")), 2, (mode) => mode.fill(0xff)),
  );
  const { files, standingOf } = await repaired(image);
  expect([files(), standingOf("/home/ann")]).toEqual([before, ["journal", false]]);
});

it("a name from after a mount that bypassed the journal stands against the copy's", async () => {
  const image = await populated();
  const block = withDisk(image, (disk) => disk.block("/home/ann", 0));
  await logBlocks(image, [1, block, tableOf(image, LETTER)]);
  await applySteps(
    image,
    `ln ${LETTER} /home/ann/memo; unlink ${LETTER}; sif /home/ann/memo ctime @${MADE_AT + 10 ** 9}`,
  );
  const files = filesOf(image);
  withDisk(image, ({ superblock }) => NOLOAD["its time"](superblock));
  withDisk(image, (disk) => disk.editBlock(block, (bytes) => bytes.set([7, 7], 16 + 6)));
  expect((await repaired(image)).files()).toEqual(files);
});

it("a directory that is rebuilt keeps a block of its own that fails its checksum", async () => {
  const image = await populated();
  const files = filesOf(image);
  withDisk(image, (disk) => {
    disk.editBlock(disk.block("/home/ann", 1), (bytes) => bytes.fill(0x5a, bytes.length - 4));
    // Its type, and the length of its last extent.
    disk.editBytes(disk.fs.positionOfInode(disk.number("/home/ann")), 100, (bytes) => {
      bytes[1] ^= 0x40;
      bytes[29] ^= 0x40;
      bytes[45 + 12 * bytes[42]] ^= 0x40;
    });
  });
  const after = (await repaired(image)).files();
  expect([...files.keys()].filter((path) => !after.has(path))).toEqual([]);
});

it("a copy in a journal that has lost its superblock is not taken for a directory's own block", async () => {
  const image = await populated();
  const block = withDisk(image, (disk) => disk.block("/"));
  await logBlocks(image, [block]);
  wipe(image, (disk) => [block, disk.block(JOURNAL_INODE)]);
  for (const file of [JOURNAL_INODE, "/"]) wipeInode(image, file);
  expect((await repaired(image)).standingOf("/")).toBeUndefined();
});

it("an inode of zeros on the orphan list is not freed, as it may have had a name", async () => {
  const { image, files, number } = await withLoggedLetter(() => {});
  withDisk(image, ({ superblock }) => (superblock.firstOrphan = number));
  expect((await repaired(image, { mode: "preen", force: false })).files()).toEqual(files);
});

it("a new lost+found does not take the inode of a destroyed orphan file", async () => {
  const image = await populated(`${EXT4} -O orphan_file`);
  const number = withDisk(image, ({ superblock }) => superblock.orphanFileInode);
  await applySteps(image, "rmdir lost+found; symlink first nowhere");
  wipeInode(image, number);
  const { copy, report } = await repaired(image);
  expect(report.findings.map(({ name }) => name)).not.toContain("entriesDamaged");
  expect(numberOf(copy, "/lost+found")).toBeGreaterThan(number);
});

describe("an online resize", () => {
  it("leaves the copies from before it certain", async () => {
    const image = await populated();
    const count = withDisk(image, ({ superblock }) => superblock.blockCountLow);
    const smaller = withDisk(image, ({ superblock }) => superblock.copy());
    Object.assign(smaller, { blockCountLow: count - 64, mountCount: 1 });
    smaller.updateChecksum();
    await logBlocks(image, [1, tableOf(image, LETTER)], { earlier: { block: 1, bytes: smaller.bytes } });
    wipeInode(image, LETTER);
    expect((await repaired(image)).standingOf(LETTER)).toEqual(["journal", true]);
  });
});

describe("a preen", () => {
  it("keeps in lost+found a file that is not proven", async () => {
    const { image, files, number } = await withLoggedLetter(() => {}, { isCheckedSince: true });
    const { report, files: after } = await repaired(image, { mode: "preen" });
    expect([report.exitCode, after().has(LETTER)]).toEqual([1, false]);
    expect(after().get(`/lost+found/#${number}`)).toBe(files.get(LETTER));
    expect(report.changedFiles).toContainEqual(expect.objectContaining({ change: "moved", path: LETTER }));
  });

  it("halts as e2fsck does for a directory that holds files, and leaves the evidence as it is", async () => {
    const image = await populated();
    const before = filesOf(image);
    wipeInode(image, "/home/ann");
    const preened = await repaired(image, { mode: "preen" });
    expect([preened.report.exitCode, preened.restored]).toEqual([4, []]);
    expect((await repaired(preened.copy)).files()).toEqual(before);
  });

  it("puts back a directory that the passes would keep damaged, and still keeps the other files", async () => {
    const image = await populated();
    const before = filesOf(image);
    const number = numberOf(image, "/pieces");
    await logBlocks(image, [tableOf(image, "/home/ann"), tableOf(image, "/pieces")], { isCheckedSince: true });
    wipeInode(image, "/pieces");
    withDisk(image, (disk) =>
      disk.editBytes(disk.fs.positionOfInode(disk.number("/home/ann")), 128, (bytes) =>
        bytes.fill(0x11, 8, 20).fill(0x11, 0x7c, 0x7e),
      ),
    );
    const { report, files, standingOf } = await repaired(image, { mode: "preen" });
    expect([report.exitCode, standingOf("/home/ann")]).toEqual([1, ["journal", false]]);
    expect([files().get(LETTER), files().get(`/lost+found/#${number}`)]).toEqual(
      [LETTER, "/pieces"].map((path) => before.get(path)),
    );
  });

  it("puts back an indirect block that is not proven, rather than leave a hole", async () => {
    const image = await populated(EXT4.replace("ext4", "ext3"));
    const before = filesOf(image);
    const [block] = withDisk(image, (disk) => disk.mapping("/pieces").treeBlocks);
    await logBlocks(image, [block], { isCheckedSince: true });
    wipe(image, () => block);
    const { files, standingOf } = await repaired(image, { mode: "preen" });
    expect([files(), standingOf("/pieces")]).toEqual([before, ["journal", false]]);
  });
});

it.each([
  ["a sector of zeros", (bytes) => bytes.fill(0, 0, 16)],
  ["a sector of noise", (bytes) => bytes.fill(0xa5, 0, 16)],
  ["a pointer that repeats another", (bytes) => bytes.copyWithin(0, 8, 12)],
])("an indirect block's copy with %s gives back the rest, and is not certain", async (_, spoil) => {
  const image = await populated(EXT4.replace("ext4", "ext3"));
  const [block] = withDisk(image, (disk) => disk.mapping("/pieces").treeBlocks);
  const last = withDisk(image, (disk) => disk.block("/pieces", 23));
  withDisk(image, (disk) => disk.editBlock(block, spoil));
  await logBlocks(image, [block], { hasChecksums: false });
  wipe(image, () => block);
  const { copy, report, standingOf } = await repaired(image, { mode: "preen" });
  const kept = withDisk(copy, (disk) => disk.block("/pieces", 23));
  expect([report.exitCode, kept, standingOf("/pieces")]).toEqual([1, last, ["journal", false]]);
});

describe("what ties blocks to a name", () => {
  it("is not that only one file is lost", async () => {
    const image = await populated();
    // A file that Linux made has a random generation, which nothing records once its inode is gone.
    await applySteps(image, "sif pieces generation 12345");
    const sound = (await repaired(image)).copy;
    const contents = filesOf(sound).get("/pieces");
    wipeInode(sound, "/pieces");
    const { files, restored, copy } = await repaired(sound);
    const [{ path }] = restored;
    expect([files().has("/pieces"), files().get(path), rightsOf(copy, path)]).toEqual([false, contents, "600 0:0"]);
    expect(path).toMatch(/^\/lost\+found\/#/);
  });

  it("is not the '..' of a block that any user could have written", async () => {
    const image = await populated("-t ext2 -b 1024 -I 256 -N 128");
    await applySteps(image, `write ${source(10)} home/ann/sub/only`);
    const number = numberOf(image, "/home/ann/sub");
    await applySteps(image, `unlink home/ann/sub; clri <${number}>`);
    expect([...(await repaired(image)).files().keys()]).toContain(`/lost+found/#${number}/only`);
  });

  it("is not that all in a directory has one owner", async () => {
    const image = await populated();
    await applySteps(image, `write ${source(10)} home/ann/sub/only; sif home/ann/sub/only uid 1000`);
    wipeInode(image, "/home/ann/sub");
    expect(rightsOf((await repaired(image)).copy, "/home/ann/sub")).toBe("700 0:0");
  });
});

describe.each(["-t ext4", "-t ext2"])("an image file, on %s,", (type) => {
  async function withImageFile() {
    const inner = await mkfs(`${type} -b 1024 -N 32 -O ^has_journal,^resize_inode`, "256K");
    await applySteps(
      inner,
      times(4, () => "mkdir payroll; cd payroll"),
    );
    const image = await mkfs(`${type} -b 1024 -I 256 -N 64`, "4M");
    await applySteps(image, `write ${inner} vm.img`);
    return image;
  }

  it("that is lost with the root does not become its own directories", async () => {
    const image = await withImageFile();
    for (const file of ["/vm.img", "/"]) wipeInode(image, file);
    const { files, report } = await repaired(image);
    expect([...files().keys()].filter((path) => /payroll|vm/.test(path))).toEqual([]);
    expect(report.changedFiles).toContainEqual(expect.objectContaining({ change: "removed", path: "/vm.img" }));
  });

  it("whose inode is garbled is kept whole", async () => {
    const image = await withImageFile();
    const before = filesOf(image);
    withDisk(image, (disk) =>
      disk.editBytes(disk.fs.positionOfInode(disk.number("/vm.img")), 16, (bytes) => (bytes[8] ^= 3)),
    );
    wipeInode(image, "/");
    expect((await repaired(image)).files()).toEqual(before);
  });
});

it("a directory is told from its like in a lost image file whose pieces lie out of order", async () => {
  const fill = (folder, count) =>
    `mkdir ${folder}; ${times(count, (index) => `write ${source(10 + count + index)} ${folder}/f${index}`)}`;
  const master = await mkfs("-t ext2 -b 1024 -N 32 -O ^resize_inode", "256K");
  await applySteps(master, fill("pub", 8));
  const bytes = readFileSync(master);
  const image = await mkfs("-t ext2 -b 1024 -I 256 -N 64", "4M");
  await applySteps(image, `${fill("pub", 2)}; ${fill("priv", 5)}`);
  const before = filesOf(image);
  await applySteps(image, [
    `write ${scratchFile("tail", bytes.subarray(2048))} tail`,
    `write ${scratchFile("head", bytes.subarray(0, 2048))} head`,
  ]);
  for (const file of ["/head", "/tail", "/pub", "/priv", "/"]) wipeInode(image, file);
  expect((await repaired(image)).files()).toEqual(before);
});

it.each(["0x80000", "0x10000000"])(
  "a directory with the stray flag %s is left to the passes, and keeps its mode",
  async (flag) => {
    const image = await populated(EXT4.replace("ext4", "ext2"));
    const before = filesOf(image);
    await applySteps(image, `sif home/ann flags ${flag}`);
    const { copy, files, restored } = await repaired(image);
    expect([files(), rightsOf(copy, "/home/ann"), restored]).toEqual([before, "755 0:0", []]);
  },
);

it("a directory whose tree has a wrong depth is left to the passes, and keeps its mode", async () => {
  const image = await populated();
  const before = filesOf(image);
  withDisk(image, (disk) =>
    disk.editBytes(disk.fs.positionOfInode(disk.number("/home/ann")), 64, (bytes) => {
      bytes[0x2e] = 2;
      bytes[0x08] ^= 3;
    }),
  );
  const { files, restored } = await repaired(image);
  expect([files(), restored.filter(({ source }) => source === "blocks")]).toEqual([before, []]);
});

it("an index entry with a damaged pointer is not taken for a long extent", async () => {
  const image = await populated(EXT4.replace("ext4", "ext4 -O ^metadata_csum"));
  await applySteps(image, "sif pieces block[5] 20");
  const { report } = await repaired(image);
  expect(report.findings.filter(({ name }) => /extentTreeTooDeep|cloneSharedBlocks/.test(name))).toEqual([]);
});

it("a rebuilt directory keeps a damaged block, though its inode points to another's first block", async () => {
  const image = await withScatteredDirectory(EXT4, 2, false);
  const before = filesOf(image);
  withDisk(image, (disk) => {
    const position = disk.fs.positionOfInode(disk.number("/wide"));
    const [others, second] = [disk.block("/home", 0), disk.block("/wide", 1)];
    disk.editBytes(second * 1024 + 1020, 1, (bytes) => (bytes[0] ^= 3));
    disk.editBytes(position + 0x3c, 4, (bytes) => bytes.set(new Uint8Array(Uint32Array.of(others).buffer)));
  });
  expect((await repaired(image)).files()).toEqual(before);
});

it("a garbled `.` does not pass for a directory's name", async () => {
  const image = await populated(EXT4.replace("ext4", "ext3"));
  const [root, home] = withDisk(image, (disk) => ["/", "/home"].map((path) => disk.block(path, 0)));
  const tables = new Set([...filesOf(image).keys()].map((path) => tableOf(image, path)));
  await logBlocks(image, [root, ...tables], { skips: 5 });
  const before = filesOf(image);
  withDisk(image, (disk) => {
    disk.editBlock(home, (bytes) => (bytes[8] ^= 0x80));
    disk.editBlock(root, (bytes) => (bytes[Buffer.from(bytes).indexOf("pieces") - 5] ^= 0x40));
  });
  expect((await repaired(image)).files().get("/home/ann/letter")).toBe(before.get("/home/ann/letter"));
});

it("an indexed directory's leaves speak for it against a look-alike, near a lost image", async () => {
  const image = await withScatteredDirectory(EXT4, 3, true);
  const inner = readFileSync(await mkfs("-t ext2 -b 1024 -N 16 -O ^resize_inode", "64K"));
  const [wide, first] = ["/wide", "/wide/first"].map((path) => numberOf(image, path));
  const forged = forgedDirectory({ blockSize: 1024, hasChecksums: true }, wide, 2, [first], { below: () => 1 });
  const before = filesOf(image);
  await applySteps(image, `write ${scratchFile("forged", forged)} forged; write ${scratchFile("inner", inner)} inner`);
  withDisk(image, (disk) => {
    const mapping = disk.mapping("/wide");
    // Linux's generations are random, so that the seed alone does not tell.
    mapping.inode.generation = 77;
    const to = mapping.inode.checksumSeed(disk.fs.checksumSeed);
    for (const { physical, length } of mapping.extents)
      for (let block = physical; block < physical + length; block++)
        writeDirectoryBlock(disk.fs, to, block, disk.fs.readBlocks(block));
    mapping.save();
    disk.fs.writeInode(mapping.inode);
  });
  for (const file of ["/forged", "/inner", "/wide"]) wipeInode(image, file);
  expect((await repaired(image)).files()).toEqual(before);
});

it("an image's root that lies before its superblock is not taken for one whose subdirectory it does not list", async () => {
  const image = await populated(EXT4.replace("ext4", "ext2"));
  const inner = readFileSync(await mkfs("-t ext2 -b 1024 -N 16 -O ^resize_inode", "64K"));
  await applySteps(image, `write ${source(10)} lost`);
  const forged = forgedDirectory({ blockSize: 1024, hasChecksums: false }, 2, 2, [numberOf(image, "/lost")]);
  await applySteps(image, `write ${scratchFile("piece", forged)} piece; write ${scratchFile("inner", inner)} inner`);
  const root = withDisk(image, (disk) => disk.block("/"));
  for (const file of ["/lost", "/lost+found", "/piece", "/inner", "/"]) wipeInode(image, file);
  wipe(image, () => root);
  expect((await repaired(image)).standingOf("/")).toBeUndefined();
});

it("a look-alike does not outbid a directory whose files are all lost, by listing one that survives", async () => {
  const image = await populated(EXT4.replace("ext4", "ext2"));
  await applySteps(image, `mkdir top; write ${source(10)} top/lost; write ${source(10)} private`);
  const [top, victim] = ["/top", "/private"].map((path) => numberOf(image, path));
  const forged = forgedDirectory({ blockSize: 1024, hasChecksums: false }, top, 2, [victim]);
  await applySteps(image, `write ${scratchFile("forged", forged)} forged; unlink private`);
  for (const file of ["/forged", "/top/lost", "/top"]) wipeInode(image, file);
  expect([...(await repaired(image)).files().keys()]).toContain(`/lost+found/#${victim}`);
});

it("a subdirectory that points back speaks for a directory against a look-alike that lists more survivors", async () => {
  const image = await populated(EXT4.replace("ext4", "ext2"));
  await applySteps(image, `mkdir top; mkdir top/sub; write ${source(10)} top/sub/kept; write ${source(20)} private`);
  const [top, victim] = ["/top", "/private"].map((path) => numberOf(image, path));
  const forged = forgedDirectory({ blockSize: 1024, hasChecksums: false }, top, 2, [victim]);
  await applySteps(image, `write ${scratchFile("forged", forged)} forged; unlink private`);
  for (const file of ["/forged", "/top"]) wipeInode(image, file);
  const paths = [...(await repaired(image)).files().keys()];
  expect(paths).toEqual(expect.arrayContaining(["/top/sub/kept", `/lost+found/#${victim}`]));
});

describe("a lost file whose data looks like a directory", () => {
  async function withForgery(childrenOf) {
    const image = await populated();
    await applySteps(
      image,
      `write ${source(1024)} holder; write ${source(20)} home/kept; write ${source(30)} stray; unlink stray`,
    );
    const [holder, kept] = ["/holder", "/home/kept"].map((path) => numberOf(image, path));
    const children = childrenOf({ kept, stray: kept + 1 });
    const forged = forgedDirectory({ blockSize: 1024, hasChecksums: true }, holder, 2, children, { below: () => 1 });
    withDisk(image, (disk) => disk.editBlock(disk.block("/holder"), (bytes) => bytes.set(forged)));
    return { image, holder };
  }

  it("is not rebuilt as one if it is listed as a file behind a break in its folder's records", async () => {
    const { image, holder } = await withForgery(({ stray }) => [stray]);
    wipeInode(image, holder);
    withDisk(image, (disk) => disk.editBlock(disk.block("/"), (bytes) => bytes.fill(0xff, 4, 6)));
    expect((await repaired(image)).restored.filter(({ inode }) => inode === holder)).toEqual([]);
  });

  it("does not take a file from a block that fails its checksum", async () => {
    const { image, holder } = await withForgery(({ kept }) => [kept]);
    await applySteps(image, "unlink holder");
    wipeInode(image, holder);
    for (const folder of ["/home", "/"])
      withDisk(image, (disk) => disk.editBlock(disk.block(folder), (bytes) => bytes.fill(7, 900, 904)));
    expect([...(await repaired(image)).files().keys()]).toContain("/home/kept");
  });
});

it("a look-alike does not stand in for a directory whose subdirectory it does not list", async () => {
  const image = await populated(EXT4.replace("ext4", "ext2"));
  await applySteps(image, `mkdir top; mkdir top/sub; write ${source(1024)} holder`);
  const [top, holder] = ["/top", "/holder"].map((path) => numberOf(image, path));
  const first = withDisk(image, (disk) => disk.block("/top", 0));
  withDisk(image, (disk) => {
    const forged = Buffer.from(disk.fs.readBlocks(first));
    forged.writeUInt32LE(holder, 24);
    disk.editBlock(disk.block("/holder", 0), (bytes) => bytes.set(forged.fill(1, 31, 32)));
  });
  for (const file of ["/holder", "/top"]) wipeInode(image, file);
  wipe(image, () => first);
  expect((await repaired(image)).restored.filter(({ inode }) => inode === top)).toEqual([]);
});

describe("inodes that fail their checksum", () => {
  it("keep their modes if only the UUID has changed", async () => {
    const image = await populated();
    const before = rightsOf(image, "/home/ann");
    withDisk(image, ({ superblock }) => (superblock.uuid[0] ^= 0xff));
    const { copy, report } = await repaired(image);
    expect([rightsOf(copy, "/home/ann"), report.findings.filter(({ name }) => name === "modeUnproven")]).toEqual([
      before,
      [],
    ]);
  });

  it.each([true, false])("with 16 bits of checksum, give no name another's link; salvage: %s", async (salvage) => {
    const image = await populated(EXT4.replace("256", "128"));
    await applySteps(
      image,
      times(24, (index) => `symlink f${index} target${index}`),
    );
    const before = filesOf(image);
    withDisk(image, (disk) =>
      disk.editBlock(disk.tableBlock("/f23"), (bytes) => bytes.set(disk.fs.readBlocks(disk.tableBlock("/f23") - 1))),
    );
    const after = (await repaired(image, { salvage })).files();
    expect([after.has("/f23"), [...after].filter(([path, contents]) => before.get(path) !== contents)]).toEqual([
      false,
      [],
    ]);
  });

  it.each([true, false])(
    "give no name another's data if they were written to the wrong place; salvage: %s",
    async (salvage) => {
      const image = await populated(`${EXT4} -O inline_data`);
      await applySteps(image, `${times(8, (index) => `write ${source(20 + index)} f${index}`)}`);
      const before = filesOf(image);
      withDisk(image, (disk) =>
        disk.editBlock(disk.tableBlock("/f7"), (bytes) => bytes.set(disk.fs.readBlocks(disk.tableBlock("/f7") - 1))),
      );
      const after = (await repaired(image, { salvage })).files();
      expect([after.has("/f7"), [...after].filter(([path, contents]) => before.get(path) !== contents)]).toEqual([
        false,
        [],
      ]);
    },
  );
});

it("takes the journal's word against a checksum that names a wrong bit", async () => {
  const image = await populated();
  const before = filesOf(image);
  const block = withDisk(image, (disk) => disk.block("/home/ann", 1));
  await logBlocks(image, [block]);
  // These bits spell CRC32C's polynomial, so the checksum holds with all of them flipped, and names the last without it.
  const bits = [32, 28, 27, 26, 25, 23, 22, 20, 19, 18, 14, 13, 11, 10, 9, 8, 6, 0].map((power) => 8 * 40 + 32 - power);
  withDisk(image, (disk) =>
    disk.editBlock(block, (bytes) => bits.slice(0, -1).forEach((bit) => (bytes[bit >> 3] ^= 1 << (bit & 7)))),
  );
  const { files, standingOf } = await repaired(image);
  expect([files(), standingOf("/home/ann")]).toEqual([before, ["journal", true]]);
});
