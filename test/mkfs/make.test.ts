import { existsSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { OperationalError } from "../../src/device/device.js";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { makeFileSystem } from "../../src/library/make.js";
import { JoinedWrites } from "../../src/tools/mkfs/joined-writes.js";
import { RangeSet } from "../../src/tools/mkfs/range-set.js";
import { checkImage } from "../support/check.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { fixtureBytes, scratchFile } from "../support/files.js";
import { complaints, make, sampleFolder } from "./support.js";

const MIB = 1 << 20;
const junk = (size) => Buffer.alloc(size, "old contents ");

test("makes a file system in memory", async () => {
  const bytes = new Uint8Array(20 * MIB);
  const result = await makeFileSystem(bytes, { type: "ext4", features: ["^flex_bg", "quota"] });
  expect(result).toMatchObject({
    blockSize: 1024,
    blockCount: 20480,
    inodeCount: 5112,
    groupCount: 3,
    journalBlocks: 1024,
    backupSuperblocks: [8193],
    warnings: [],
  });
  expect(result.features).toContain("quota");
  expect((await checkImage(bytes, "no")).names).toEqual([]);
});

test.each(["ext2", "ext4"])("%s on a used device, at an offset, touches nothing around it", async (type) => {
  const bytes = junk(22 * MIB);
  const options = { type, offset: MIB, size: 20 * MIB, inodeCount: 600, source: sampleFolder() };
  await makeFileSystem(new MemoryDevice(bytes), options);
  const before = junk(22 * MIB);
  expect(bytes.subarray(0, MIB).equals(before.subarray(0, MIB))).toBe(true);
  expect(bytes.subarray(21 * MIB).equals(before.subarray(21 * MIB))).toBe(true);
  const made = bytes.subarray(MIB, 21 * MIB);
  expect((await checkImage(made, "no")).names).toEqual([]);
  if (hasE2fsprogs) expect(complaints(scratchFile("fs.img", made))).toEqual([]);
});

test("keeps the rest of a longer file", () => {
  const { image } = make("-E offset=1048576 2M", {}, scratchFile("disk.img", junk(4 * MIB)));
  expect(
    readFileSync(image)
      .subarray(3 * MIB)
      .equals(junk(4 * MIB).subarray(3 * MIB)),
  ).toBe(true);
});

test.each([
  ["a file system", () => fixtureBytes("clean"), {}, /holds an ext2, ext3 or ext4 file system labelled 'clean'/],
  ["the inside of one", () => fixtureBytes("clean"), { offset: MIB }, /holds an ext2/],
  ["a foreign one", () => Buffer.concat([Buffer.from("XFSB")], MIB), {}, /XFS/],
])("overwrites %s only by force", async (_, contents, options, message) => {
  const bytes = contents();
  await expect(makeFileSystem(bytes, options)).rejects.toThrow(message);
  await makeFileSystem(bytes, { ...options, force: true, dryRun: true });
  expect(bytes.equals(contents())).toBe(true);
  await makeFileSystem(bytes, { ...options, force: true });
  expect(bytes.equals(contents())).toBe(false);
});

test.each([
  ["-b 3000", /block size must be a power of two/],
  ["-I 100", /inode size must be a power of two/],
  ["-i 10", /bytes for each inode/],
  ["-N 1000000", /no room for 1000000 inodes/],
  ["-g 1001", /multiple of 8/],
  ["-g 8 -I 1024", /inodes do not fit/],
  ["-G 4", /needs the feature flex_bg/],
  ["-C 4096", /needs the feature bigalloc/],
  ["-t ext4 -O bigalloc -C 1024", /cluster size must be a power of two from 2048/],
  ["-t ext4 -O ^extent", /64bit needs extent/],
  ["-O resize_inode,meta_bg", /exclude each other/],
  ["-O inline_data -I 128", /needs inodes of 256/],
  ["-O needs_recovery", /not a feature/],
  ["-r 0 -O extent", /revision 0/],
  ["-J size=5", /blocks in the journal must be .* to 3072/],
  ["-J location=1G", /past the end/],
  ["-U 1234", /UUID must be/],
  ["-E nonsense", /extended option must be one of/],
  ["-E root_owner=me", /UID:GID/],
  ["-E root_owner=4294967296:0", /root's owner/],
  ["-d /no/such/folder", /cannot copy/],
])("refuses %s before it writes", (options, message) => {
  const image = scratchFile("fs.img", fixtureBytes("clean"));
  expect(() => make(`-F ${options}`, {}, image)).toThrow(message);
  expect(readFileSync(image).equals(fixtureBytes("clean"))).toBe(true);
});

test("refuses a size that is missing, too small or too large, and an unknown type", async () => {
  const image = scratchFile("fs.img");
  await expect(makeFileSystem(image)).rejects.toThrow(/does not exist; give a size/);
  await expect(makeFileSystem(image, { size: 8192 })).rejects.toThrow(/too few|no room/);
  await expect(makeFileSystem(image, { size: 2 ** 45 })).rejects.toThrow(/need the feature 64bit/);
  await expect(makeFileSystem(image, { size: MIB, type: "ext5" })).rejects.toThrow(/does not define the type 'ext5'/);
  await expect(makeFileSystem(new Uint8Array(MIB), { size: 2 * MIB })).rejects.toThrow(/has room for 1048576/);
  expect(existsSync(image)).toBe(false);
});

test("warns of what it leaves undone", async () => {
  const config = scratchFile("mke2fs.conf", "[defaults]\ninode_size = big\nbase_features = has_journal\n");
  const { warnings } = await makeFileSystem(new Uint8Array(MIB), { config, label: "fifteen letters€" });
  expect(warnings).toEqual([
    `${config}:2: inode_size must be a whole number, 0 or more, not 'big'; it is ignored`,
    "the label is too long, and is cut to 'fifteen letters'",
    "the feature has_journal is left off, as the file system is too small for a journal",
  ]);
});

test("any options give a sound file system or a refusal", async () => {
  const maybe = (...values) => fc.constantFrom(undefined, ...values);
  const features = ["bigalloc", "meta_bg", "sparse_super2", "^sparse_super", "^flex_bg", "^metadata_csum", "quota"];
  const options = fc.record({
    type: fc.constantFrom("ext2", "ext3", "ext4", "ext4"),
    size: fc.integer({ min: 1, max: 6000 }).map((count) => count * 1024),
    features: fc.subarray([...features, "project", "mmp", "inline_data", "uninit_bg"], { maxLength: 3 }),
    blockSize: maybe(2048, 4096, 32768),
    inodeSize: maybe(128, 1024),
    inodeCount: maybe(1, 3000),
    blocksPerGroup: maybe(8, 64, 256, 1000),
  });
  let made = 0;
  const property = fc.asyncProperty(options, async (chosen) => {
    const bytes = junk(chosen.size);
    const outcome = await makeFileSystem(new MemoryDevice(bytes), chosen).catch((error) => error);
    if (outcome instanceof Error) return void expect(outcome).toBeInstanceOf(OperationalError);
    made++;
    expect((await checkImage(bytes, "no")).names).toEqual([]);
    if (hasE2fsprogs) expect(complaints(scratchFile("fs.img", bytes))).toEqual([]);
  });
  await fc.assert(property, { seed: 1, numRuns: Number(process.env.MKFS_RUNS ?? 60) });
  expect(made).toBeGreaterThan(20);
});

test.skipIf(!hasE2fsprogs)("gives an external journal to one file system", () => {
  const journal = make("-O journal_dev -b 2048 4M").image;
  const { image, blockSize, features } = make(`-t ext4 -J device=${journal} 8M`);
  expect([blockSize, features.includes("has_journal")]).toEqual([2048, true]);
  expect(complaints(image, ["-j", journal])).toEqual([]);
  expect(() => make(`-J device=${journal} 8M`)).toThrow(/belongs to another file system/);
  expect(() => make(`-J device=${image} 8M`)).toThrow(/is not a journal/);
});

describe("the parts", () => {
  const step = fc.tuple(fc.boolean(), fc.nat(60), fc.integer({ min: 1, max: 12 }));

  test("a range set agrees with a plain list", () => {
    const property = fc.property(fc.array(step), (steps) => {
      const [set, plain] = [new RangeSet(), new Array(100).fill(0)];
      for (const [adds, start, length] of steps) {
        expect(set.findGap(start, length)).toBe(plain.join("").indexOf("0".repeat(length), start));
        set[adds ? "add" : "delete"](start, start + length);
        plain.fill(Number(adds), start, start + length);
      }
      const runs = [...plain.join("").matchAll(/1+/g)].map((run) => [run.index, run.index + run[0].length]);
      expect(set.within(0, 100)).toEqual(runs);
    });
    fc.assert(property);
  });

  test("joined writes read back, and land, as plain ones do", () => {
    const property = fc.property(fc.array(step, { size: "medium" }), (steps) => {
      const [base, plain] = [new Uint8Array(80), new Uint8Array(80)];
      const device = new JoinedWrites(new MemoryDevice(base));
      steps.forEach(([writes, start, length], index) => {
        const bytes = new Uint8Array(length).fill(index + 1);
        device[writes ? "write" : "read"](bytes, start);
        if (writes) plain.set(bytes, start);
        expect(bytes).toEqual(plain.subarray(start, start + length));
      });
      device.sync();
      expect(base).toEqual(plain);
    });
    fc.assert(property);
  });
});
