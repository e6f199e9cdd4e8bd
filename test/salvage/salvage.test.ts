import { appendFileSync, readFileSync, truncateSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { salvage } from "../../problems/index.js";
import { InodeFlag } from "../../src/format/inode/inode-flags.js";
import { check, undo } from "../../src/index.js";
import { expectSameBytes } from "../library/support.js";
import { encrypt, source, times } from "../problems/support/bases.js";
import { applySteps, filesOf, withDisk } from "../problems/support/disk.js";
import { attachJournal, journalOf } from "../problems/support/external-journal.js";
import { MADE_AT, mkfs } from "../problems/support/tools.js";
import { scratchFile } from "../support/files.js";
import { EXT4, logBlocks, populated, raised, repaired, wipe, wipeInode, withScatteredDirectory } from "./scenes.js";

const SMALL_INODES = EXT4.replace("256", "128");
const LETTER = "/home/ann/letter";
/** For each kind of block: where one lies, and the file that it belongs to. */
const BLOCKS = {
  "inode table": [(disk) => disk.tableBlock(LETTER), LETTER],
  directory: [(disk) => disk.block("/home/ann"), "/home/ann"],
  root: [(disk) => disk.block("/"), "/"],
  map: [(disk) => disk.mapping("/pieces").treeBlocks[0], "/pieces"],
  attribute: [(disk) => disk.inode(LETTER).attributeBlockLow, LETTER],
};
const blockIn = (image, kind) => withDisk(image, BLOCKS[kind][0]);

function flipped(image, position, bit) {
  const bytes = readFileSync(image);
  bytes[position] ^= 1 << bit;
  return scratchFile("flipped.img", bytes);
}

describe("a flipped bit", () => {
  it.each(["directory", "map", "attribute"])("in a %s block is corrected, in any field", async (kind) => {
    const image = await populated();
    for (const offset of [0, 2, 4, 6, 16, 25, 40, 1012, 1019, 1023]) {
      const { files, standingOf } = await repaired(flipped(image, 1024 * blockIn(image, kind) + offset, offset % 8));
      expect([offset, files(), standingOf(BLOCKS[kind][1])]).toEqual([offset, filesOf(image), ["checksum", true]]);
    }
  });

  it("in an inode is corrected, also by a preen", async () => {
    const image = await populated();
    const position = withDisk(image, (disk) => disk.fs.positionOfInode(disk.number(LETTER)));
    for (const offset of [1, 4, 26, 40, 60, 100, 124, 128, 130, 255]) {
      const { copy, standingOf } = await repaired(flipped(image, position + offset, offset % 8), { mode: "preen" });
      expect([offset, standingOf(LETTER)]).toEqual([offset, ["checksum", true]]);
      expectSameBytes(...[copy, image].map((path) => readFileSync(path).subarray(position, position + 256)));
    }
  });

  it.each([1024 + 4, 1024 + 56, 1024 + 96, 1024 + 104, 2048 + 8])(
    "at byte %i of the disk costs no file",
    async (at) => {
      const image = await populated(`${EXT4} -g 2048`);
      const { files, report } = await repaired(flipped(image, at, 1));
      expect([files(), report.changedFiles]).toEqual([filesOf(image), []]);
    },
  );

  it.each([EXT4, SMALL_INODES])("is not guessed at with two flipped, on %s", async (options) => {
    let image = await populated(options);
    const position = withDisk(image, (disk) => disk.fs.positionOfInode(disk.number(LETTER)));
    for (const bit of [3, 4]) image = flipped(image, position + 8, bit);
    expect((await repaired(image)).standingOf(LETTER)).toEqual(["damaged", false]);
  });

  it("is only likely with a 16-bit checksum, in a preen too", async () => {
    const image = await populated(SMALL_INODES);
    const position = withDisk(image, (disk) => disk.fs.positionOfInode(disk.number(LETTER)));
    for (const offset of [1, 4, 26, 40, 60, 100, 124]) {
      const { files, standingOf } = await repaired(flipped(image, position + offset, offset % 8));
      expect([offset, files(), standingOf(LETTER)]).toEqual([offset, filesOf(image), ["checksum", false]]);
    }
    const { files, standingOf } = await repaired(flipped(image, position + 40, 0), { mode: "preen" });
    expect([files(), standingOf(LETTER)]).toEqual([filesOf(image), ["checksum", false]]);
  });

  it("is not taken from a 16-bit checksum if it gives the file a block that was free", async () => {
    const image = await populated(SMALL_INODES);
    const before = filesOf(image);
    withDisk(image, (disk) => disk.editInode(LETTER, (inode) => (inode.bytes[61] ^= 0x08)));
    const position = withDisk(image, (disk) => disk.fs.positionOfInode(disk.number(LETTER)));
    const { files, standingOf } = await repaired(flipped(image, position + 61, 3));
    expect([files(), standingOf(LETTER)]).toEqual([before, ["damaged", false]]);
  });
});

describe("a garbled word of a map", () => {
  /** Changes the word, and leaves the checksum as it was. */
  async function garbled(word, valueOf, steps = []) {
    const image = await populated();
    await applySteps(image, steps);
    const before = filesOf(image);
    withDisk(image, (disk) =>
      disk.editBytes(disk.fs.positionOfInode(disk.number(LETTER)) + 40 + 4 * word, 4, (bytes) =>
        bytes.set(new Uint8Array(Uint32Array.of(valueOf(disk)).buffer)),
      ),
    );
    return { image, before };
  }

  it.each([
    ["leads into another file", 5, (disk) => disk.block("/pieces")],
    ["leads to free blocks", 5, () => 4001],
    ["leads outside", 5, () => 0x12345678],
    ["is the header", 0, () => 0],
  ])("that %s is worked out from the checksum, in a preen too", async (_, word, valueOf) => {
    const { image, before } = await garbled(word, valueOf);
    for (const mode of ["yes", "preen"]) {
      const { files, standingOf } = await repaired(image, { mode });
      expect([files(), standingOf(LETTER)]).toEqual([before, ["checksum", false]]);
    }
  });

  it("is not guessed at if the map can be right", async () => {
    const { image, before } = await garbled(14, () => 4001);
    const { files, standingOf } = await repaired(image);
    expect([files(), standingOf(LETTER)]).toEqual([before, ["damaged", false]]);
  });

  it("takes setuid from a program that is kept with it", async () => {
    const { image } = await garbled(5, () => 4001, [`sif ${LETTER} mode 0104755`]);
    const { copy } = await repaired(image, { salvage: false });
    expect(withDisk(copy, (disk) => disk.inode(LETTER).mode)).toBe(0o100700);
  });
});

describe("the journal", () => {
  const kinds = Object.keys(BLOCKS);
  it.each([EXT4, EXT4.replace("ext4", "ext3")].flatMap((options) => kinds.map((kind) => [kind, options])))(
    "gives back a %s block on %s",
    async (kind, options) => {
      const image = await populated(options);
      const [before, block] = [filesOf(image), blockIn(image, kind)];
      await logBlocks(image, [block]);
      wipe(image, () => block, 0xff);
      const { files, standingOf } = await repaired(image, { mode: "preen" });
      expect([files(), standingOf(BLOCKS[kind][1])]).toEqual([before, ["journal", true]]);
    },
  );

  it("does so from another device", async () => {
    const image = await populated(`${EXT4} -O ^has_journal`);
    await applySteps(image, attachJournal);
    const [before, journal] = [filesOf(image), journalOf(image)];
    await logBlocks(image, [blockIn(image, "root")], { journal });
    wipe(image, BLOCKS.root[0]);
    expect((await repaired(image, { journal })).files()).toEqual(before);
  });

  it("is not certain after a check, and a preen leaves that to a person", async () => {
    const image = await populated();
    const before = filesOf(image);
    await logBlocks(image, [blockIn(image, "root")], { isCheckedSince: true });
    wipe(image, BLOCKS.root[0]);
    const preened = await repaired(image, { mode: "preen" });
    expect([preened.report.exitCode, preened.restored]).toEqual([4, []]);
    const { files, standingOf } = await repaired(preened.copy);
    expect([files(), standingOf("/")]).toEqual([before, ["journal", false]]);
  });

  it.each([1024, 2048].flatMap((blockSize) => [0, -8, 8].map((growth) => [growth, blockSize])))(
    "is certain only if the size has stayed, with %i more blocks of %i bytes and no check",
    async (growth, blockSize) => {
      const image = await populated(EXT4.replace("1024", blockSize));
      await logBlocks(image, [Math.floor(1024 / blockSize), blockIn(image, "inode table")]);
      appendFileSync(image, Buffer.alloc(8 * blockSize));
      withDisk(image, ({ superblock }) => (superblock.blockCountLow += growth));
      wipeInode(image, LETTER);
      expect((await repaired(image)).standingOf(LETTER)).toEqual(["journal", growth === 0]);
    },
  );

  /** Later transactions are gone, as far as the journal can tell. */
  async function withOlderMap(image, path, change) {
    const [block] = withDisk(image, (disk) => disk.mapping(path).treeBlocks);
    const table = withDisk(image, (disk) => disk.tableBlock(path));
    await logBlocks(image, [block, table], { skips: 9 });
    withDisk(image, (disk) => disk.editInode(path, change));
    wipe(image, () => block);
    return (await repaired(image)).standingOf(path);
  }

  it("gives an older map back to a directory that has changed since, as it keeps its blocks", async () => {
    const image = await withScatteredDirectory(`${EXT4} -O ^metadata_csum`, 12, false);
    const standing = await withOlderMap(image, "/wide", (inode) => inode.setTime("changeTime", MADE_AT + 60));
    expect(standing).toEqual(["journal", false]);
  });

  it.each([
    ["in the second of the commit", 0, 0, ["journal", false]],
    ["in that second, and has more blocks", 0, 2, ["damaged", false]],
    ["later", 1, 0, ["damaged", false]],
  ])("judges an older map of a small inode that changed %s", async (_, seconds, sectors, standing) => {
    const change = (inode) => {
      inode.setTime("changeTime", MADE_AT + seconds);
      inode.sectorsLow += sectors;
    };
    expect(await withOlderMap(await populated(SMALL_INODES), "/pieces", change)).toEqual(standing);
  });

  it("brings back no file that was deleted since, and gives none another's blocks", async () => {
    const image = await populated();
    const blocks = [blockIn(image, "inode table"), blockIn(image, "directory")];
    await logBlocks(image, blocks);
    await applySteps(image, `rm ${LETTER}; write /dev/null empty; write ${source(5000)} heir; rm empty`);
    const heir = filesOf(image).get("/heir");
    wipe(image, () => blocks);
    const { files, report } = await repaired(image);
    expect([files().has(LETTER), files().get("/heir")]).toEqual([false, heir]);
    expect(report.changedFiles.filter(({ change }) => change === "cloned")).toEqual([]);
  });
});

describe("surviving blocks", () => {
  const layouts = ["", "-O ^metadata_csum", "-O bigalloc -C 4096", "-O inline_data", "-O casefold", "-t ext2"];
  it.each(layouts)("give back a directory, for its owner alone, with '%s'", async (more) => {
    const image = await populated(`${EXT4} ${more}`.trim());
    const before = filesOf(image);
    wipeInode(image, "/home/ann");
    const { files, standingOf, copy } = await repaired(image);
    expect([files(), standingOf("/home/ann")]).toEqual([before, ["blocks", false]]);
    expect(withDisk(copy, (disk) => disk.inode("/home/ann").mode)).toBe(0o40700);
  });

  it("give back a directory whose inode a tool has cleared", async () => {
    const image = await populated();
    const before = filesOf(image);
    await applySteps(image, "clri home/ann");
    expect((await repaired(image)).files()).toEqual(before);
  });

  it("keep the mode of a directory that has only lost its type", async () => {
    const image = await populated();
    await applySteps(image, "sif home/ann mode 0170750");
    expect(withDisk((await repaired(image)).copy, (disk) => disk.inode("/home/ann").mode)).toBe(0o40750);
  });

  it("do not replace a sound directory in the part of a table that is marked as unused", async () => {
    const image = await populated();
    await applySteps(image, (disk) => void (disk.group(0).unusedInodes = 128 - 11));
    const { restored, copy } = await repaired(image);
    expect([restored, withDisk(copy, (disk) => disk.inode("/home/ann").mode)]).toEqual([[], 0o40755]);
  });

  it("give back a file from its extent block", async () => {
    const image = await populated();
    const before = filesOf(image);
    wipeInode(image, "/pieces");
    const { files, standingOf, copy } = await repaired(image);
    expect([files(), standingOf("/pieces")]).toEqual([before, ["blocks", false]]);
    expect(withDisk(copy, (disk) => disk.inode("/pieces").mode)).toBe(0o100600);
  });

  it("give back an extent tree from its leaves", async () => {
    const image = await populated();
    await applySteps(
      image,
      `write ${source(800 << 10)} deep; ${times(399, (index) => `punch deep ${2 * index + 1} ${2 * index + 1}`)}`,
    );
    const before = filesOf(image);
    wipe(image, (disk) => disk.mapping("/deep").treeBlocks[0]);
    const { files, standingOf } = await repaired(image);
    expect([files(), standingOf("/deep")]).toEqual([before, ["blocks", true]]);
  });

  it.each([
    [12, 0, false],
    [12, 0, true],
    [130, 0, true],
    [130, 1, true],
  ])(
    "give back a directory of %i pieces that has lost leaf %i of its map; indexed: %s",
    async (pieces, place, isIndexed) => {
      const image = await withScatteredDirectory(EXT4, pieces, isIndexed);
      const before = filesOf(image);
      expect(withDisk(image, (disk) => disk.inode("/wide").has(InodeFlag.indexed))).toBe(isIndexed);
      wipe(image, (disk) => disk.mapping("/wide").treeBlocks[place]);
      const { files, standingOf } = await repaired(image);
      expect([files(), standingOf("/wide")]).toEqual([before, ["blocks", false]]);
    },
  );

  it("make no plain directory over encrypted names", async () => {
    const image = await populated(`${EXT4} -O encrypt`);
    const inside = "vault/nameofsixteenbyt";
    await applySteps(image, [`mkdir vault; mkdir ${inside}`, ...[inside, "vault"].flatMap((file) => encrypt(file))]);
    wipeInode(image, "/vault");
    expect((await repaired(image)).restored).toEqual([]);
  });

  it("put a nameless directory under its true parent, and tell its likely name", async () => {
    const image = await populated();
    const number = withDisk(image, (disk) => disk.number("/home/ann/sub"));
    await logBlocks(image, [blockIn(image, "directory")]);
    await applySteps(image, "unlink home/ann/sub");
    expect((await repaired(image)).restored).toMatchObject([
      { path: `/home/ann/#${number}`, source: "parent", certain: false, likelyName: "sub" },
    ]);
  });

  it("find a directory's likely name in the slack of its parent, and not an older one elsewhere", async () => {
    const image = await populated();
    await applySteps(image, "ln home/ann/sub home/older");
    // As Linux deletes an entry: the record before it takes up its room.
    withDisk(image, (disk) => {
      disk.editEntry("/home", "ann", (record) => (record.recordLength = 1012 - record.offset));
      disk.editEntry("/home/ann", "..", (record) => (record.recordLength += 12));
    });
    expect((await repaired(image)).restored).toMatchObject([{ source: "parent", likelyName: "sub" }]);
  });
});

describe("a restoration", () => {
  async function withLostDirectory() {
    const image = await populated();
    wipeInode(image, "/home/ann");
    return image;
  }

  it.each([{ salvage: false }, { policy: { "0x0e0006": { forceNo: true } } }])(
    "is not made with %j",
    async (options) => {
      const { files, restored } = await repaired(await withLostDirectory(), options);
      expect([files().has(LETTER), restored]).toEqual([false, []]);
    },
  );

  it("adds only a notice to a read-only check", async () => {
    const image = await withLostDirectory();
    const [plain, told] = await Promise.all([false, true].map((salvage) => check(image, { force: true, salvage })));
    expect({ ...told, notices: [] }).toEqual({ ...plain, notices: [] });
    expect(told.notices.map(({ message }) => message).join()).toMatch(/could restore 1 file/);
  });

  it("is kept in lost+found by a preen, if it is not proven", async () => {
    const image = await populated();
    wipeInode(image, "/pieces");
    const { report, restored } = await repaired(image, { mode: "preen" });
    expect([report.exitCode, restored.length]).toEqual([1, 1]);
    expect(report.changedFiles).toContainEqual(expect.objectContaining({ change: "moved", path: "/pieces" }));
  });

  it("shows in a dry run, and can be undone", async () => {
    const [image, undoFile] = [await withLostDirectory(), scratchFile("undo")];
    const [dry, real] = [await repaired(image, { dryRun: true }), await repaired(image, { undoFile })];
    expect(dry.report.changedFiles).toEqual(real.report.changedFiles);
    await undo(undoFile, real.copy);
    for (const { copy } of [dry, real]) expectSameBytes(readFileSync(copy), readFileSync(image));
  });
});

describe("data that the image does not have", () => {
  function mapWithout(blocks) {
    const statuses = times(4096, (block) => `${1024 * block} 1024 ${blocks.includes(block) ? "-" : "+"}`);
    return scratchFile("map", `# Mapfile\n0x0 + 1\n${statuses.replaceAll(";", "\n")}\n`);
  }

  it.each(["no", "yes"])("is named with its ranges, in mode %s", async (mode) => {
    const image = await populated();
    const unreadable = mapWithout(withDisk(image, (disk) => [disk.block(LETTER, 1), disk.block(LETTER, 2)]));
    const { report } = await repaired(image, { mode, unreadable });
    expect(report.incompleteFiles).toMatchObject([{ path: LETTER, ranges: [{ offset: 1024, length: 1976 }] }]);
  });

  it("counts as destroyed, however sound it looks", async () => {
    const image = await populated(EXT4.replace("ext4", "ext3"));
    const [before, block] = [filesOf(image), blockIn(image, "directory")];
    await logBlocks(image, [block]);
    await applySteps(image, (disk) => disk.editEntry("/home/ann", "letter", (entry) => entry.name.fill(0x78)));
    expect((await repaired(image, { unreadable: mapWithout([block]) })).files()).toEqual(before);
  });

  it("is whole again once the replay has written it", async () => {
    const image = await populated(EXT4.replace("ext4", "ext3"));
    const [before, block] = [filesOf(image), withDisk(image, (disk) => disk.tableBlock(LETTER))];
    const copy = scratchFile(
      "block",
      withDisk(image, ({ fs }) => fs.readBlocks(block)),
    );
    await applySteps(image, `jo; jw -b ${block} ${copy}; jc`);
    wipe(image, () => block);
    const { report, files, restored } = await repaired(image, { mode: "preen", unreadable: mapWithout([block]) });
    const names = report.findings.map(({ name }) => name);
    expect([files(), restored, names.includes("metadataUnread")]).toEqual([before, [], false]);
  });

  it.each([
    [EXT4, 1000, { offset: 1024000, length: 24 << 10 }],
    ["-t ext2 -b 1024", 100, { offset: 0, length: 1 << 20 }],
  ])("is named past the end of a short image, with %s", async (options, kept, range) => {
    const image = await mkfs(options, "4M");
    await applySteps(image, `write ${source(1 << 20)} last`);
    truncateSync(image, 1024 * withDisk(image, (disk) => disk.block("/last", kept)));
    const { incompleteFiles } = await check(image, { force: true });
    expect(incompleteFiles).toMatchObject([{ path: "/last", ranges: [range] }]);
  });
});

it("has raised each row in the tests above", () => {
  // unformat.test.ts, changed-uuid.test.ts and older-copy.test.ts raise these, and share `raised` if they run first.
  const others = [
    "olderFileSystemInBackup",
    "olderFileSystemProven",
    "olderFileSystemLikely",
    "metadataOverwritten",
    "uuidChanged",
    "currentInOlderCopy",
    "outdatedInOlderCopy",
    "neededUuidChanged",
    "olderFileSystemInCopy",
  ];
  expect(Object.keys(salvage).filter((name) => !raised.has(name) && !others.includes(name))).toEqual([]);
});
