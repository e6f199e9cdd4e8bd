/** Logical volumes that lvm2 made: choosing one, refusing one, and taking a repair back. */
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { check, checkPartitions, makeFileSystem, runDebugScript, undo } from "../../src/index.js";
import { expectSameBytes } from "../library/support.js";
import { e2mend, NOW, paste, run, runOurs } from "../support/commands.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";
import { hasSfdisk, MIB } from "./disks.js";
import * as linux from "./linux/support.js";

const { diskBytes, diskFile, expectRefusal, hasLvm, hasXz, lvmOn, noticesOf, repair, volumeBytes } = linux;
const NOTE = "Water the plants on Friday.\n";
const TWO = { volume: "vg/two" };
const AREA_HEADER = 4096;
const endOf = ({ offset, length }) => offset + length;

/** The exit codes of a strict check of all file systems, once they have been repaired. */
async function strictCodes(bytes) {
  await checkPartitions(bytes, { mode: "yes", force: true });
  return (await checkPartitions(bytes, { strict: true })).map(({ exitCode }) => exitCode);
}

describe.skipIf(!hasXz)("choosing a logical volume", () => {
  test.each(["ubuntu-vg/ubuntu-lv", "/dev/ubuntu-vg/ubuntu-lv", "/dev/mapper/ubuntu--vg-ubuntu--lv"])(
    "works by the name %s",
    async (volume) => {
      const { target, exitCode } = await check(diskBytes("lvm-default"), { volume, force: true });
      expect([target.volume, exitCode]).toEqual(["ubuntu-vg/ubuntu-lv", 4]);
    },
  );

  test("--list shows each volume, through a guest's own LVM", () => {
    const { status, stdout } = e2mend(["--list", diskFile("lvm-nested")]);
    expect(status).toBe(0);
    expect(stdout).toMatch(
      /group host\nhost\/guest .*MBR.*\n +host\/guest\/1 .*ext2.*\n +host\/guest\/2 .*group inner\n +host\/guest\/2\/inner\/root +832 KiB .*ext2/,
    );
  });

  test.each(["To choose one", "To choose all"])("the command after '%s' works", (words) => {
    expect(paste(e2mend(["-fy", diskFile("lvm-striped")]), words).status).toBe(1);
  });

  test("two groups of one name are told apart, and neither is guessed", () =>
    expectRefusal(diskBytes("lvm-twins"), { volume: "vg/root" }, /To choose one/));

  test("the partition of a group's first physical volume may be named too", async () => {
    expect((await repair(diskBytes("lvm-striped"), { ...TWO, partition: 1 })).exitCode).toBe(1);
  });

  test("so may that of another", async () => {
    expect((await repair(diskBytes("lvm-striped"), { ...TWO, partition: 3 })).exitCode).toBe(1);
  });

  test("but not that of another group", async () => {
    const bytes = diskBytes("lvm-twins");
    const [first] = await checkPartitions(bytes);
    await expectRefusal(bytes, { volume: first.target.volume, partition: 2 }, /partition 2/);
  });

  test("naming one partition of a group does not make the others missing", async () => {
    const { failure } = await check(diskBytes("lvm-striped"), { partition: 1 });
    expect(failure).toContain('To choose one: check(image, { volume: "vg/two" })');
  });

  test("every command takes the same one", async () => {
    const path = diskFile("lvm-striped");
    const other = await volumeBytes(diskBytes("lvm-striped"), { volume: "vg/three" });
    const ours = (name, ...words) => runOurs(name, ["--volume", "vg/two", ...words, path]);
    expect(ours("e2mend-debug", "-R", "cat note.txt").output).toBe(NOTE);
    expect(ours("e2mend-mkfs", "-F", "-L", "fresh").status).toBe(0);
    expect(ours("e2mend-debug", "-w", "-R", "mkdir new").status).toBe(0);
    expect(runOurs("e2mend-map", ["--volume", "vg/two", path, "/new"]).status).toBe(0);
    expect(ours("e2mend", "-fn")).toMatchObject({ status: 0, stdout: expect.stringContaining("fresh: 12/") });
    expectSameBytes(await volumeBytes(readFileSync(path), { volume: "vg/three" }), other);
  });

  test("every library function takes the same one", async () => {
    const bytes = diskBytes("lvm-striped");
    const other = await volumeBytes(bytes, { volume: "vg/three" });
    expect((await runDebugScript(bytes, "cat note.txt", TWO)).output).toBe(NOTE);
    await makeFileSystem(bytes, { ...TWO, force: true });
    expect((await runDebugScript(bytes, "mkdir new", { ...TWO, write: true })).errors).toEqual([]);
    expect((await runDebugScript(await volumeBytes(bytes, TWO), "ls")).output).toMatch(/ new/);
    expect((await check(bytes, { ...TWO, force: true })).exitCode).toBe(0);
    expectSameBytes(await volumeBytes(bytes, { volume: "vg/three" }), other);
  });

  test("threads find what one thread does", () => {
    const path = diskFile("lvm-nested");
    const [one, two] = ["1", "2"].map((count) => e2mend(["-fn", "--threads", count, "--volume", "inner/root", path]));
    expect(two).toEqual({ ...one, status: 4 });
  });
});

