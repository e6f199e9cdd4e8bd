import { createHash } from "node:crypto";
import { describe, expect, it } from "vitest";
import { updateInodeChecksums } from "../../src/format/inode/inode-run.js";
import { Inode } from "../../src/format/inode/inode.js";
import { accelerate } from "../../src/util/lane.js";

const [FIRST, SEED] = [2 ** 32 - 2000, 0xdeadbeef];

/** Noise, nearly blank inodes and sound ones, with and without room for the high half of the checksum. */
function table(size, count) {
  const records = createHash("shake128", { outputLength: size * count }).digest();
  for (let index = 0; index < count; index++) {
    const inode = new Inode(records, size, FIRST + index, index * size);
    if (index % 7 < 3) inode.bytes.fill(0, 1);
    if (index % 5 < 2) inode.extraSize = 3 + (index % 5);
    if (index % 3 === 0) inode.updateChecksum(SEED);
  }
  return records;
}

// Once a thread has the accelerator, it keeps it.
describe.each(["in JavaScript", "in WebAssembly"])("%s", (way) => {
  it.each([128, 256, 1024, 65536])("seals inodes of %i bytes as it would one by one", (size) => {
    if (way === "in WebAssembly") accelerate();
    const count = Math.ceil(140_000 / size);
    const [records, expected] = [table(size, count), table(size, count)];
    const mismatches = Uint8Array.from({ length: count }, (_, index) => {
      const inode = new Inode(expected, size, FIRST + index, index * size);
      const wasValid = inode.checksumIsValid(SEED);
      inode.updateChecksum(SEED);
      return wasValid ? 0 : 1;
    });
    expect(updateInodeChecksums(records, size, FIRST, SEED)).toEqual(mismatches);
    expect(records.equals(expected)).toBe(true);
    expect(new Set(mismatches).size).toBe(2);
  });
});
