import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, it } from "vitest";
import { acceleratorFor } from "../../src/util/accelerator.js";
import { viewOf } from "../../src/util/bytes.js";
import { crc16, crc32BigEndian, crc32c, crc32cRange, CRC_START } from "../../src/util/crc.js";
import { crcBuffer } from "../../src/util/lane.js";

it("gives the published check values", () => {
  const digits = Buffer.from("123456789");
  expect([~crc32c(CRC_START, digits) >>> 0, crc16(0xffff, digits), crc32BigEndian(CRC_START, digits)]).toEqual([
    0xe3069283, 0x4b37, 0x0376e6e7,
  ]);
});

it("is the same in steps of sixteen, byte by byte, and in WebAssembly", () => {
  const { bytes, crc } = crcBuffer(1024);
  const sparse = fc.array(fc.oneof({ arbitrary: fc.constant(0), weight: 9 }, fc.nat(255)), {
    minLength: 160,
    maxLength: 160,
  });
  const property = fc.property(sparse, fc.integer(), (values, seed) => {
    bytes.set(values, 64);
    const bytewise = values.reduce((state, byte) => crc32c(state, Uint8Array.of(byte)), seed);
    expect([crc32c(seed, Uint8Array.from(values)), crc(seed, 64, 224) >>> 0]).toEqual([bytewise, bytewise]);
  });
  fc.assert(property, { seed: 1 });
});

it("is the same for a block of any length, whose end may be zeros", () => {
  const { bytes, crc } = crcBuffer(80_000);
  const noise = createHash("shake128", { outputLength: bytes.length }).digest();
  const lengths = [...Array.from({ length: 300 }, (_, words) => 4 * words), 4084, 4096, 65532, 65536, 65540, 70_000];
  for (const length of lengths) {
    for (const zeros of [0, 63, 64, 700].filter((count) => count <= length)) {
      const [start, end] = [8, 8 + length];
      bytes.set(noise);
      bytes.fill(0, end - zeros, end);
      expect(crc(-length, start, end)).toBe(crc32cRange(-length | 0, viewOf(bytes), start, end));
    }
  }
});

it.each([512, 516, 4096, 65532, 65536, 65540, 200_000])(
  "is the same for %i bytes that are copied into WebAssembly",
  (length) => {
    crcBuffer(16);
    const bytes = Uint8Array.from({ length }, (_, at) => Math.imul(at, at) >> 7);
    expect(acceleratorFor(length).crc32c(5, bytes)).toBe(crc32cRange(5, viewOf(bytes), 0, length));
  },
);