describe.skipIf(!hasXz)("a logical volume that may not be written", () => {
  test.each([
    ["lvm-snapshot", "vg/origin", /origin of a snapshot.*change -ay.*\/dev\/vg\/origin/],
    ["lvm-snapshot", "vg/frozen", /it is a snapshot/],
    ["lvm-snapshot", "vg/merging", /being merged/],
    ["lvm-special", "vg/thin", /a thin volume.*\/dev\/vg\/thin/],
    ["lvm-special", "vg/cached", /a cached volume/],
    ["lvm-special", "vg/mirrored", /LVM's own RAID/],
    ["lvm-first", "vg/across", /incomplete/],
    ["lvm-second", "vg/across", /described on another disk/],
    ["lvm-linear", "vg/frozen", /read-only/],
  ])("is refused by every writer: in %s, %s", async (disk, volume, words) => {
    const bytes = diskBytes(disk);
    await expectRefusal(bytes, { volume, splitMirror: true }, words);
    await expect(makeFileSystem(bytes, { volume, force: true })).rejects.toThrow(words);
    await expect(runDebugScript(bytes, "mkdir new", { volume, write: true })).rejects.toThrow(words);
    expectSameBytes(bytes, diskBytes(disk));
  });

  test("has advice that also activates a thin snapshot, which LVM skips by default", () =>
    expectRefusal(diskBytes("lvm-special"), { volume: "vg/copy" }, /-K|--ignoreactivationskip/));

  test.skipIf(!hasLvm)("is repaired once the advised lvchange has been run", async () => {
    const path = diskFile("lvm-linear");
    const { failure } = await repair(path, { volume: "vg/frozen" });
    await lvmOn(path, /lvchange .*/.exec(failure)[0]);
    expect((await repair(path, { volume: "vg/frozen" })).exitCode).toBe(1);
  });

  test("is repaired once a cut-short image has its old size", async () => {
    const short = diskBytes("lvm-linear").subarray(0, 3 * MIB);
    await expectRefusal(short, { volume: "vg/pieces" }, /cut short.*truncate/);
    expect((await repair(Buffer.concat([short], 4 * MIB), { volume: "vg/pieces" })).exitCode).toBe(1);
  });

  test("is not sought on other disks, if the image ends before its physical volume", () =>
    expectRefusal(diskBytes("lvm-striped").subarray(0, 4 * MIB), TWO, /cut short/));
});

describe.skipIf(!hasXz)("a strict check of all file systems", () => {
  test.each(["lvm-default", "lvm-striped", "lvm-areas", "lvm-nested", "lvm-4k", "lvm-twins"])(
    "passes %s",
    async (disk) => {
      expect(new Set(await strictCodes(diskBytes(disk)))).toEqual(new Set([0]));
    },
  );

  test.each([
    ["lvm-special", 4],
    ["lvm-snapshot", 4],
    ["lvm-first", 1],
  ])("fails %s for %i volumes", async (disk, count) => {
    expect((await strictCodes(diskBytes(disk))).filter(Boolean)).toHaveLength(count);
  });

  test.each([
    ["label", 512 + 40],
    ["area's header", AREA_HEADER + 40],
  ])("fails a physical volume whose %s is damaged", async (_, position) => {
    const bytes = diskBytes("lvm-default");
    bytes[2 * MIB + position] ^= 1;
    expect(await strictCodes(bytes)).toEqual([0, 4]);
  });

  test.skipIf(!hasSfdisk)("fails a partition of LVM's type that has lost its label", async () => {
    const path = scratchFile("disk.img", diskBytes("lvm-default").fill(0, 2 * MIB, 2 * MIB + 4096));
    run("sfdisk", [
      "--no-reread",
      "--no-tell-kernel",
      "--part-type",
      path,
      "2",
      "E6D6D379-F507-44C2-A23C-238F2A3DF928",
    ]);
    expect((await strictCodes(readFileSync(path))).map(Boolean)).toEqual([false, true]);
  });

  test("fails an image that is cut short within a volume", async () => {
    const bytes = diskBytes("lvm-linear");
    await repair(bytes, { volume: "vg/pieces" });
    const strictly = (disk) => check(disk, { volume: "vg/pieces", strict: true, time: NOW });
    expect((await strictly(bytes)).exitCode).toBe(0);
    expect((await strictly(bytes.subarray(0, 3 * MIB))).strictFaults).toEqual([expect.stringContaining("cut short")]);
  });
});

describe.skipIf(!hasXz)("a failing disk", () => {
  test("is read with the second copy of its metadata, if the first is damaged", async () => {
    const bytes = diskBytes("lvm-areas");
    bytes.fill(0, 3 * MIB + AREA_HEADER, 3 * MIB + AREA_HEADER + 512);
    const report = await repair(bytes, { volume: "vg/data" });
    expect([report.exitCode, noticesOf(report)]).toEqual([1, expect.stringContaining("another is used")]);
  });

  test("has the unread parts of its files named, through stripes", async () => {
    const bytes = diskBytes("lvm-striped");
    // Each 4 KiB of the file ends with its own number, and each of the two volumes has that file.
    const mark = `${"77".padStart(511)}\n`;
    const hit = [];
    for (const at of [bytes.indexOf(mark), bytes.lastIndexOf(mark)]) {
      const map = scratchFile("map", `0 + 1\n0 ${at} +\n${at} 512 -\n${at + 512} ${bytes.length - at - 512} +\n`);
      for (const volume of ["vg/two", "vg/three"]) {
        const { incompleteFiles = [] } = await check(bytes, { volume, force: true, unreadable: map });
        hit.push(...incompleteFiles.map(({ path, ranges }) => [volume, path, ranges.map(endOf)]));
      }
    }
    expect(hit.sort()).toEqual(["vg/three", "vg/two"].map((volume) => [volume, "/docs/numbers", [78 * 4096]]));
  });
});

describe.skipIf(!hasXz)("the undo file of a logical volume", () => {
  async function repaired() {
    const path = diskFile("lvm-striped");
    const undoFile = scratchFile("undo");
    await repair(path, { ...TWO, undoFile });
    return { path, undoFile, old: await volumeBytes(diskBytes("lvm-striped"), TWO) };
  }

  test.skipIf(!hasLvm)("finds it after it has swapped names with another", async () => {
    const { path, undoFile, old } = await repaired();
    for (const words of ["lvrename vg two first", "lvrename vg three two", "vgrename vg new"]) await lvmOn(path, words);
    await undo(undoFile, path);
    expectSameBytes(await volumeBytes(readFileSync(path), { volume: "new/first" }), old);
  });

  test.skipIf(!hasE2fsprogs)("serves both e2undo and e2mend-undo on the volume as Linux shows it", async () => {
    const { path, undoFile, old } = await repaired();
    const bytes = await volumeBytes(readFileSync(path), TWO);
    const copies = [scratchFile("volume", bytes), scratchFile("volume", bytes)];
    expect(run("e2undo", [undoFile, copies[0]]).status).toBe(0);
    expect(runOurs("e2mend-undo", [undoFile, copies[1]]).status).toBe(0);
    for (const copy of copies) expectSameBytes(readFileSync(copy), old);
  });

  test.skipIf(!hasE2fsprogs)("is refused by e2undo on the whole disk", async () => {
    const { path, undoFile } = await repaired();
    const before = readFileSync(path);
    expect(run("e2undo", [undoFile, path]).status).toBe(1);
    expectSameBytes(readFileSync(path), before);
  });

  test("is refused for another volume, and for another disk", async () => {
    const { path, undoFile } = await repaired();
    await expect(undo(undoFile, path, { volume: "vg/three" })).rejects.toThrow("belongs to another file system");
    await expect(undo(undoFile, diskFile("lvm-linear"))).rejects.toThrow("that this disk does not have");
  });

  test("needs the volume's name, if it was written on the volume itself", async () => {
    const old = await volumeBytes(diskBytes("lvm-striped"), TWO);
    const undoFile = scratchFile("undo");
    await repair(Buffer.from(old), { undoFile });
    const { path } = await repaired();
    await expect(undo(undoFile, path)).rejects.toThrow();
    await undo(undoFile, path, TWO);
    expectSameBytes(readFileSync(path), diskBytes("lvm-striped"));
  });
});
