/** Each kind of container, beside the same bytes in a raw file. */
import { readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readBytes } from "../../../src/device/device.js";
import { undoRepair } from "../../../src/undo/take-back.js";
import { filesIn } from "../../job/power-cuts.js";
import { repair } from "../../job/repairs.js";
import { withoutSyncs } from "../../job/system-calls.js";
import { fixtureBytes, scratchFile, scratchFolder } from "../../support/files.js";
import { containerOf, CONTAINERS, expectSound, guestOf, hasQemu, qemu, qemuIo, withDisk } from "./support.js";

const MEBIBYTE = 1 << 20;
const damaged = fixtureBytes("damaged");

function repairOf(path, more = {}) {
  const folder = scratchFolder();
  return repair(folder, { target: { path }, ...more });
}

function othersBeside(path) {
  return [...filesIn(dirname(path))]
    .filter(([name]) => name !== basename(path))
    .map(([, bytes]) => bytes.toString("base64"));
}

describe.skipIf(!hasQemu).each(Object.entries(CONTAINERS))("%s", (_, commands) => {
  const hasSnapshot = commands.some((command) => command.startsWith("snapshot"));

  test("is checked, repaired and taken back as the raw image is", async () => {
    const [raw, path] = [scratchFile("disk.raw", damaged), containerOf(damaged, commands)];
    const [before, others] = [readFileSync(path), othersBeside(path)];
    const looked = await repairOf(path, { mode: "no", threads: 2 });
    expect(looked.findings).toEqual((await repairOf(raw, { mode: "no" })).findings);
    const previewed = await repairOf(path, { dryRun: true });
    expect(readFileSync(path).equals(before)).toBe(true);

    const [wanted, repaired] = [await repairOf(raw), await repairOf(path, { threads: 2, memoryLimit: 8192 })];
    expect([repaired.exitCode, repaired.findings, previewed.findings]).toEqual([1, wanted.findings, wanted.findings]);
    expectSound(path);
    expect(guestOf(path).equals(readFileSync(raw))).toBe(true);
    if (hasSnapshot) expect(guestOf(path, "before").equals(damaged)).toBe(true);

    await undoRepair(repaired.undoFile, path);
    expectSound(path);
    qemu(`compare ${path} ${join(dirname(path), "guest.raw")}`);
    expect(othersBeside(path)).toEqual(others);
  });

  test("keeps any writes, at any place and of any length", async () => {
    const model = Buffer.alloc(12 * MEBIBYTE + 1536);
    damaged.copy(model, 0, 0, MEBIBYTE);
    const [path, start] = [containerOf(model, commands), Buffer.from(model)];
    const step = fc.record({
      position: fc.oneof(fc.nat(model.length - 1), fc.noBias(fc.nat(model.length - 1)), fc.noBias(fc.nat(MEBIBYTE))),
      length: fc.noBias(fc.constantFrom(1, 512, 4096, 70_000, 400_000)),
      value: fc.constantFrom(0, 7, 255),
      syncs: fc.constantFrom(false, false, false, true),
    });
    const write = (disk) => {
      for (const { position, length, value, syncs } of fc.sample(step, { seed: 1, numRuns: 120 })) {
        const bytes = model.subarray(position, position + length).fill(value);
        disk.write(bytes, position);
        if (syncs) disk.sync();
      }
      expect(model.equals(readBytes(disk, 0, model.length))).toBe(true);
      disk.sync();
    };
    await withoutSyncs(dirname(path), () => withDisk(path, true, write));
    expectSound(path);
    expect(guestOf(path).equals(model)).toBe(true);
    if (hasSnapshot) expect(guestOf(path, "before").equals(start)).toBe(true);
  });
});

describe.skipIf(!hasQemu)("a virtual disk", () => {
  const writeAt = (path, position, bytes) =>
    withDisk(path, true, (disk) => {
      disk.write(bytes, position);
      disk.sync();
    });

  test.each(["qcow2", "vhdx"])("of 5 TiB in %s agrees with QEMU on where its far blocks lie", (format) => {
    const [path, far] = [scratchFile(`large.${format}`), 4.5 * 2 ** 40];
    qemu(`create -f ${format} ${path} 5T`);
    qemuIo(path, `write -P 9 ${far} 512`);
    expect(withDisk(path, false, (disk) => [...readBytes(disk, far + 511, 2)])).toEqual([9, 0]);
    writeAt(path, far + 2 ** 33, Buffer.alloc(512, 5));
    qemuIo(path, `read -P 5 ${far + 2 ** 33} 512`);
    expectSound(path);
  });

  test("outgrows its refcount table", () => {
    const [path, bytes] = [scratchFile("small.qcow2"), Buffer.alloc(6 * MEBIBYTE, 3)];
    qemu(`create -f qcow2 -o cluster_size=512,refcount_bits=64 ${path} 6M`);
    const tableClusters = () => readFileSync(path).readUint32BE(56);
    const before = tableClusters();
    writeAt(path, 0, bytes);
    expect(tableClusters()).toBeGreaterThan(before);
    expectSound(path);
    expect(guestOf(path).equals(bytes)).toBe(true);
  });

  test("hides its backing file where it is marked as zeros, and reads zeros past that file's end", () => {
    const path = containerOf(Buffer.alloc(MEBIBYTE + 512, 1), ["create -f qcow2 -b guest.raw -F raw disk.qcow2 2M"]);
    qemuIo(path, "write -z 64K 128K");
    writeAt(path, 70_000, Buffer.alloc(10, 2));
    const wanted = Buffer.alloc(2 * MEBIBYTE)
      .fill(1, 0, MEBIBYTE + 512)
      .fill(0, 64 << 10, 192 << 10)
      .fill(2, 70_000, 70_010);
    expect(withDisk(path, false, (disk) => wanted.equals(readBytes(disk, 0, disk.size)))).toBe(true);
    expect(guestOf(path).equals(wanted)).toBe(true);
    expectSound(path);
  });

  test("uses again the clusters that its old tables took", () => {
    const path = scratchFile("often.qcow2");
    qemu(`create -f qcow2 -o cluster_size=4096 ${path} 1M`);
    for (let cluster = 0; cluster < 20; cluster++) writeAt(path, cluster * 4096, Buffer.alloc(1, 1));
    expect(readFileSync(path).length / 4096).toBeLessThanOrEqual(1 + 20 + 2 * 4);
  });
});
