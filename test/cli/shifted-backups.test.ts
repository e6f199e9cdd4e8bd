/** A backup superblock of a file system that starts elsewhere is refused, and the advice leads to the file system. */
import { readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { Superblock } from "../../src/format/superblock/superblock.js";
import { recordsGroup } from "../../src/fs/layout/backup-place.js";
import { put, take } from "../support/bytes.js";
import { e2mend, isInstalled, paste, run } from "../support/commands.js";
import { debugfs, e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";

const MIB = 1 << 20;
const GROUP_NUMBER = 90;
/** In all of them a group has 8 MiB. */
const SMALL = "-t ext4 -b 1024";
const LARGE = "-t ext4 -b 4096 -g 2048";
const OLD = "-t ext2 -b 1024";
const EVERY_GROUP = `${OLD} -O ^sparse_super,^resize_inode`;

function made(options) {
  const image = mke2fs(options, "64M");
  debugfs(image, `write ${scratchFile("note", "kept")} note`);
  return image;
}

/** As old versions of mke2fs, and of Linux when it resizes, leave them. For 1 KiB blocks, without checksums. */
function withoutGroupNumbers(image) {
  for (let group = 1; group < 8; group++) put(image, 8 * MIB * group + 1024 + GROUP_NUMBER, Buffer.alloc(2));
  return image;
}

/** A disk on which the file system starts at this byte. */
function diskWith(image, start) {
  const disk = scratchFile("it's a disk.img", "");
  const bytes = readFileSync(image).subarray(Math.max(0, -start));
  truncateSync(disk, Math.max(0, start) + bytes.length);
  put(disk, Math.max(0, start), bytes);
  return disk;
}

function expectSound(name) {
  expect(e2fsck(["-fn", name]).status).toBe(0);
  expect(debugfs(name, "cat note", []).stdout).toContain("kept");
}

function refused(words, disk) {
  const { mtimeMs } = statSync(disk);
  const results = ["-n", "-y"].map((mode) => e2mend([mode, ...words]));
  expect(results.map(({ status }) => status)).toEqual([8, 8]);
  expect(results[0].output).toBe(results[1].output);
  expect(statSync(disk).mtimeMs).toBe(mtimeMs);
  return results[1];
}

describe.skipIf(!hasE2fsprogs)("-b", () => {
  it.each([
    ["two groups", LARGE, 16 * MIB, 3 * 2048],
    ["two groups of 1 KiB blocks", SMALL, 16 * MIB, 3 * 8192 + 1],
    ["one group, so that the primary is in a backup's place", SMALL, 8 * MIB, 8193],
    ["1 MiB", LARGE, MIB, 2048 + 256],
    ["1 MiB, with the usual block named", LARGE, MIB, 2048],
    ["63 sectors, with the usual block named", SMALL, 63 * 512, 8193],
    ["two groups, under sparse_super2", `${LARGE} -O sparse_super2`, 16 * MIB, 3 * 2048],
    ["two groups, under meta_bg", `${SMALL} -O meta_bg,^resize_inode`, 16 * MIB, 3 * 8192 + 1],
    ["two groups, under bigalloc", `${SMALL} -O bigalloc -C 2048 -g 4096`, 16 * MIB, 3 * 8192],
  ])("is refused on a device that starts too early by %s", (_, options, start, block) => {
    const disk = diskWith(made(options), start);
    const result = refused(["-b", String(block), disk], disk);
    expect(result.output).toContain(`starts ${start} bytes after`);
    expect(paste(result, "To look at it").status).toBe(0);
    expect(paste(result, "To repair it").status).toBeLessThan(2);
    expectSound(`${disk}?offset=${start}`);
  });

  it.each([
    [SMALL, (image) => image],
    [OLD, withoutGroupNumbers],
    [EVERY_GROUP, withoutGroupNumbers],
  ])("leads to a repair from the backup if the primary is lost too, with %s", (options, prepare) => {
    const image = prepare(made(options));
    put(image, 1024, Buffer.alloc(2048));
    const disk = diskWith(image, 16 * MIB);
    expect(paste(refused(["-b", "24577", disk], disk), "To repair it").status).toBe(1);
    expectSound(`${disk}?offset=${16 * MIB}`);
  });

  it("is refused on a device that starts too late", () => {
    const disk = diskWith(made(LARGE), 20 * MIB);
    const result = refused(["-b", "2048", `${disk}?offset=${36 * MIB}`], disk);
    expect(result.output).toContain(`starts ${16 * MIB} bytes before`);
    expect(paste(result, "To repair it").status).toBe(0);
    expectSound(`${disk}?offset=${20 * MIB}`);
  });

  it.skipIf(!isInstalled("sfdisk"))("counts the offset from the disk's start, for a partition", () => {
    const disk = diskWith(made(LARGE), 17 * MIB);
    expect(run("sfdisk", ["-q", disk], { input: "2048,\n" }).status).toBe(0);
    const result = refused(["-b", "6144", "--partition", "1", disk], disk);
    expect(result.output).toContain(`?offset=${17 * MIB}`);
    expect(paste(result, "To look at it").status).toBe(0);
  });

  it("tells how to make room for a start that the image lacks", () => {
    const disk = diskWith(made(LARGE), -16 * MIB);
    const result = refused(["-b", "2048", disk], disk);
    const cwd = dirname(disk);
    expect(paste(result, "room for it", { cwd }).status).toBe(0);
    expect(paste(result, "To repair it", { cwd }).status).toBe(1);
    expect(e2fsck(["-fn", join(cwd, "padded.img")]).status).toBe(0);
  });

  it("gives no offset for a copy that has gone astray within its own file system", () => {
    const image = made(SMALL);
    put(image, 24577 * 1024, take(image, 8193 * 1024, 1024));
    const result = refused(["-b", "24577", image], image);
    expect(result.output).not.toContain("offset");
    expect(paste(result, "To repair from it").status).toBeLessThan(2);
    expectSound(image);
  });

  it.each([OLD, EVERY_GROUP])("takes a backup that records group 0 and is in its place, with %s", (options) => {
    const bytes = readFileSync(withoutGroupNumbers(made(options))).fill(0, 1024, 3072);
    for (const words of [["-b", "8193"], ["-b", "40961"], []]) {
      const image = scratchFile("fs.img");
      writeFileSync(image, bytes);
      expect(e2mend(["-y", ...words, image]).status).toBe(1);
      expectSound(image);
    }
  });

  it("is not needed for a shifted primary to be left alone", () => {
    const disk = diskWith(made(SMALL), 8 * MIB);
    expect(e2mend(["-y", disk]).status).toBe(8);
    expectSound(`${disk}?offset=${8 * MIB}`);
  });
});

it("takes both ways of recording a group past 65535", () => {
  const fits = (groupNumber) =>
    recordsGroup(Object.assign(new Superblock(new Uint8Array(1024)), { groupNumber }), 78125);
  expect([65535, 78125 - 65536, 1].map(fits)).toEqual([true, true, false]);
});
