/** Ways to destroy metadata. */
import { createHash } from "node:crypto";
import { Mapping } from "../../src/fs/mapping.js";
import { openImage } from "../differential/damage.js";
import { listFiles } from "../support/listing.js";

/** Where things lie on a sound image: inodes by position, and the rest by block. */
export function placesOn(bytes) {
  const fs = openImage(bytes);
  const mappings = [...new Set([2, ...listFiles(bytes).map(({ inode }) => inode)])]
    .map((number) => fs.readInode(number))
    .filter(({ mapsBlocks }) => mapsBlocks)
    .map((inode) => new Mapping(fs, inode));
  const blocksOf = ({ extents }) =>
    extents.flatMap(({ physical, length }) => Array.from({ length }, (_, index) => physical + index));
  const inodes = mappings.map(({ inode }) => fs.positionOfInode(inode.number));
  return {
    blockSize: fs.blockSize,
    hasChecksums: fs.hasChecksums,
    hasBackup: fs.geometry.groupCount > 1,
    inodes,
    tables: [...new Set(inodes.map((position) => Math.floor(position / fs.blockSize)))].slice(1),
    directories: mappings.filter(({ inode }) => inode.isDirectory).flatMap(blocksOf),
    maps: mappings.flatMap(({ treeBlocks }) => treeBlocks),
    bitmaps: [...fs.groups].flatMap(({ blockBitmap, inodeBitmap }) => [blockBitmap, inodeBitmap]),
    journal: blocksOf(new Mapping(fs, fs.readInode(8))).slice(1),
  };
}

function overwrite(bytes, position, length, random) {
  const noise = () =>
    createHash("shake128", { outputLength: length })
      .update(`${random.below(1e9)}`)
      .digest();
  bytes.fill(random.pick([() => 0, () => 0xff, noise])(), position, position + length);
}

function wipe(kinds, most) {
  return (bytes, places, random) => {
    for (const blocks of kinds.map((kind) => places[kind]))
      for (let count = blocks.length > 0 ? 1 + random.below(most) : 0; count > 0; count--)
        overwrite(bytes, random.pick(blocks) * places.blockSize, places.blockSize, random);
  };
}

export const ACCIDENTS = {
  inodes: wipe(["tables"], 8),
  directories: wipe(["directories"], 10),
  maps: wipe(["maps"], 6),
  mixed: wipe(["tables", "directories", "maps"], 4),
  withBitmaps: wipe(["tables", "directories", "bitmaps"], 4),
  eraseBlock(bytes, { tables, blockSize }, random) {
    overwrite(bytes, random.pick(tables) * blockSize, 16 << 10, random);
  },
  withJournal(bytes, places, random) {
    wipe(["tables", "directories"], 4)(bytes, places, random);
    wipe(["journal"], 200)(bytes, places, random);
  },
  start(bytes, places, random) {
    if (places.hasBackup) overwrite(bytes, 0, places.inodes[0] + (8 << 10), random);
    else ACCIDENTS.mixed(bytes, places, random);
  },
  flips(bytes, places, random) {
    if (!places.hasChecksums) return ACCIDENTS.mixed(bytes, places, random);
    const blocks = [...places.directories, ...places.maps].map((block) => block * places.blockSize);
    for (let count = 0; count < 20; count++)
      bytes[random.pick(count % 2 ? blocks : places.inodes) + random.below(128)] ^= 1 << random.below(8);
  },
};
