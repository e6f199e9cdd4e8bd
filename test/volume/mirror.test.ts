/** Members of arrays that mdadm made: which may be read, which written, and what the user is told. */
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { check, checkPartitions, makeFileSystem, runDebugScript } from "../../src/index.js";
import { expectSameBytes } from "../library/support.js";
import { e2mend, NOW, run, runOurs } from "../support/commands.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { fixtureBytes, scratchFile } from "../support/files.js";
import { hasSfdisk, MIB, patch } from "./disks.js";
import { diskBytes, diskFile, expectRefusal, hasXz, noticesOf, repair } from "./linux/support.js";

const SPLIT = /would split the mirror.*--split-mirror/s;
const ERASE_OTHERS = /--zero-superblock/;

describe.skipIf(!hasXz)("a member of a RAID1", () => {
  test.each([
    ["raid1-1.1-partition", { partition: 2 }],
    ["raid1-1.2-partition", { partition: 2 }],
    ["raid1-1.2-whole", { partition: 1 }],
    ["raid1-over-ext4", {}],
    ["lvm-on-raid1-1.0", { volume: "nas/data" }],
    ["lvm-on-raid1-1.2", { volume: "nas/data" }],
  ])("in %s is read, but not written without consent", async (disk, choice) => {
    const bytes = diskBytes(disk);
    await expectRefusal(bytes, choice, SPLIT);
    await expect(runDebugScript(bytes, "mkdir new", { ...choice, write: true })).rejects.toThrow(SPLIT);
    expect((await check(bytes, { ...choice, force: true })).exitCode).toBe(4);
    expect((await repair(bytes, { ...choice, dryRun: true })).exitCode).toBe(1);
    expectSameBytes(bytes, diskBytes(disk));
  });

  test.each(["0.90-partition", "0.90-whole", "1.0-partition", "1.0-whole"])(
    "with %s starts with its data, and is repaired with a warning",
    async (disk) => {
      const report = await repair(diskBytes(`raid1-${disk}`), { partition: 2 });
      expect([report.exitCode, noticesOf(report)]).toEqual([1, expect.stringContaining("makes the copies differ")]);
    },
  );

  test("at the very end of its disk does not make a member of the disk", async () => {
    const report = await repair(diskBytes("raid1-0.90-partition"), { partition: 1 });
    expect([report.exitCode, noticesOf(report)]).toEqual([0, expect.not.stringContaining("RAID")]);
  });

  test("is written by each command that is given --split-mirror", () => {
    const path = diskFile("lvm-on-raid1-1.2");
    for (const [name, status, ...words] of [
      ["e2mend", 1, "-fy"],
      ["e2mend-debug", 0, "-w", "-R", "mkdir new"],
      ["e2mend-mkfs", 0, "-F"],
    ]) {
      const ours = (...more) => runOurs(name, [...words, ...more, "--volume", "nas/data", path]);
      expect(ours().stderr).toMatch(SPLIT);
      expect(ours("--split-mirror")).toMatchObject({ status, output: expect.stringContaining("copies differ") });
    }
  });

  test("that has been repaired gets the steps that make the array whole again", async () => {
    const report = await repair(diskBytes("raid1-1.2-partition"), { partition: 2, splitMirror: true });
    expect(noticesOf(report)).toMatch(ERASE_OTHERS);
  });

  test("that an undo writes gets a warning too", async () => {
    const path = diskFile("raid1-1.2-partition");
    const undoFile = scratchFile("undo");
    await repair(path, { partition: 2, splitMirror: true, undoFile });
    expect(runOurs("e2mend-undo", [undoFile, path]).output).toContain("RAID1");
  });

  test.each([
    [2, /being rebuilt/],
    [4, /spare/],
  ])("that lacks data is refused: partition %i", (partition, words) =>
    expectRefusal(diskBytes("raid1-1.2-states"), { partition, splitMirror: true }, words),
  );

  test.each(["0.90", "1.0"])("that is half rebuilt is checked with a warning, with metadata %s", async (metadata) => {
    const report = await check(diskBytes(`raid1-${metadata}-states`), { partition: 2 });
    expect(noticesOf(report)).toContain("may lack data");
  });

  test.each(["0.90", "1.0"])("that is half rebuilt is never to replace the others, with %s", async (metadata) => {
    const report = await repair(diskBytes(`raid1-${metadata}-states`), { partition: 2, splitMirror: true });
    expect(report.exitCode).toBeGreaterThan(0);
    expect(noticesOf(report)).not.toMatch(ERASE_OTHERS);
  });

  test("that dropped out long ago is not to replace the others unless their events are compared", async () => {
    const bytes = diskBytes("raid1-1.2-states");
    const { warnings } = await runDebugScript(bytes, "mkdir new", { partition: 3, splitMirror: true, write: true });
    expect(warnings.map(({ message }) => message).join()).toMatch(/events/i);
  });

  test("that is cut short fails a strict check", async () => {
    const bytes = diskBytes("raid1-1.2-partition");
    await repair(bytes, { partition: 2, splitMirror: true });
    const codesOf = async (disk) =>
      (await checkPartitions(disk, { strict: true, time: NOW })).map(({ exitCode }) => exitCode > 0);
    expect(await codesOf(bytes)).toEqual([false, false]);
    expect(await codesOf(bytes.subarray(0, 4 * MIB))).toEqual([false, true]);
  });
});

