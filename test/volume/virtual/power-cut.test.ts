/** A power cut at any point of a repair leaves a container that QEMU finds sound, and loses nothing of the guest's. */
import { readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { readBytes } from "../../../src/device/device.js";
import { undoRepair } from "../../../src/undo/take-back.js";
import { crashStates, fill, record } from "../../job/power-cuts.js";
import { IMAGE, IS_THOROUGH, repair, REPAIRS, UNDO } from "../../job/repairs.js";
import { withoutSyncs } from "../../job/system-calls.js";
import { hasE2fsprogs } from "../../support/e2fsprogs.js";
import { listFiles } from "../../support/listing.js";
import { scratchFile } from "../../support/files.js";
import { diskBytes, hasXz, volumeBytes } from "../linux/support.js";
import { containerOf, CONTAINERS, expectSound, guestOf, hasQemu, withDisk } from "./support.js";

const MEBIBYTE = 1 << 20;
const SLOW = "deflate in small clusters, with a snapshot";
const USUAL = [SLOW, "dynamic VHDX"];
const guestBytes = (path) => withDisk(path, false, (disk) => Buffer.from(readBytes(disk, 0, disk.size)));

describe.skipIf(!hasQemu || !hasE2fsprogs)("a power cut", () => {
  const cases = (IS_THOROUGH ? Object.keys(CONTAINERS) : USUAL).map((name) => [name, name === SLOW ? " (slow)" : ""]);

  test.for(cases)("in a repair through %s%s", async ([name], { annotate }) => {
    const original = REPAIRS["pass 1B"].files().get(IMAGE);
    const path = containerOf(original, CONTAINERS[name]);
    const [folder, job] = [dirname(path), { target: { path } }];
    const recording = await record(folder, () => repair(folder, job));
    const listing = listFiles(guestOf(path));
    let [count, judged] = [0, undefined];
    for (const { files, label } of crashStates(recording, IS_THOROUGH ? 4 : 1)) {
      fill(folder, files);
      if (!judged?.equals(files.get(basename(path)))) expectSound(path);
      judged = files.get(basename(path));
      if (files.has(UNDO)) await withoutSyncs(folder, () => undoRepair(join(folder, UNDO), path));
      expect(guestBytes(path).equals(original), label).toBe(true);
      fill(folder, files);
      expect((await withoutSyncs(folder, () => repair(folder, job))).exitCode, label).toBeLessThan(2);
      expect(listFiles(guestBytes(path)), label).toEqual(listing);
      count++;
    }
    expect([recording.result.exitCode, count > 20]).toEqual([1, true]);
    await annotate(`${count} crash states`);
  });

  test.for(["clusters of 512 bytes", "dynamic VHDX"])("while %s grows leaves each sector old or new", async (name) => {
    const old = Buffer.alloc(2 * MEBIBYTE).fill(1, 0, 4096);
    const [path, written] = [containerOf(old, CONTAINERS[name]), Buffer.from(old)];
    const recording = await record(dirname(path), () =>
      withDisk(path, true, (disk) => {
        for (const position of [512, MEBIBYTE - 512])
          disk.write(written.subarray(position, position + 1024).fill(2), position);
        disk.sync();
      }),
    );
    expect(readFileSync(path).length).toBeGreaterThan(recording.start.get(basename(path)).length);
    for (const { files, label } of crashStates(recording, 2)) {
      fill(dirname(path), files);
      expectSound(path);
      const found = guestBytes(path);
      const isKnown = (at) => [old, written].some((each) => each.compare(found, at, at + 512, at, at + 512) === 0);
      expect(Array.from({ length: old.length / 512 }, (_, sector) => sector * 512).every(isKnown), label).toBe(true);
    }
  });
});

describe.skipIf(!hasXz)("a power cut in a repair of a logical volume", () => {
  const CASES = [
    { disk: "lvm-linear", volume: "vg/pieces" },
    { disk: "lvm-striped", volume: "vg/two" },
    { disk: "lvm-nested", volume: "inner/root" },
    { disk: "lvm-on-raid1-1.2", volume: "nas/data" },
  ];

  test.for(IS_THOROUGH ? CASES : CASES.slice(0, 1))("$volume of $disk", async ({ disk, volume }) => {
    const original = diskBytes(disk);
    const path = scratchFile("disk.img", original);
    const folder = dirname(path);
    const job = { target: { path }, volume, splitMirror: true };
    const filesOf = async () => listFiles(await volumeBytes(guestBytes(path), { volume }));
    const recording = await record(folder, () => repair(folder, job));
    const listing = await filesOf();
    let count = 0;
    for (const { files, label } of crashStates(recording, IS_THOROUGH ? 4 : 1)) {
      fill(folder, files);
      if (files.has(UNDO)) await withoutSyncs(folder, () => undoRepair(join(folder, UNDO), path));
      expect(guestBytes(path).equals(original), label).toBe(true);
      fill(folder, files);
      expect((await withoutSyncs(folder, () => repair(folder, job))).exitCode, label).toBeLessThan(2);
      expect(await filesOf(), label).toEqual(listing);
      count++;
    }
    expect([recording.result.exitCode, count > 20]).toEqual([1, true]);
  });
});
