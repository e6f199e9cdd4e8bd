import { createHash } from "node:crypto";
import { expect, it } from "vitest";
import { Inode } from "../../src/format/inode/inode.js";
import { withBitCorrected } from "../../src/salvage/sources/crc-algebra.js";
import { checksummedInode } from "../../src/salvage/sources/checksummed.js";

const [SEED, NUMBER] = [0x12345678, 77];
const noise = (outputLength, seed = 0) => createHash("shake128", { outputLength }).update(`${seed}`).digest();

it.each([
  [256, 32],
  [256, 4],
  [256, 128],
  [1024, 28],
])("any one bit of an inode of %i bytes, with %i extra, is corrected", (size, extraSize) => {
  const inode = new Inode(new Uint8Array(noise(size)), size, NUMBER);
  inode.extraSize = extraSize;
  inode.updateChecksum(SEED);
  const missed = Array.from({ length: 8 * size }, (_, bit) => bit).filter((bit) => {
    const { bytes } = inode.copy();
    bytes[bit >> 3] ^= 1 << (bit & 7);
    return !Buffer.from(withBitCorrected(bytes, checksummedInode(SEED, NUMBER)) ?? []).equals(inode.bytes);
  });
  expect(missed).toEqual([]);
});

it.each(["noise", "inodes that were sealed for another file system"])("hardly a bit is tried in %s", (kind) => {
  const updateChecksum = checksummedInode(SEED, NUMBER);
  let tries = 0;
  const counting = { ...updateChecksum, mismatch: (bytes) => (tries++, updateChecksum.mismatch(bytes)) };
  for (let seed = 0; seed < 1000; seed++) {
    const inode = new Inode(noise(256, seed), 256, NUMBER);
    if (kind !== "noise") inode.extraSize = 32;
    if (kind !== "noise") inode.updateChecksum(SEED + 1);
    expect(withBitCorrected(inode.bytes, counting)).toBeUndefined();
  }
  expect(tries).toBeLessThan(1500);
});
