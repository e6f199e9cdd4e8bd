/** Files that have lost their end. */
import { createHash } from "node:crypto";
import { readdirSync, statSync, truncateSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { readIfPossible } from "../../../src/device/device.js";
import { RangeList } from "../../../src/device/range-list.js";
import { check } from "../../../src/index.js";
import { fixtureBytes, scratchFile } from "../../support/files.js";
import {
  containerOf,
  CONTAINERS,
  expectSound,
  follow,
  hasQemu,
  missingIn,
  patch,
  qemu,
  qemuIo,
  READ_ONLY,
  withDisk,
} from "./support.js";

const MEBIBYTE = 1 << 20;
const PIECE = 4096;
const noise = createHash("shake128", { outputLength: MEBIBYTE }).update("").digest();
const guest = Buffer.concat([fixtureBytes("damaged"), noise, Buffer.alloc(2 * MEBIBYTE), noise]);
const cut = (path, length) => truncateSync(path, statSync(path).size - length);

function largestBeside(path) {
  const files = readdirSync(dirname(path))
    .filter((name) => name !== "guest.raw")
    .map((name) => join(dirname(path), name));
  return files.sort((one, other) => statSync(other).size - statSync(one).size)[0];
}

describe.skipIf(!hasQemu)("a file that is cut short", () => {
  const WRITABLE = ["qcow2 version 2", "clusters of 512 bytes", "deflate", "two snapshots", "dynamic VHDX"];
  const ALL = { ...CONTAINERS, ...READ_ONLY };

  test.each([...WRITABLE, "zstd", "a chain of backing files", ...Object.keys(READ_ONLY)])(
    "misses just what cannot be read, and gives no wrong byte: %s",
    (name) => {
      const path = containerOf(guest, ALL[name]);
      expect(missingIn(path)).toEqual([]);
      cut(largestBeside(path), 300_000);
      const missing = new RangeList(missingIn(path));
      expect(missing.spans).toEqual(missingIn(path));
      expect(missing.spans).not.toEqual([]);
      withDisk(path, false, (disk) => {
        const isRight = (at) =>
          missing.within(at, PIECE).length > 0
            ? readIfPossible(disk, at, PIECE) === undefined
            : guest.subarray(at, at + PIECE).equals(readIfPossible(disk, at, PIECE));
        expect(
          Array.from({ length: guest.length / PIECE }, (_, index) => index * PIECE).filter((at) => !isRight(at)),
        ).toEqual([]);
      });
    },
  );

  test.each(WRITABLE)("can be repaired after the steps that the refusal gives: %s", async (name) => {
    const path = containerOf(guest, ALL[name]);
    cut(path, 300_000);
    const { failure } = await check(path, { force: true, mode: "yes" });
    expect(failure).toMatch(/cut short; get the whole file.*--strict.*\n.*\nThat is: truncate -s \d+ /);
    follow(failure, path);
    expect((await check(path, { force: true, mode: "yes" })).exitCode).toBe(1);
    expectSound(path);
  });

  test.each([
    ["stream VMDK", 1],
    ["split sparse VMDK", 1],
    ["dynamic VDI", 1],
    ["dynamic VHD", 2],
  ])("can be converted by the steps that the refusals give: %s", async (name, rounds) => {
    const path = containerOf(guest, ALL[name]);
    cut(largestBeside(path), 300_000);
    const refusal = async () => (await check(path, { mode: "yes" })).failure;
    expect(await refusal()).toMatch(/cut short; get the whole file/);
    for (let round = 0; round < rounds; round++) follow(await refusal(), path);
    expect((await check(join(dirname(path), "disk.raw"), { force: true, mode: "yes" })).exitCode).toBe(1);
  });

  test("misses nothing of its backing file where it has its own data", () => {
    const path = containerOf(noise, ["convert -O qcow2 guest.raw base", "create -f qcow2 -b base -F qcow2 disk.qcow2"]);
    qemuIo(path, "write 896K 64K");
    cut(join(dirname(path), "base"), 192 << 10);
    expect(missingIn(path)).toEqual([832, 960].map((start) => ({ offset: start << 10, length: 64 << 10 })));
  });

  test("misses the part of the disk that its extent holds", () => {
    const path = scratchFile("disk.vmdk");
    qemu(`create -f vmdk -o subformat=twoGbMaxExtentFlat ${path} 5G`);
    cut(join(dirname(path), "disk-f002.vmdk"), 1000);
    expect(missingIn(path)).toEqual([{ offset: 2 ** 32 - 1000, length: 1000 }]);
  });

  test("is not to be lengthened to a place that it can never have reached", async () => {
    const path = containerOf(guest, ALL["qcow2 version 2"]);
    patch(path, (bytes) => (bytes[bytes.readUint32BE(bytes.readUint32BE(44) + 4) + 2] = 1));
    expect((await check(path, { mode: "yes" })).failure).toMatch(/^(?!.*truncate).*past the end/s);
  });
});