describe.skipIf(!hasXz)("a member of another level", () => {
  test.each(["0.90", "1.0", "1.2"])("is named, and never written, with metadata %s", async (metadata) => {
    const bytes = diskBytes(`raid-${metadata}-levels`);
    for (const [index, level] of [metadata === "0.90" ? 4 : 0, 5, 10].entries())
      await expectRefusal(bytes, { partition: index + 1, splitMirror: true }, new RegExp(`RAID${level}\\b.*mdadm`));
    expect((await checkPartitions(bytes, { strict: true })).every(({ exitCode }) => exitCode >= 4)).toBe(true);
  });

  test("is not taken for a table that was written over a file system", async () => {
    const { failure } = await repair(diskFile("raid10-pair"));
    expect(failure ?? "").not.toContain("That was written over");
  });

  test("is not repaired from a backup superblock without a word about the array", async () => {
    const report = await repair(diskBytes("raid10-pair"), { superblock: 257 });
    expect(noticesOf(report) + report.failure).toContain("RAID");
  });

  test("is still checked where it starts with the whole file system, as in a RAID10 of two", async () => {
    expect((await check(diskBytes("raid10-pair"), { force: true })).exitCode).toBe(4);
  });
});

describe.skipIf(!hasXz)("what an earlier use has left", () => {
  test.each(["raid1-0.90-whole", "raid1-1.0-whole", "raid1-1.2-whole", "lvm-linear"])(
    "of %s does not hide a new file system",
    async (disk) => {
      const bytes = diskBytes(disk);
      await makeFileSystem(bytes, { force: true });
      const paths = [scratchFile("ours.img", bytes), ...(hasE2fsprogs ? [diskFile(disk)] : [])];
      if (hasE2fsprogs) run("mke2fs", ["-qF", "-E", "nodiscard", paths[1]]);
      for (const path of paths) expect(await repair(path)).toMatchObject({ exitCode: 0, notices: [] });
    },
  );

  test("of a RAID0 at the end does not hide an image that was copied to the start", async () => {
    const member = diskBytes("raid-1.0-levels").subarray(MIB, 3 * MIB);
    const image = Buffer.alloc(MIB);
    await makeFileSystem(image);
    member.set(image);
    expect((await check(member, { force: true })).exitCode).toBe(0);
  });

  test.skipIf(!hasSfdisk)("of a member does not hide the partitions of a new MBR", () => {
    const path = diskFile("raid1-1.2-whole");
    const words = ["--no-reread", "--no-tell-kernel", "--wipe", "never", "--label", "dos", path];
    run("sfdisk", words, { input: "4096,4096\n" });
    patch(path, MIB, Buffer.alloc(4 * MIB));
    patch(path, 2 * MIB, fixtureBytes("damaged"));
    expect(e2mend(["-fn", "--partition", "1", path]).status).toBe(4);
  });

  test("of a file system is not repaired over a member whose superblock is damaged", async () => {
    const path = diskFile("raid1-over-ext4");
    patch(path, 4096 + 40, Buffer.from("X"));
    await expectRefusal(readFileSync(path), {}, /RAID/);
  });
});
