import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { OperationalError } from "../../src/device/device.js";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { check, checkPartitions, undo } from "../../src/index.js";
import { OpenImage } from "../../src/volume/image.js";
import { expectSameBytes, valid } from "../library/support.js";
import { isInstalled, run } from "../support/commands.js";
import { hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureBytes, scratchFile } from "../support/files.js";
import { DISKS, hasSfdisk, MIB, partitionedDisk, patch } from "./disks.js";

const REPAIR = { mode: "yes", force: true, undoFile: false };
const FIRST_ENTRY = 446;

function expectSameOutside(actual, expected, { offset, size }) {
  expectSameBytes(actual.subarray(0, offset), expected.subarray(0, offset));
  expectSameBytes(actual.subarray(offset + size), expected.subarray(offset + size));
}

async function expectRefusal(bytes, options, failure) {
  const before = Buffer.from(bytes);
  expect(valid(await check(bytes, { ...REPAIR, ...options }))).toMatchObject({
    exitCode: 8,
    failure: expect.stringMatching(failure),
  });
  expectSameBytes(bytes, before);
}

describe.skipIf(!hasSfdisk).each(["MBR", "GPT"])("a disk with an %s", (kind) => {
  test("lists its partitions when none is chosen", async () => {
    const list = new RegExp(
      `${kind}.*\n +1 +6 MiB +an ext2/3/4 .*'clean'.*\n +2 +1 MiB +an XFS[^]* 6 +2 MiB[^]*partition: 1`,
    );
    await expectRefusal(readFileSync(DISKS[kind]().path), {}, list);
  });

  test("refuses a partition that it lacks, or that is not ours", async () => {
    const bytes = readFileSync(DISKS[kind]().path);
    await expectRefusal(bytes, { partition: 3 }, /no partition 3/);
    await expectRefusal(bytes, { partition: 2 }, /XFS/);
  });

  test("has a report for each partition of ours, where sfdisk says it is", async () => {
    const { path, places } = DISKS[kind]();
    const reports = (await checkPartitions(path, { force: true })).map(valid);
    expect(reports).toMatchObject([
      { exitCode: 0, target: { partition: places[1] } },
      { exitCode: 4, target: { partition: places[6] } },
    ]);
    expect(reports[0].notices[0].message).toMatch(/Partition 2 is not checked.*XFS/);
  });

  test.each(["file", "array"])("as one %s is repaired within the partition, and restored", async (form) => {
    const { path, places } = DISKS[kind]();
    const [before, bytes] = [readFileSync(path), readFileSync(path)];
    const image = form === "file" ? path : bytes;
    const now = () => (form === "file" ? readFileSync(path) : bytes);
    const undoFile = scratchFile("undo");
    expect(await check(image, { ...REPAIR, partition: 6, undoFile })).toMatchObject({ exitCode: 1, undoFile });
    expectSameOutside(now(), before, places[6]);
    expect(await check(image, { force: true, partition: 6 })).toMatchObject({ exitCode: 0, findings: [] });
    await undo(undoFile, image);
    expectSameBytes(now(), before);
  });

  test("can be gzipped", async () => {
    const packed = gzipSync(readFileSync(DISKS[kind]().path), { level: 1 });
    const reports = await checkPartitions(packed, { ...REPAIR, dryRun: true });
    expect(reports).toMatchObject([{ exitCode: 0 }, { exitCode: 1, target: { packing: ["gzip"] } }]);
  });

  test("that is cut short is not called clean", async () => {
    const bytes = readFileSync(DISKS[kind]().path).subarray(0, 7.5 * MIB);
    expect((await checkPartitions(bytes, { force: true })).at(-1).exitCode).toBe(8);
  });

  test("gives a table or a clear error, however its records are damaged", async () => {
    const { path, places } = DISKS[kind]();
    const bytes = readFileSync(path);
    const records = kind === "GPT" ? [440, 512, 1024] : [440, places[3].offset + 440];
    const change = fc.tuple(fc.constantFrom(...records), fc.nat(95), fc.nat(255));
    const property = fc.asyncProperty(fc.array(change, { maxLength: 6 }), async (changes) => {
      const old = changes.map(([record, offset]) => bytes[record + offset]);
      for (const [record, offset, value] of changes) bytes[record + offset] = value;
      try {
        const image = new OpenImage(new MemoryDevice(bytes));
        const chosen = await image.volumes({ partition: "all", writes: true, howToChoose: String });
        for (const { partition, refusal } of chosen)
          if (partition && !refusal) expect(partition.offset).toBeGreaterThanOrEqual(512);
      } catch (error) {
        expect(error).toBeInstanceOf(OperationalError);
      }
      changes.forEach(([record, offset], index) => (bytes[record + offset] = old[index]));
    });
    await fc.assert(property, { seed: 7, numRuns: 300 });
  });
});

