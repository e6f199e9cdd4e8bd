/**
 * A 128-byte inode has 16 bits of checksum, which name a bit by chance 1 time in 64. So the bit is only likely, and the
 * bitmaps must agree with the inode that comes of it.
 */
import { groupBy } from "../format/collections.js";
import { BASE_INODE_SIZE, Inode } from "../format/inode.js";
import type { FileSystem } from "../fs/file-system.js";
import { keepsAttributes, ownsItsBlocks } from "./logged-inodes.js";
import type { Scene } from "./scene.js";
import { mismatchOfInode } from "./seals.js";
import { admit, isPlausible } from "./survey.js";

function mismatchOf(fs: FileSystem, inode: Inode): number {
  return mismatchOfInode(inode.bytes, fs.checksumSeed, inode.number);
}

function withBitFlipped(inode: Inode, bit: number): Inode {
  const copy = inode.copy();
  copy.bytes[bit >>> 3] ^= 1 << (bit & 7);
  return copy;
}

/** A CRC is linear, so a bit makes the same difference in every inode. */
function bitsByMismatch(fs: FileSystem): Map<number, number[]> {
  const sample = new Inode(new Uint8Array(BASE_INODE_SIZE), BASE_INODE_SIZE, 1);
  sample.updateChecksum(fs.checksumSeed);
  const bits = Array.from({ length: 8 * BASE_INODE_SIZE }, (_, bit) => bit);
  return groupBy(bits, (bit) => mismatchOf(fs, withBitFlipped(sample, bit)));
}

function fits(scene: Scene, inode: Inode): boolean {
  if (inode.linkCount === 0 || inode.deleteTime !== 0 || !isPlausible(scene.fs, inode)) return false;
  return scene.wasInUse(inode.number) === true && ownsItsBlocks(scene, inode) === true && keepsAttributes(scene, inode);
}

export function* correctLikelyBits(scene: Scene): Generator<void> {
  const { fs, states, damagedInodes } = scene;
  if (!fs.hasInodeChecksums || fs.geometry.inodeSize > BASE_INODE_SIZE || damagedInodes.length === 0) return;
  const suspects = bitsByMismatch(fs);
  for (const number of damagedInodes.filter((each) => states.isMissing(each))) {
    const found = fs.readInode(number);
    const candidates = (suspects.get(mismatchOf(fs, found)) ?? []).map((bit) => withBitFlipped(found, bit));
    const fitting = candidates.filter((inode) => fits(scene, inode));
    if (fitting.length === 1) {
      fs.writeInode(fitting[0]);
      scene.propose({ structure: "inode", source: "checksum", certain: false, inodes: [number] });
      admit(scene, fitting[0]);
    }
    yield;
  }
}
