/** Backups of another file system, or of this one at another time, must not be used or made. */
import { readFileSync, truncateSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { put } from "../support/bytes.js";
import { run } from "../support/commands.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";
import { EXT4, imageOf, source } from "./support/bases.js";
import { applySteps, features, filesOf, withDisk } from "./support/disk.js";
import { check, expectClean } from "./support/checks.js";
import { mkfs } from "./support/tools.js";

const UUID = "0b5e7c1a-1111-4222-8333-944455566677";
const PLAIN = "none,sparse_super,filetype,ext_attr";

const bytesAt = (image, block, count = 1) => readFileSync(image).subarray(block * 1024, (block + count) * 1024);

/** A small file system of one group, written over the start of a larger one. */
async function flashed(oldOptions, newOptions) {
  const image = await mkfs(`-b 1024 -I 256 ${oldOptions}`, "40M");
  const made = await imageOf({ options: `-I 256 -N 96 ${newOptions}`, size: "4M" });
  put(image, 0, readFileSync(made.image));
  return { image, files: made.files };
}

describe.each([
  ["another file system", `-O ${EXT4}`, `-b 1024 -O ${EXT4}`],
  ["one with another block size", `-O ${EXT4}`, `-b 4096 -O ${EXT4}`],
  ["one without checksums", `-O ${PLAIN}`, `-b 1024 -O ${PLAIN}`],
  ["the same file system, once grown", `-O ${EXT4} -U ${UUID}`, `-b 1024 -O ${EXT4} -U ${UUID}`],
])("the backups of %s", (_, oldOptions, newOptions) => {
  it("do not stand in for damaged descriptors", async () => {
    const { image, files } = await flashed(oldOptions, newOptions);
    await applySteps(image, (disk) => void (disk.group(0).blockBitmap = 9_000_000));
    expect((await check(image, "yes")).exitCode).toBe(1);
    await expectClean(image);
    expect(filesOf(image)).toEqual(files);
  });

  it("do not stand in for a lost superblock, and the disk is not called blank", async () => {
    const { image } = await flashed(oldOptions, newOptions);
    put(image, 1024, Buffer.alloc(1024));
    const { exitCode, writes, failure } = await check(image, "yes");
    expect([exitCode, writes]).toEqual([8, 0]);
    expect(failure).toContain("No backup superblock of this file system");
    expect(failure).not.toContain("superblock could not be read");
  });

  it("are refused even by name, but may be looked at", async () => {
    const { image } = await flashed(oldOptions, newOptions);
    const refused = await check(image, "yes", { superblock: 8193 });
    expect(refused).toMatchObject({ exitCode: 8, writes: 0, failure: expect.stringContaining("left over") });
    expect((await check(image, "no", { superblock: 8193 })).notices.join()).toContain("left over");
  });
});

describe("old backups", () => {
  it.skipIf(!hasE2fsprogs)("are not used after a shrink", async () => {
    const { image, files } = await imageOf({ options: `-b 1024 -I 256 -N 800 -O ${EXT4},^flex_bg`, size: "40M" });
    const before = readFileSync(image);
    expect(run("resize2fs", ["-f", image, "6M"]).status).toBe(0);
    put(image, 6 << 20, before.subarray(6 << 20));
    await applySteps(image, (disk) => void (disk.group(0).inodeBitmap = 0));
    expect((await check(image, "yes")).usage.blocks).toBe(6144);
    expect(filesOf(image)).toEqual(files);
  });

  it("are passed over for those of the present file system, wherever they lie", async () => {
    const old = await mkfs(`-b 1024 -O ${EXT4}`, "140M");
    const { image, files } = await imageOf({ options: `-b 4096 -I 256 -N 800 -O ${EXT4}`, size: "140M" });
    put(image, 24577 * 1024, bytesAt(old, 24577, 3));
    put(image, 1024, Buffer.alloc(1024));
    expect((await check(image, "yes")).notices).toContain("Using the backup superblock in block 32768.");
    expect(filesOf(image)).toEqual(files);
  });
});

describe("a run that stops", () => {
  const withBackups = () => imageOf({ options: `-b 1024 -I 256 -N 800 -O ${EXT4},has_journal`, size: "20M" });
  const logOneBlock = () => `jo; jw -b 15000 ${source(1024)}; jc`;
  const apartFromSuperblock = (image) => readFileSync(image).fill(0, 1024, 2048);
  const halts = (disk) => disk.editInode("/file", (inode) => (inode.mode = 0o170644));

  it.each([
    ["zeroed descriptors", (disk) => disk.editBlock(2, (bytes) => bytes.fill(0))],
    ["an inode table that is out of place", (disk) => void (disk.group(0).inodeTable = 9_000_000)],
  ])("on %s changes nothing but the error flag", async (_, damage) => {
    const { image, files } = await withBackups();
    await applySteps(image, [logOneBlock(), damage]);
    const before = apartFromSuperblock(image);
    expect((await check(image, "preen", { force: false })).exitCode).toBe(4);
    expect(before.equals(apartFromSuperblock(image))).toBe(true);
    expect((await check(image, "yes")).exitCode).toBe(1);
    expect(bytesAt(image, 15000).equals(readFileSync(source(1024)))).toBe(true);
    expect(filesOf(image)).toEqual(files);
  });

  it("does not happen for two tables in one place, which e2fsck passes too, and spares the backups", async () => {
    const { image, files } = await withBackups();
    await applySteps(image, [logOneBlock(), (disk) => void (disk.group(1).inodeTable = disk.group(0).inodeTable)]);
    const backups = bytesAt(image, 8193, 2);
    expect((await check(image, "preen", { force: false })).exitCode).toBe(0);
    expect(bytesAt(image, 8193, 2).equals(backups)).toBe(true);
    expect(bytesAt(image, 15000).equals(readFileSync(source(1024)))).toBe(true);
    expect((await check(image, "yes")).exitCode).toBe(1);
    expect(filesOf(image)).toEqual(files);
  });

  it("does not happen for orphans beside overlapping descriptors, which are left to Linux", async () => {
    const { image } = await withBackups();
    await applySteps(image, (disk) => {
      disk.editInode("/file", (inode) => (disk.superblock.firstOrphan = inode.number));
      disk.group(1).inodeBitmap = disk.group(2).inodeTable;
    });
    const before = apartFromSuperblock(image);
    const { exitCode, names } = await check(image, "preen", { force: false });
    expect([exitCode, names.includes("orphanReleased")]).toEqual([0, false]);
    expect(before.equals(apartFromSuperblock(image))).toBe(true);
  });

  it("writes no journal inode into a table that is a block out of place", async () => {
    const { image } = await withBackups();
    await applySteps(image, (disk) => void disk.group(0).inodeTable++);
    const before = apartFromSuperblock(image);
    expect((await check(image, "preen", { force: false })).exitCode).toBe(4);
    expect(before.equals(apartFromSuperblock(image))).toBe(true);
  });

  it("does not cost the log when the journal's inode number is garbage", async () => {
    const { image, files } = await withBackups();
    await applySteps(image, [logOneBlock(), "ssv journal_inum 3000000000"]);
    expect((await check(image, "yes")).exitCode).toBe(1);
    expect(bytesAt(image, 15000).equals(readFileSync(source(1024)))).toBe(true);
    await expectClean(image);
    expect(filesOf(image)).toEqual(files);
  });

  it("does not happen where the journal holds the right descriptors", async () => {
    const { image, files } = await withBackups();
    await applySteps(image, `jo; jw -b 2 ${scratchFile("descriptors", bytesAt(image, 2))}; jc`);
    put(image, 2048, Buffer.alloc(1024));
    expect((await check(image, "preen", { force: false })).exitCode).toBeLessThanOrEqual(1);
    await expectClean(image);
    expect(filesOf(image)).toEqual(files);
  });

  it.each([
    ["a damaged journal superblock", (disk) => disk.editJournal((superblock) => (superblock.blockSize = 7))],
    ["a journal without its magic number", (disk) => disk.editJournal((superblock) => (superblock.magic = 7))],
    ["a descriptor with a wrong checksum", (disk) => disk.flip(2, 64 + 12)],
  ])("keeps %s for the next one", async (_, damage) => {
    const { image } = await withBackups();
    await applySteps(image, [halts, damage]);
    const before = apartFromSuperblock(image);
    expect(await check(image, "preen")).toMatchObject({ exitCode: 4, modified: false });
    expect(before.equals(apartFromSuperblock(image))).toBe(true);
    expect(withDisk(image, ({ superblock }) => superblock.state & 2)).toBe(2);
  });

  it("leaves the backups to a full check that passes", async () => {
    const { image } = await withBackups();
    await applySteps(image, [halts, features("uninit_bg")]);
    const before = bytesAt(image, 8193, 2);
    expect((await check(image, "preen")).exitCode).toBe(4);
    expect((await check(image, "ask", { ask: () => "no" })).exitCode).toBe(4);
    expect(before.equals(bytesAt(image, 8193, 2))).toBe(true);
    await applySteps(image, features("large_dir"));
    expect((await check(image, "yes")).exitCode).toBe(1);
    expect(before.equals(bytesAt(image, 8193, 2))).toBe(false);
  });

  it("does not restore a backup on a device that is too short", async () => {
    const { image } = await withBackups();
    put(image, 1024, Buffer.alloc(1024));
    truncateSync(image, 19 << 20);
    expect(await check(image, "yes")).toMatchObject({ ending: "aborted", writes: 0 });
  });
});