describe.skipIf(!hasSfdisk)("an awkward disk", () => {
  test("whose partition is smaller than its file system is not written past it", async () => {
    const { path, places } = partitionedDisk("label: dos\n,1M\n,4M\n", { 1: "damaged" });
    const before = readFileSync(path);
    const ask = ({ name }) => (name === "largerThanDevice" ? "no" : "yes");
    expect((await check(path, { ...REPAIR, mode: "ask", ask, partition: 1 })).verdict).not.toBe("clean");
    expectSameOutside(readFileSync(path), before, places[1]);
  });

  test("whose partition starts where a backup superblock would be is not taken for a file system", async () => {
    const bytes = readFileSync(partitionedDisk("label: dos\n8M,2M\n", { 1: "damaged" }).path);
    await expectRefusal(bytes, {}, /whole disk/);
    await expectRefusal(bytes, { superblock: 8193 }, /whole disk/);
  });

  test("that was once one file system goes by its table", async () => {
    const { path } = DISKS.MBR();
    patch(path, 1024, fixtureBytes("clean").subarray(1024, 65536));
    await expectRefusal(readFileSync(path), {}, /whole disk/);
  });

  test("that is now one file system goes by that", async () => {
    const bytes = fixtureBytes("clean");
    readFileSync(DISKS.MBR().path).copy(bytes, 0, 0, 512);
    expect(await check(bytes, { force: true })).toMatchObject({ exitCode: 0 });
    await expectRefusal(bytes, { partition: 1 }, /no partition table/);
  });

  test("with overlapping partitions is checked, but not repaired", async () => {
    const bytes = readFileSync(DISKS.MBR().path);
    bytes.writeUInt32LE(6.5 * 2048, FIRST_ENTRY + 12);
    await expectRefusal(bytes, { partition: 1 }, /partition 1 overlaps partition 2/);
    expect(await check(bytes, { partition: 1 })).toMatchObject({ exitCode: 0 });
  });

  test("whose logical partitions go round in a circle is refused", async () => {
    const { path, places } = DISKS.MBR();
    const bytes = readFileSync(path);
    bytes.writeUInt32LE(0, places[3].offset + FIRST_ENTRY + 16 + 8);
    await expectRefusal(bytes, { partition: 6 }, /does not end/);
  });

  test("with a damaged GPT is read from the backup, while there is one", async () => {
    const bytes = readFileSync(DISKS.GPT().path);
    bytes[1024 + 33] ^= 1;
    const report = await check(bytes, { partition: 1 });
    expect(report).toMatchObject({ exitCode: 0, target: { partition: { offset: MIB } } });
    expect(report.notices[0].message).toMatch(/backup/);
    await expectRefusal(bytes.fill(0, bytes.length - 512), { partition: 1 }, /both copies/);
  });

  test.skipIf(!hasE2fsprogs)("whose partition has lost its superblock still has it checked", async () => {
    const image = readFileSync(mke2fs("-b 1024", "9M")).fill(0, 1024, 2048);
    const { path } = partitionedDisk("label: gpt\n,9M\n,2M\n", { 1: image, 2: "damaged" });
    const reports = await checkPartitions(path);
    expect(reports.map(({ target }) => target.partition.number)).toEqual([1, 2]);
    expect(reports[0].verdict).not.toBe("clean");
  });

  test.skipIf(!isInstalled("fdisk")).each(["o\nn\np\n1\n256\n+2M\nw\n", "g\nn\n1\n256\n+2M\nw\n"])(
    "with sectors of 4096 bytes is understood",
    async (input) => {
      const path = scratchFile("disk.img", Buffer.alloc(8 * MIB));
      expect(run("fdisk", ["-b", "4096", path], { input }).status).toBe(0);
      patch(path, MIB, fixtureBytes("damaged"));
      expect(await checkPartitions(path, { force: true })).toMatchObject([
        { exitCode: 4, target: { partition: { offset: MIB } } },
      ]);
    },
  );
});
