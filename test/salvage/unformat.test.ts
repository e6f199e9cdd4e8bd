/** The disks are made and formatted over by mke2fs, and e2fsck judges the result. */
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { check, undo } from "../../src/index.js";
import { holdsOlderFileSystem, olderBackups } from "../../src/salvage/unformat/probe.js";
import { expectSameBytes } from "../library/support.js";
import { isInstalled, run } from "../support/commands.js";
import { debugfs, e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { filling } from "./accidents.js";
import { parseProfile } from "../../src/config/profile.js";
import { readSettings } from "../../src/config/settings.js";
import { settingsFrom } from "../../src/job/request.js";
import { runRequest } from "../../src/job/run.js";

const EXT4 = "-t ext4 -b 4096 -N 1024";
const dataOf = (path) => filling("noise", 3000 + (createHash("md5").update(path).digest()[0] << 7), path);
const pathsIn = (folders, count) =>
  folders.flatMap((folder) => Array.from({ length: count }, (_, index) => join(folder, `file-${index}`)));
const NESTED = pathsIn(["a/one", "b/two", "c/three", "d/four"], 60);

function disk(options, paths = NESTED, size = "32M") {
  const tree = scratchFolder();
  for (const path of paths) {
    mkdirSync(dirname(join(tree, path)), { recursive: true });
    writeFileSync(join(tree, path), dataOf(path));
  }
  return mke2fs(`${options} -d ${tree}`, size);
}

function format(image, options = EXT4) {
  const words = ["-qF", "-E", "nodiscard,lazy_itable_init=1", ...options.split(" "), image];
  expect(run("mke2fs", words).status).toBe(0);
  return image;
}

/** By inode, the files that the image has, each with its bytes. */
function dump(image, inodes) {
  const folder = scratchFolder();
  debugfs(image, inodes.map((inode) => `dump <${inode}> ${folder}/${inode}`).join("\n"), []);
  return inodes.map((inode) => readFileSync(`${folder}/${inode}`));
}

function inodesOf(image, paths) {
  const { output } = debugfs(image, paths.map((path) => `imap /${path}`).join("\n"), []);
  return Array.from(output.matchAll(/^Inode (\d+) is part/gm), ([, inode]) => Number(inode));
}

/** How each file has fared: `back`, `listed` though it is back, `told` of as spoilt, `gone`, or spoilt in `silence`. */
async function fates(image, mistake, { paths = NESTED, ...options } = {}) {
  const inodes = inodesOf(image, paths);
  mistake(image);
  const report = await check(image, { mode: "yes", force: true, unformat: true, undoFile: false, ...options });
  expect([report.exitCode, report.failure, e2fsck(["-fn", image]).status]).toEqual([1, null, 0]);
  const listed = new Set(report.incompleteFiles?.map(({ inode }) => inode));
  const counts = { back: 0, listed: 0, told: 0, gone: 0, silence: 0 };
  dump(image, inodes).forEach((bytes, index) => {
    const isListed = listed.has(inodes[index]);
    if (bytes.equals(dataOf(paths[index]))) counts[isListed ? "listed" : "back"]++;
    else counts[isListed ? "told" : bytes.length === 0 ? "gone" : "silence"]++;
  });
  return { ...counts, names: report.findings.map(({ name }) => name) };
}

describe.skipIf(!hasE2fsprogs)("unformat", () => {
  it.each([
    [EXT4, "olderFileSystemProven"],
    [`${EXT4} -I 128`, "olderFileSystemProven"],
    [`${EXT4} -O ^flex_bg -g 2048`, "olderFileSystemProven"],
    [`${EXT4} -O ^metadata_csum,uninit_bg`, "olderFileSystemLikely"],
    ["-t ext4 -b 1024 -N 1024 -O orphan_file", "olderFileSystemProven"],
  ])("undoes the same mkfs on %s", async (options, problem) => {
    const { names, back, listed, silence } = await fates(disk(options), (image) => format(image, options));
    expect([names[0], silence]).toEqual([problem, 0]);
    // The new file system takes the first block of the inode table, which has 32 inodes at most.
    expect(back + listed).toBeGreaterThanOrEqual(NESTED.length - 32);
    expect(listed).toBeLessThan(5);
    expect(names.includes("metadataOverwritten")).toBe(true);
  });

  it("is not put off by a look-alike of an inode just before those that survive", async () => {
    const lookAlike = (image) => {
      const bytes = readFileSync(format(image));
      const [, block] = /located at block (\d+)/.exec(debugfs(image, "imap <33>", []).output);
      const start = block * 4096;
      bytes.copy(bytes, start - 128, start, start + 128);
      bytes.fill(0, start - 4096, start - 128);
      writeFileSync(image, bytes);
    };
    const { back, listed, silence } = await fates(disk(EXT4), lookAlike);
    expect([back + listed >= NESTED.length - 32, silence]).toEqual([true, 0]);
  });

  it("finds a disk that had all its files in the root", async () => {
    const paths = pathsIn([""], 100);
    const { gone, silence, back } = await fates(disk(EXT4, paths), format, { paths });
    // Five share the first block of the table with the root.
    expect([gone, silence, back > 90]).toEqual([5, 0, true]);
  });

  it("gives it as many inodes as mkfs would, where only the first table shows anything", async () => {
    const image = format(disk("-t ext4", NESTED, "600M"), "-t ext4 -T largefile4");
    const { fileSystem } = await check(image, { mode: "yes", unformat: true, dryRun: true });
    expect(fileSystem.inodes).toBe((600 << 20) / 16384);
  });

  it("names the files that a larger journal has zeroed", async () => {
    const { back, told, listed, silence } = await fates(disk(EXT4), (image) => format(image, `${EXT4} -J size=6`));
    expect([silence, told > 50, back > 50, listed < 5]).toEqual([0, true, true, true]);
  });

  it.skipIf(!isInstalled("mkfs.vfat"))("takes a backup superblock from under FAT", async () => {
    const fat = (image) => run("mkfs.vfat", ["-I", image]);
    const { names, back, silence } = await fates(disk("-t ext4 -b 1024 -N 4096"), fat);
    expect([names[0], back, silence]).toEqual(["olderFileSystemInBackup", NESTED.length, 0]);
  });

  it("goes on below a file system that never held a file", async () => {
    const options = "-t ext4 -b 1024 -N 4096";
    const twice = (image) => writeFileSync(format(image, options), Buffer.alloc(4096), { flag: "r+" });
    const { back, listed, silence } = await fates(disk(options), twice);
    expect([back + listed >= NESTED.length - 32, silence]).toEqual([true, 0]);
  });

  it("writes nothing in a dry run or after a no, and can be taken back", async () => {
    const image = format(disk(EXT4));
    const before = readFileSync(image);
    const dryRun = await check(image, { mode: "yes", unformat: true, dryRun: true });
    const refused = await check(image, { mode: "no", unformat: true });
    expect([dryRun.exitCode, refused.exitCode, refused.findings.length]).toEqual([1, 12, 1]);
    expectSameBytes(readFileSync(image), before);
    const undoFile = scratchFile("unformat.undo");
    const report = await check(image, { mode: "yes", unformat: true, undoFile });
    expect(report.changedFiles).toEqual(dryRun.changedFiles);
    await undo(undoFile, image);
    expectSameBytes(readFileSync(image), before);
  });

  it("writes nothing if it is cancelled, as no later check could name the overwritten files", async () => {
    const image = format(disk(EXT4));
    const before = readFileSync(image);
    const controller = new AbortController();
    const onProgress = ({ pass }) => pass === 2 && controller.abort();
    const { signal } = controller;
    expect(
      (await check(image, { mode: "yes", unformat: true, undoFile: false, onProgress, signal })).exitCode & 32,
    ).toBe(32);
    expectSameBytes(readFileSync(image), before);
  });

  it("names the overwritten files if it is cancelled once it has begun to write", async () => {
    const image = format(disk(EXT4), `${EXT4} -J size=6`);
    const controller = new AbortController();
    const listen = (event) => event.type === "progress" && event.pass === 2 && controller.abort();
    let result;
    const observers = [{ listen, finish: (last) => (result = last) }];
    const request = { ...settingsFrom(readSettings(parseProfile("", "")), "yes"), source: { path: image } };
    await runRequest(
      { ...request, unformat: true, memoryLimit: 1024 },
      { signal: controller.signal, userFor: () => ({ observers }), howToChoose: String },
    );
    expect([result.ending, result.written, result.incompleteFiles.length > 50]).toEqual(["cancelled", true, true]);
  });

  it("names the files under the headers of XFS's later groups", async () => {
    const paths = pathsIn(["a/one"], 60);
    const xfs = Buffer.alloc(4096);
    xfs.write("XFSB");
    // The size of a block, the blocks of a group, and the number of groups.
    for (const [offset, value] of [
      [4, 1024],
      [84, 1000],
      [88, 32],
    ])
      xfs.writeUInt32BE(value, offset);
    const mistake = (image) => writeFileSync(image, xfs, { flag: "r+" });
    const { back, listed } = await fates(disk("-t ext4 -b 1024 -N 256", paths), mistake, { paths });
    expect([listed > 0, back > 40]).toEqual([true, true]);
  });

  it("finds nothing under a file system that holds an image, or was shrunk", async () => {
    const tree = scratchFolder();
    writeFileSync(join(tree, "inner.img"), readFileSync(disk(EXT4, pathsIn(["a"], 20), "8M")));
    const holder = mke2fs(`${EXT4} -d ${tree}`, "32M");
    debugfs(holder, "rm inner.img");
    const shrunk = disk("-t ext4 -b 1024 -N 512 -O ^flex_bg", NESTED, "64M");
    expect(run("resize2fs", [shrunk, "40M"]).status).toBe(0);
    for (const image of [holder, shrunk]) {
      const bytes = readFileSync(image);
      const { exitCode, failure } = await check(image, { mode: "yes", unformat: true, undoFile: false });
      expect([exitCode, failure, holdsOlderFileSystem(new MemoryDevice(bytes))]).toEqual([
        8,
        expect.stringMatching(/^no older/),
        false,
      ]);
      expectSameBytes(readFileSync(image), bytes);
    }
    expect(holdsOlderFileSystem(new MemoryDevice(readFileSync(format(disk(EXT4)))))).toBe(true);
  });

  it.each(["4M", "12M"])(
    "takes no image of %s for an older file system, though it starts where a backup would",
    (size) => {
      const bytes = Buffer.alloc(32 << 20);
      readFileSync(mke2fs("-t ext4 -b 1024", "4M")).copy(bytes);
      readFileSync(disk("-t ext4 -b 1024", pathsIn(["a"], 2), size)).copy(bytes, 8 << 20);
      expect(olderBackups(new MemoryDevice(bytes), {})).toEqual([]);
    },
  );

  it("takes the layout from an older copy where every inode has been zeroed, but not from another disk's", async () => {
    const copyOf = (image) => scratchFile("backup.img", readFileSync(image));
    const formatEagerly = (image) => format(image, `${EXT4} -E nodiscard,lazy_itable_init=0`);
    const image = disk(EXT4);
    const olderCopy = copyOf(image);
    const counts = await fates(image, formatEagerly, { olderCopy });
    expect([counts.back + counts.listed, counts.silence]).toEqual([NESTED.length, 0]);
    const other = formatEagerly(disk(EXT4, pathsIn(["x"], 200)));
    const { failure } = await check(other, { mode: "yes", unformat: true, undoFile: false, olderCopy });
    expect(failure).toMatch(/^no older/);
  });

  it("is no job for a preen", async () => {
    await expect(check(new Uint8Array(0), { mode: "preen", unformat: true })).rejects.toThrow(TypeError);
  });
});

describe.skipIf(!hasE2fsprogs)("an overwritten start", () => {
  /** Each group has its own table, and the files fill the groups in turn, so some lose their data but not their inodes. */
  const SPREAD = "-t ext4 -b 1024 -N 512 -g 2048 -O ^flex_bg,^has_journal,^resize_inode";
  const flash = (fill, length) => (image) => writeFileSync(image, filling(fill, length, 1), { flag: "r+" });

  it.each(["noise", "zeros"])("of %s is told of each file that lay there, and of few others", async (fill) => {
    const { told, listed, back, silence } = await fates(disk(SPREAD), flash(fill, 1800 << 10), { unformat: false });
    expect([silence, told > 30, back > 100, listed < 3]).toEqual([0, true, true, true]);
  });

  it("that took only the superblock is told of no file", async () => {
    const { back } = await fates(disk(SPREAD), flash("zeros", 2048), { unformat: false });
    expect(back).toBe(NESTED.length);
  });
});
