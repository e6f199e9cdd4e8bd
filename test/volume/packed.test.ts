import { readdirSync, readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { OperationalError } from "../../src/device/device.js";
import { check, makeFileSystem } from "../../src/index.js";
import { expectSameBytes, valid } from "../library/support.js";
import { isInstalled, run } from "../support/commands.js";
import { fixtureBytes, scratchFile, scratchFolder } from "../support/files.js";
import { compress, MIB, unpacked } from "./packing.js";

const hasImg2simg = isInstalled("img2simg");

function img2simg(bytes) {
  const sparse = scratchFile("fs.simg");
  expect(run("img2simg", [scratchFile("fs.img", bytes), sparse]).status).toBe(0);
  return readFileSync(sparse);
}

const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);

/** A sparse image with blocks of 8 bytes. Each chunk is its type, its number of blocks and its body. */
function sparseImage(blocks, chunks) {
  const bodies = chunks.flatMap(([type, count, body]) => [words(type, count, 12 + body.length), Buffer.from(body)]);
  return Buffer.concat([words(0xed26ff3a, 1, 28 | (12 << 16), 8, blocks, chunks.length, 0), ...bodies]);
}

const EVERY_CHUNK = sparseImage(5, [
  [0xcac1, 1, "raw data"],
  [0xcac3, 1, ""],
  [0xcac2, 2, "fill"],
  [0xcac4, 0, "csum"],
  [0xcac3, 1, ""],
]);

afterEach(() => vi.unstubAllEnvs());

for (const [packing, pack, isAvailable] of [
  ["gzip", gzipSync, true],
  ["xz", (bytes) => compress("xz", bytes), isInstalled("xz")],
  ["zstd", (bytes) => compress("zstd", bytes), isInstalled("zstd")],
  ["android-sparse", img2simg, hasImg2simg],
]) {
  describe.skipIf(!isAvailable)(`an image packed as ${packing}`, () => {
    const packed = () => pack(fixtureBytes("damaged"));

    test("unpacks to the same bytes, in a sparse file", async () => {
      const { bytes, stored } = await unpacked(pack(fixtureBytes("clean")), packing);
      expectSameBytes(bytes, fixtureBytes("clean"));
      expect(stored).toBeLessThan(bytes.length / 4);
    });

    test.each([{}, { mode: "yes", dryRun: true }])("has the report of the bare image with %j", async (options) => {
      const [path, scratch] = [scratchFile("image", packed()), scratchFolder()];
      vi.stubEnv("TMPDIR", scratch);
      const bare = await check(fixtureBytes("damaged"), { force: true, ...options });
      const target = { path, packing: [packing], partition: null };
      expect(valid(await check(path, { force: true, ...options }))).toEqual({ ...bare, target });
      expectSameBytes(readFileSync(path), packed());
      expect(readdirSync(scratch)).toEqual([]);
    });

    test("is not repaired", async () => {
      const bytes = packed();
      expect((await check(bytes, { mode: "yes" })).failure).toMatch(/only a read-only check or a dry run.*unpack it/);
      expectSameBytes(bytes, packed());
    });

    test("is refused past the limit", async () => {
      expect((await check(packed(), { maxUnpackedBytes: 2 * MIB - 1 })).failure).toMatch(
        /more than the limit of 2 MiB/,
      );
      expect((await check(packed(), { maxUnpackedBytes: 2 * MIB })).failure).toBeNull();
    });

    test("is refused if cut short", async () => {
      expect(await check(packed().subarray(0, -3))).toMatchObject({
        exitCode: 8,
        failure: expect.stringMatching(/cut short/),
      });
    });

    test("names the scratch folder that it cannot use", async () => {
      const bytes = packed();
      vi.stubEnv("TMPDIR", scratchFile("missing"));
      expect((await check(bytes)).failure).toMatch(/cannot unpack it into .*missing/);
    });

    test("can be cancelled while it is unpacked", async () => {
      const controller = new AbortController();
      const report = check(packed(), { signal: controller.signal });
      controller.abort();
      expect(await report).toMatchObject({ exitCode: 32, fileSystem: null });
    });
  });
}

test.skipIf(!hasImg2simg)("a sparse image may be gzipped", async () => {
  const report = await check(gzipSync(img2simg(fixtureBytes("damaged"))), { force: true });
  expect(report).toMatchObject({ exitCode: 4, target: { packing: ["gzip", "android-sparse"] } });
});

