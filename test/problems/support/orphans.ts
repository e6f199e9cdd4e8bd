import { Feature } from "../../../src/format/superblock/features.js";
import { crc32c, crc32cWord } from "../../../src/util/crc.js";

export const orphanFileBlock = (disk) => disk.block(disk.superblock.orphanFileInode);

/** A step that lists files in the first block of the orphan file. */
export function listInOrphanFile(...files) {
  return (disk) => {
    const block = orphanFileBlock(disk);
    const seed = disk.inode(disk.superblock.orphanFileInode).checksumSeed(disk.fs.checksumSeed);
    disk.editBlock(block, (bytes) => {
      files.forEach((file, slot) => bytes.writeUInt32LE(disk.number(file), 4 * slot));
      bytes.writeUInt32LE(crc32c(crc32cWord(crc32cWord(seed, block), 0), bytes.subarray(0, -8)), bytes.length - 4);
    });
    disk.superblock.setFeature(Feature.orphansPresent, true);
  };
}
