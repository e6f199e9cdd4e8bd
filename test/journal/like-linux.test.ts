/** Corners of a replay in which Linux is the model. */
import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { Feature } from "../../src/format/superblock/features.js";
import { InodeFlag } from "../../src/format/inode/inode-flags.js";
import { OrphanBlock } from "../../src/format/orphan-block.js";
import { readFile } from "../../src/fs/read/file-data.js";
import { resetMap } from "../../src/fs/write/inodes.js";
import { imageOf, source } from "../problems/support/bases.js";
import { applySteps, features, withDisk } from "../problems/support/disk.js";
import { check, expectClean } from "../problems/support/checks.js";
import { scratchFile } from "../support/files.js";
import { addFastCommit, awaitingFastCommit, record, Tag, words } from "./records.js";

const boot = (image) => check(image, "preen", { force: false });
const contentsOf = (image, path) =>
  withDisk(image, (disk) => Buffer.from(readFile(disk.fs, disk.inode(path), 1 << 20)));

function commitFast(image, recordsFor) {
  const records = withDisk(image, recordsFor);
  const bytes = readFileSync(image);
  addFastCommit(bytes, records);
  writeFileSync(image, bytes);
}

describe("a replay", () => {
  it.each(["ext3", "ext4"])("on %s keeps the error that Linux noted after the logged superblock", async (base) => {
    const { image } = await imageOf(base);
    await applySteps(image, features("needs_recovery"));
    const older = scratchFile("older", readFileSync(image).subarray(1024, 2048));
    await applySteps(image, [
      features("-needs_recovery"),
      `jo; jw -b 1 ${older}; jc`,
      "ssv state 3; ssv error_count 2",
    ]);
    await check(image, "preen", { force: false, journalOnly: true });
    expect(withDisk(image, ({ superblock }) => [superblock.state & 2, superblock.errorCount])).toEqual([2, 2]);
    expect((await boot(image)).ending).toBe("checked");
  });

  it.each([
    ["-c -v 2", 512, true],
    ["-c -v 3", 512, true],
    ["-c -v 3", 0x30, false],
  ])(
    "of a journal opened with %s, whose commit block has junk from byte %d, counts it: %s",
    async (flags, from, counts) => {
      const { image } = await imageOf("ext4");
      const logged = source(1024);
      await applySteps(image, [
        (disk) => `jo ${flags}; jw -b ${disk.block("/file")} ${logged}; jc`,
        (disk) => disk.editBlock(disk.journal.locate(3), (bytes) => bytes.fill(0x4f, from)),
      ]);
      await boot(image);
      expect(contentsOf(image, "/file").subarray(0, 1024).equals(readFileSync(logged))).toBe(counts);
    },
  );
});

describe.each(["list", "file"])("an orphan in the orphan %s", (place) => {
  const NAMES = ["file", "big", "sparse"];

  async function withOrphans() {
    const { image } = await awaitingFastCommit(place === "file" ? ",orphan_file" : "");
    const numbers = withDisk(image, (disk) => NAMES.map((name) => disk.number(`/${name}`)));
    await applySteps(image, NAMES.map((name) => `unlink ${name}`).join(";"));
    withDisk(image, (disk) => {
      const next = (index) => (place === "list" ? (numbers[index + 1] ?? 0) : 0);
      numbers.forEach((number, index) =>
        disk.editInode(number, (inode) => Object.assign(inode, { linkCount: 0, deleteTime: next(index) })),
      );
      if (place === "list") return void (disk.superblock.firstOrphan = numbers[0]);
      const file = disk.inode(disk.superblock.orphanFileInode);
      const block = disk.block(file.number);
      disk.superblock.setFeature(Feature.orphansPresent, true);
      disk.editBlock(block, (bytes) => {
        words(...numbers).copy(bytes);
        new OrphanBlock(bytes, block, file.checksumSeed(disk.fs.checksumSeed)).drop(new Set());
      });
    });
    return { image, numbers };
  }

  it.each([[[0]], [[1]], [[2]], [[0, 1, 2]]])(
    "is freed once if a fast commit reuses the numbers at %j",
    async (reused) => {
      const { image, numbers } = await withOrphans();
      commitFast(image, (disk) =>
        reused.map((index) => {
          const inode = disk.inode(numbers[index]);
          Object.assign(inode, { generation: 77, size: 0 });
          return record(Tag.inode, words(inode.number), inode.bytes.slice(0, 160));
        }),
      );
      const { exitCode, ending, names } = await boot(image);
      expect({ exitCode, ending }).toEqual({ exitCode: 0, ending: "skipped" });
      expect(names.filter((name) => name === "orphanReleased")).toHaveLength(NAMES.length - reused.length);
      await expectClean(image);
    },
  );
});

describe("inline data that a fast commit moves to a block", () => {
  const BLOCK = 3900;
  const inline = () => readFileSync(source(100));
  const padded = (start, length) => Buffer.concat([start], length);
  const junk = (length, letter = "Z") => padded(Buffer.alloc(length, letter), 1024);

  /** `found` is in the block. Returns the file after the replay, and what is in lost+found. */
  async function spill(found, size, { length = 1, unwritten = false } = {}) {
    const { image } = await awaitingFastCommit(",inline_data", () => `write ${source(100)} tiny`);
    commitFast(image, (disk) => {
      disk.fs.writeBlocks(BLOCK, found);
      const inode = disk.inode("/tiny");
      expect(inode.has(InodeFlag.inlineData)).toBe(true);
      resetMap(disk.fs, inode);
      inode.size = size;
      return [
        record(Tag.addRange, words(inode.number, 0, length + (unwritten ? 0x8000 : 0), BLOCK)),
        record(Tag.inode, words(inode.number), inode.bytes.slice(0, 160)),
      ];
    });
    expect((await boot(image)).exitCode).toBe(0);
    await expectClean(image);
    const saved = [...withDisk(image, (disk) => disk.files()).keys()].filter((path) => path.startsWith("/lost+found/"));
    return { file: contentsOf(image, "/tiny"), spares: saved.map((path) => contentsOf(image, path)) };
  }

  it.each([100, 700, 5000])("stays in a file of %d bytes whose block holds old junk", async (size) => {
    expect(await spill(junk(1024), size)).toEqual({ file: padded(inline(), size), spares: [junk(1024)] });
  });

  it("stays where the block is blank, or marked as unwritten", async () => {
    expect(await spill(junk(0), 3000)).toEqual({ file: padded(inline(), 3000), spares: [] });
    expect(await spill(junk(1024), 3000, { length: 3, unwritten: true })).toEqual({
      file: padded(inline(), 3000),
      spares: [],
    });
  });

  it("gives way to a block that was plainly written", async () => {
    const appended = Buffer.concat([inline(), junk(924, "N")], 1024);
    expect(await spill(appended, 1024)).toEqual({ file: appended, spares: [] });
    expect(await spill(junk(500, "N"), 500)).toEqual({ file: Buffer.alloc(500, "N"), spares: [] });
  });

  it("goes to lost+found where the block was probably written", async () => {
    expect(await spill(junk(1024, "N"), 2048, { length: 2 })).toEqual({
      file: padded(junk(1024, "N"), 2048),
      spares: [inline()],
    });
  });
});
