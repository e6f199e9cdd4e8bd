import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { OperationalError } from "../../src/device/device.js";
import { decompressZstd } from "../../src/volume/packing/zstd.js";
import { expectSameBytes } from "../library/support.js";
import { isInstalled, runOurs } from "../support/commands.js";
import { fixtureBytes, scratchFile } from "../support/files.js";
import { compress, MIB, unpacked } from "./packing.js";

const noise = (outputLength) => createHash("shake128", { outputLength }).update("noise").digest();
const SMALL = Buffer.concat([Buffer.from("some words, ".repeat(40)), noise(40)]);
const LARGE = Buffer.concat([noise(300_001), Buffer.alloc(MIB), noise(200_000), Buffer.alloc(MIB, "ab")]);

for (const format of ["xz", "zstd"]) {
  describe.skipIf(!isInstalled(format))(format, () => {
    const unpack = async (...parts) => (await unpacked(Buffer.concat(parts), format)).bytes;

    test("joins several streams, each larger than the buffers", async () => {
      const parts = [LARGE, Buffer.alloc(0), SMALL, LARGE];
      expectSameBytes(await unpack(...parts.map((part) => compress(format, part))), Buffer.concat(parts));
    });

    test("refuses a second stream that is cut short anywhere, or is junk", async () => {
      const packed = compress(format, SMALL);
      for (let length = 1; length < packed.length; length++)
        await expect(unpack(packed, packed.subarray(0, length))).rejects.toThrow(/damaged or cut short/);
      await expect(unpack(packed, noise(64))).rejects.toThrow(/damaged/);
    });

    test("notices damage that only the checksum shows", async () => {
      const packed = compress(format, noise(5000));
      packed[2500] ^= 1;
      await expect(unpack(packed)).rejects.toThrow(/damaged/);
    });

    test("gives the right bytes or a clear error, whatever is damaged", async () => {
      const packed = compress(format, SMALL);
      const changes = fc.array(fc.tuple(fc.nat(packed.length - 1), fc.nat(255)), { minLength: 1, maxLength: 3 });
      const property = fc.asyncProperty(changes, async (list) => {
        const bytes = Buffer.from(packed);
        for (const [position, value] of list) bytes[position] = value;
        await unpack(bytes).then(
          (result) => expectSameBytes(result, SMALL),
          (error) => expect(error).toBeInstanceOf(OperationalError),
        );
      });
      await fc.assert(property, { seed: 7, numRuns: 200 });
    });

    test("is read by the companion tools", () => {
      const [bare, packed] = [fixtureBytes("clean"), compress(format, fixtureBytes("clean"))];
      const list = (bytes) => runOurs("e2mend-debug", ["-R", "ls -l", scratchFile("image", bytes)]);
      expect(list(packed)).toMatchObject({ status: 0, stdout: list(bare).stdout });
      expect(runOurs("e2mend-map", [scratchFile("image", packed)]).status).toBe(0);
    });
  });
}

describe.skipIf(!isInstalled("xz"))("xz's options", () => {
  const unpack = async (...words) => (await unpacked(compress("xz", SMALL, ...words), "xz")).bytes;

  test.each(["--check=none", "--check=crc32", "--block-size=100", "--lzma2=dict=64MiB,mf=hc3"])("%s", async (word) => {
    expectSameBytes(await unpack(word), SMALL);
  });

  test("streams may be padded", async () => {
    const padded = Buffer.concat([compress("xz", SMALL), Buffer.alloc(200_000)]);
    expectSameBytes((await unpacked(Buffer.concat([padded, padded]), "xz")).bytes, Buffer.concat([SMALL, SMALL]));
  });

  test.each([
    [["--lzma2=dict=65MiB,mf=hc3"], /more than 64 MiB; unpack it/],
    [["--check=sha256"], /SHA-256.*unpack it/],
    [["--x86", "--lzma2=preset=1"], /filter.*unpack it/],
  ])("%j is refused", async (words, failure) => {
    await expect(unpack(...words)).rejects.toThrow(failure);
  });
});

describe("zstd's frames", () => {
  /** One block of `count` letters, without a checksum. */
  function frame(windowBits, count) {
    const bytes = Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, (windowBits - 10) << 3, 0, 0, 0, 0x61]);
    bytes.writeUIntLE((count << 3) | 0b011, 6, 3);
    return bytes;
  }

  test("may have a window of 128 MiB, and no more", async () => {
    expect((await unpacked(frame(27, 3), "zstd")).bytes.toString()).toBe("aaa");
    await expect(unpacked(frame(28, 3), "zstd")).rejects.toThrow(/more than 128 MiB; unpack it/);
  });

  test("may be ones to skip, even the first", () => {
    const skipped = Buffer.from("\x50\x2a\x4d\x18\x02\0\0\0ab", "latin1");
    const path = scratchFile("image", Buffer.concat([skipped, frame(17, 100_000), skipped]));
    expect(runOurs("e2mend", ["-n", "--max-unpacked", "50K", path]).stderr).toContain("more than the limit");
  });

  test("are unpacked at once if their size is known, whatever follows", () => {
    const packed = Buffer.concat([frame(16, 60_000), frame(16, 5536), noise(100)]);
    expectSameBytes(decompressZstd(packed, 65_536), Buffer.alloc(65_536, "a"));
    for (const size of [0, 59_999, 65_535, 65_537]) expect(() => decompressZstd(packed, size)).toThrow(/damaged/);
    expect(() => decompressZstd(packed.subarray(0, 19), 65_536)).toThrow(/cut short/);
    expectSameBytes(decompressZstd(packed, 60_000), Buffer.alloc(60_000, "a"));
  });

  test.skipIf(!isInstalled("zstd"))("have their checksum verified when they are unpacked at once", () => {
    const packed = compress("zstd", LARGE);
    expectSameBytes(decompressZstd(packed, LARGE.length), LARGE);
    packed[packed.length - 1] ^= 1;
    expect(() => decompressZstd(packed, LARGE.length)).toThrow(/damaged/);
  });
});

test("the notices credit both decoders", () => {
  expect(readFileSync("dist/THIRD-PARTY-NOTICES.txt", "utf8")).toMatch(/XZ Embedded[^]*Igalia[^]*Yann Collet/);
});