test("a gzip file may have several members, but is unpacked once only", async () => {
  const bytes = fixtureBytes("clean");
  const members = Buffer.concat([gzipSync(bytes.subarray(0, 5000)), gzipSync(bytes.subarray(5000))]);
  expectSameBytes((await unpacked(members, "gzip")).bytes, bytes);
  expect((await check(gzipSync(members))).failure).toMatch(/gzip compressed file/);
});

test.each(["# signature", "x", "\x1f?", "\0\0", "\0\0signature"])("a gzip file may end in %j", async (text) => {
  const bytes = fixtureBytes("clean");
  const members = Buffer.concat([gzipSync(bytes.subarray(0, 5000)), gzipSync(""), gzipSync(bytes.subarray(5000))]);
  const whole = Buffer.concat([members, Buffer.from(text)]);
  expectSameBytes((await unpacked(whole, "gzip")).bytes, bytes);
  const report = await check(whole);
  expect([report.exitCode, JSON.stringify(report).includes("not gzip data")]).toEqual([0, text !== "\0\0"]);
  whole[members.length - 6] ^= 1;
  expect((await check(whole)).failure).toMatch(/does not match its checksum/);
});

test.each(["\x1f", "\x1f\x8b", "\x1f\x8b\x08\x08 a name without an end"])(
  "a last member of %j is cut short",
  async (text) => {
    const bytes = Buffer.concat([gzipSync(fixtureBytes("clean")), Buffer.from(text, "latin1")]);
    expect((await check(bytes)).failure).toMatch(/cut short/);
  },
);

test("a gzip header may have every optional field, and the data may end just where a read does", async () => {
  for (let length = 262_110; length < 262_145; length++) {
    const data = Buffer.alloc(length, "data");
    const member = gzipSync(data, { level: 0 });
    member[3] = 4 | 8 | 16 | 2;
    const fields = Buffer.from("\x02\0\0\0name\0comment\0CC");
    const whole = Buffer.concat([member.subarray(0, 10), fields, member.subarray(10), Buffer.from("tail")]);
    expectSameBytes((await unpacked(whole, "gzip")).bytes, data);
  }
});

test.skipIf(!isInstalled("zstd"))("a zstd file may start with any skippable frame", async () => {
  const frame = compress("zstd", fixtureBytes("clean"));
  for (let kind = 0; kind < 16; kind++)
    expect((await check(Buffer.concat([words(0x184d2a50 + kind, 4, 0), frame]))).exitCode).toBe(0);
});

test("a gzip file that fails its checksum is refused", async () => {
  const bytes = gzipSync(fixtureBytes("clean"));
  bytes[bytes.length - 6] ^= 1;
  expect((await check(bytes)).failure).toMatch(/gzip file is damaged/);
});

test("a file system whose boot block starts like a gzip file is not unpacked", async () => {
  const bytes = fixtureBytes("clean");
  bytes.set([0x1f, 0x8b, 8]);
  expect(await check(bytes)).toMatchObject({ exitCode: 0, target: { packing: [] } });
});

test("every kind of sparse chunk is understood", async () => {
  const zeros = "\0".repeat(8);
  expect((await unpacked(EVERY_CHUNK, "android-sparse")).bytes.toString()).toBe(
    `raw data${zeros}${"fill".repeat(4)}${zeros}`,
  );
});

test("a damaged sparse image unpacks within the limit, or gives a clear error", async () => {
  const changes = fc.array(fc.tuple(fc.nat(EVERY_CHUNK.length - 1), fc.nat(255)), { maxLength: 4 });
  const property = fc.asyncProperty(changes, async (list) => {
    const bytes = Buffer.from(EVERY_CHUNK);
    for (const [position, value] of list) bytes[position] = value;
    await unpacked(bytes, "android-sparse", MIB).then(
      (result) => expect(result.bytes.length).toBeLessThanOrEqual(MIB),
      (error) => expect(error).toBeInstanceOf(OperationalError),
    );
  });
  await fc.assert(property, { seed: 7, numRuns: 500 });
});

test("a backup superblock that is named outweighs a packed file that was written over the start", async () => {
  const bytes = Buffer.alloc(9 * MIB);
  await makeFileSystem(bytes, { blockSize: 1024 });
  bytes.set(Buffer.concat([gzipSync("other")], 2048));
  const repair = (superblock) => check(bytes, { mode: "yes", superblock });
  for (const block of [undefined, 8000]) expect((await repair(block)).failure).toMatch(/gzip compressed file/);
  expect(await repair(8193)).toMatchObject({ verdict: "corrected", target: { packing: [] } });
  expect((await check(bytes, { strict: true })).exitCode).toBe(0);
});
