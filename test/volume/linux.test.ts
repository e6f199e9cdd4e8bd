/** Every file system that Linux put in a logical volume or a mirror: we read what it reads, and write nothing else. */
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkPartitions, undo } from "../../src/index.js";
import { expectSameBytes } from "../library/support.js";
import { run } from "../support/commands.js";
import { e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";
import * as linux from "./linux/support.js";
import { containerOf, CONTAINERS, expectSound, guestOf, hasQemu } from "./virtual/support.js";

const { countDifferences, diskBytes, diskFile, hasXz, repair, sha256, volumeBytes, VOLUMES, withDevices } = linux;
const READ_ONLY = ["vg/frozen", "vg/origin"];
const isSound = ({ disk, name }) => name === "1" && /default|partition/.test(disk);
const READABLE = VOLUMES.filter(({ disk }) => disk !== "raid10-pair");
const DAMAGED = READABLE.filter((volume) => !isSound(volume) && !READ_ONLY.includes(volume.name));

describe.skipIf(!hasXz)("a volume that Linux made", () => {
  test.each(READABLE)("$name of $disk has the bytes that Linux read", async ({ disk, choice, sum }) => {
    expect(sha256(await volumeBytes(diskBytes(disk), choice))).toBe(sum);
  });

  test.each(DAMAGED)("$name of $disk is repaired as it would be alone, and taken back", async ({ disk, choice }) => {
    const before = diskBytes(disk);
    const path = scratchFile("disk.img", before);
    const undoFile = scratchFile("undo");
    const old = await volumeBytes(before, choice);
    const alone = Buffer.from(old);
    expect((await repair(alone)).exitCode).toBe(1);
    expect((await repair(path, { ...choice, undoFile, splitMirror: true })).exitCode).toBe(1);
    const after = readFileSync(path);
    expectSameBytes(await volumeBytes(after, choice), alone);
    expect(countDifferences(before, after)).toBe(countDifferences(old, alone));
    if (hasE2fsprogs) expect(e2fsck(["-fn", scratchFile("fs.img", alone)]).status).toBe(0);
    await undo(undoFile, path);
    expectSameBytes(readFileSync(path), before);
  });

  test.each([...new Set(READABLE.map(({ disk }) => disk))].filter((disk) => !disk.endsWith("states")))(
    "is among all the file systems of %s",
    async (disk) => {
      const reports = await checkPartitions(diskBytes(disk), { force: true });
      const found = reports.map(
        ({ target, exitCode }) => `${target.volume ?? target.partition?.number ?? "-"} ${exitCode}`,
      );
      const made = READABLE.filter((volume) => volume.disk === disk);
      expect(found.sort()).toEqual(made.map((volume) => `${volume.name} ${isSound(volume) ? 0 : 4}`).sort());
    },
  );
});

/** What a judge says is the same before the repair of all volumes, after it, and after the undo. */
async function expectSameVerdict(disk, judge) {
  const path = diskFile(disk);
  const verdict = await judge(path);
  const undoFiles = [];
  for (const { choice } of DAMAGED.filter((volume) => volume.disk === disk)) {
    undoFiles.push(scratchFile("undo"));
    expect((await repair(path, { ...choice, undoFile: undoFiles.at(-1), splitMirror: true })).exitCode).toBe(1);
  }
  expect(await judge(path)).toBe(verdict);
  for (const undoFile of undoFiles) await undo(undoFile, path);
  expect(await judge(path)).toBe(verdict);
  expectSameBytes(readFileSync(path), diskBytes(disk));
}

const withoutLoops = (text) => text.replaceAll(/loop\d+/g, "");

describe.skipIf(!hasXz)("after a repair, and after its undo", () => {
  test.skipIf(!linux.hasLvm).each(["lvm-linear", "lvm-striped", "lvm-areas", "lvm-wrapped"])("lvm2 passes %s", (disk) =>
    expectSameVerdict(disk, (path) =>
      withDevices(path, (loop, partitions) => {
        const devices = partitions.length > 0 ? partitions : [loop];
        const commands = [`pvck ${devices.join(" ")}`, "vgck vg", "lvs --all --segments -o +seg_pe_ranges vg"];
        return withoutLoops(commands.map((words) => linux.lvm(devices, words)).join(""));
      }),
    ),
  );

  const MEMBERS = [...new Set(DAMAGED.map(({ disk }) => disk))].filter((disk) =>
    /raid1-.*(partition|whole|\.\d)$/.test(disk),
  );

  test.skipIf(!linux.hasMdadm).each(MEMBERS)("mdadm passes %s", (disk) =>
    expectSameVerdict(disk, (path) =>
      withDevices(path, (loop, partitions) => {
        const { status, stdout } = run("mdadm", ["--examine", disk.endsWith("whole") ? loop : partitions.at(-1)]);
        expect([status, stdout]).toEqual([0, expect.stringMatching(/Checksum : \w+ - correct/)]);
        return withoutLoops(stdout);
      }),
    ),
  );

  test.skipIf(!hasQemu).each([
    ["lvm-striped", "vg/two", "deflate in small clusters, with a snapshot"],
    ["lvm-nested", "inner/root", "clusters of 4 KiB"],
    ["lvm-on-raid1-1.2", "nas/data", "dynamic VHDX"],
  ])("qemu-img passes %s, with %s, in %s", async (disk, volume, container) => {
    const raw = diskBytes(disk);
    const path = containerOf(raw, CONTAINERS[container]);
    const undoFile = scratchFile("undo");
    await repair(raw, { volume, splitMirror: true });
    expect((await repair(path, { volume, undoFile, splitMirror: true })).exitCode).toBe(1);
    expectSound(path);
    expectSameBytes(guestOf(path), raw);
    await undo(undoFile, path);
    expectSound(path);
    expectSameBytes(guestOf(path), diskBytes(disk));
  });
});
