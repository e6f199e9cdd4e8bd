/** Disks whose writer stopped in the middle: they are read as QEMU reads them once it has mended them. */
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { readBytes } from "../../../src/device/device.js";
import { check } from "../../../src/index.js";
import { PlacedDevice } from "../../../src/volume/placed-device.js";
import { run } from "../../support/commands.js";
import { fixtureBytes } from "../../support/files.js";
import {
  containerOf,
  CONTAINERS,
  follow,
  guestOf,
  hasQemu,
  missingIn,
  ourBytes,
  patch,
  qemuIo,
  warningsOf,
  withDisk,
} from "./support.js";
import { blockTableAt, logIn, moveTablesToLog, openLog, SECTOR, writeLog } from "./vhdx-logs.js";

const MEBIBYTE = 1 << 20;
const guest = Buffer.concat([fixtureBytes("damaged")], 6 * MEBIBYTE);
const repairOf = (path) => check(path, { force: true, mode: "yes" });
const newVhdx = () => containerOf(guest, CONTAINERS["dynamic VHDX"]);

/** Returns the guest's bytes. */
async function expectReadButNotWritten(path, warning) {
  const before = readFileSync(path);
  const ours = ourBytes(path);
  expect(warningsOf(path)).toEqual([expect.stringMatching(warning)]);
  const onThread = withDisk(path, false, (disk) => readBytes(PlacedDevice.fromShared(disk.share()), 0, disk.size));
  expect(ours.equals(onThread)).toBe(true);
  expect((await check(path, { force: true, mode: "yes", dryRun: true })).exitCode).toBe(1);
  const { failure } = await repairOf(path);
  expect(readFileSync(path).equals(before)).toBe(true);
  follow(failure, path);
  const mended = failure.includes("new.vhdx") ? join(dirname(path), "new.vhdx") : path;
  expect(guestOf(mended).equals(ours)).toBe(true);
  expect([warningsOf(mended), (await repairOf(mended)).exitCode]).toEqual([[], 1]);
  return ours;
}

describe.skipIf(!hasQemu)("a qcow2 file that is marked as dirty", () => {
  test("is read, though its refcounts are behind", async () => {
    const path = containerOf(guest, ["convert -O qcow2 -o lazy_refcounts=on guest.raw disk.qcow2"]);
    run("qemu-io", ["-c", "write -P 9 5M 512", "-c", "sigraise 9", path]);
    expect((await expectReadButNotWritten(path, /dirty/))[5 * MEBIBYTE]).toBe(9);
  });

  test("is warned of as a backing file too", () => {
    const path = containerOf(guest, CONTAINERS["a chain of backing files"]);
    patch(join(dirname(path), "base.qcow2"), (bytes) => (bytes[79] |= 1));
    expect(warningsOf(path)).toEqual([expect.stringMatching(/dirty.*backing file/)]);
  });
});

describe.skipIf(!hasQemu)("a VHDX file", () => {
  test("has the entry applied that QEMU logged, but did not get to write", async () => {
    const path = newVhdx();
    const old = readFileSync(path);
    qemuIo(path, "write -P 9 5M 512");
    patch(path, (bytes) => {
      old.copy(bytes, blockTableAt(old), blockTableAt(old), blockTableAt(old) + SECTOR);
      openLog(bytes, logIn(bytes).subarray(32, 48));
    });
    expect((await expectReadButNotWritten(path, /applied in memory/))[5 * MEBIBYTE]).toBe(9);
  });

  test("may have a log that wraps round, which is not left to qemu-img", async () => {
    const path = newVhdx();
    patch(path, moveTablesToLog);
    expect(ourBytes(path).equals(guest)).toBe(true);
    expect((await repairOf(path)).failure).toMatch(/let Windows attach.*only a part of this log$/);
  });

  test("may have all its tables in its log", async () => {
    const path = newVhdx();
    patch(path, (bytes) => moveTablesToLog(bytes, 3 * SECTOR));
    expect((await expectReadButNotWritten(path, /applied in memory/)).equals(guest)).toBe(true);
  });

  /** An entry that gives the last block a place just past the end of the file. */
  function growth(bytes, more = {}) {
    const table = Buffer.from(bytes.subarray(blockTableAt(bytes), blockTableAt(bytes) + SECTOR));
    table.writeBigUint64LE(BigInt(bytes.length + 6), 5 * 8);
    const sizes = { flushed: bytes.length, last: bytes.length + MEBIBYTE };
    return { sequence: 1, tail: 0, ...sizes, updates: [[blockTableAt(bytes), table]], ...more };
  }

  test("is lengthened by its log", async () => {
    const path = newVhdx();
    patch(path, (bytes) => writeLog(bytes, 0, [growth(bytes)]));
    expect(missingIn(path)).toEqual([]);
    await expectReadButNotWritten(path, /applied in memory/);
  });

  test("is not lengthened if it has been cut short since", async () => {
    const path = newVhdx();
    patch(path, (bytes) => writeLog(bytes, 0, [growth(bytes, { flushed: bytes.length + MEBIBYTE })]));
    expect(missingIn(path)).toEqual([{ offset: 5 * MEBIBYTE, length: MEBIBYTE }]);
    follow((await repairOf(path)).failure, path);
    follow((await repairOf(path)).failure, path);
    expect((await repairOf(path)).exitCode).toBe(1);
  });

  test("has only the active sequence applied: nothing before its tail, and no torn entry", () => {
    const path = newVhdx();
    patch(path, (bytes) => {
      const wipe = { flushed: bytes.length, updates: [[blockTableAt(bytes), SECTOR]] };
      writeLog(bytes, 0, [
        { ...wipe, sequence: 1, tail: 0 },
        { ...wipe, sequence: 2, tail: SECTOR, updates: [] },
        { ...wipe, sequence: 3, tail: SECTOR },
      ]);
      logIn(bytes)[2 * SECTOR + 999] = 1;
    });
    expect(ourBytes(path).equals(guest)).toBe(true);
  });

  test.each([
    [/no whole sequence/, { tail: 8 * SECTOR }],
    [/overwrite its headers/, { updates: [[64 << 10, SECTOR]] }],
    [/limit of 128 TiB/, { last: 2 ** 60 }],
  ])("is refused with %s", async (words, more) => {
    const path = newVhdx();
    patch(path, (bytes) => writeLog(bytes, 0, [growth(bytes, more)]));
    expect((await check(path)).failure).toMatch(words);
  });

  test("whose log has no entry is read as it is", async () => {
    const path = newVhdx();
    patch(path, openLog);
    expect((await expectReadButNotWritten(path, /nothing to replay/)).equals(guest)).toBe(true);
  });

  test("reads a block in state 5 as zeros, and can write it", async () => {
    const path = newVhdx();
    patch(path, (bytes) => bytes.writeBigUint64LE(5n, blockTableAt(bytes) + 5 * 8));
    expect(ourBytes(path).equals(guest)).toBe(true);
    withDisk(path, true, (disk) => (disk.write(Buffer.alloc(512, 4), 5 * MEBIBYTE), disk.sync()));
    qemuIo(path, "read -P 4 5M 512");
  });
});
