/** What files hold: data that says whose it is, images of other file systems, and blocks that look like metadata. */
import { readFileSync, rmSync } from "node:fs";
import { debugfs, mke2fs } from "../../support/e2fsprogs.js";
import { scratchFile } from "../../support/files.js";
import { writeSparse } from "./images.js";

export const MARK = 0x6b72616d;
export const MARK_SPACING = 1024;
export const EXTENT_MAGIC = 0xf30a;
/** How the names begin that only an image file or a look-alike block has. */
export const INNER_NAME = "inner-";
export const FORGED_NAME = "forged-";

const CELL = 16;
const EXTENT_SIZE = 12;
const TAIL_SIZE = 12;
const EntryType = { file: 1, directory: 2, tail: 0xde };

/** Every 16 bytes have the mark, the file's serial number, and that of this write. */
export function markedData(serial, version, length) {
  const cell = Buffer.alloc(CELL, 0xa5);
  [MARK, serial, version].forEach((word, index) => cell.writeUInt32LE(word, 4 * index));
  return Buffer.alloc(length, cell);
}

const innerImages = new Map();

/** Nested folders and a file with an extent block, all behind `gap` empty bytes, so that pointers lead far. */
export function innerImage(blockSize, hasChecksums, gap) {
  const options = `-t ext4 -b ${blockSize} -N 128 -O ^has_journal,^resize_inode${hasChecksums ? "" : ",^metadata_csum"}`;
  const key = `${options} ${gap}`;
  if (innerImages.has(key)) return innerImages.get(key);
  const image = mke2fs(options, `${gap / 1024 + 160 * (blockSize / 1024)}K`);
  const pieces = scratchFile("pieces");
  writeSparse(pieces, Buffer.alloc(64 << 10, Buffer.concat([Buffer.alloc(4096, "inner"), Buffer.alloc(4096)])));
  const folders = Array.from({ length: 40 }, (_, index) => [
    `mkdir ${INNER_NAME}${index}`,
    index % 8 === 7 ? "cd /" : `cd ${INNER_NAME}${index}`,
  ]);
  const filler = ["write /dev/null filler", `fallocate filler 0 ${gap / blockSize}`];
  debugfs(image, [...filler, `write ${pieces} ${INNER_NAME}file`, ...folders.flat(), "rm /filler"].join("\n"));
  innerImages.set(key, readFileSync(image));
  rmSync(image);
  return innerImages.get(key);
}

/** The first block of a directory `self`, which gives names to the inodes `children`. */
export function forgedDirectory({ blockSize, hasChecksums }, self, parent, children, random) {
  const block = Buffer.alloc(blockSize);
  const end = blockSize - (hasChecksums ? TAIL_SIZE : 0);
  const entries = [
    [self, ".", EntryType.directory],
    [parent, "..", EntryType.directory],
    ...children.map((inode, index) => [inode, `${FORGED_NAME}${index}`, EntryType.file]),
  ];
  let at = 0;
  const put = (inode, name, type, length) => {
    block.writeUInt32LE(inode, at);
    block.writeUInt16LE(length, at + 4);
    block.set([name.length, type, ...Buffer.from(name)], at + 6);
    at += length;
  };
  entries.forEach(([inode, name, type], index) =>
    put(inode, name, type, index === entries.length - 1 ? end - at : 8 + 4 * Math.ceil(name.length / 4)),
  );
  if (!hasChecksums) return block;
  put(0, "", EntryType.tail, TAIL_SIZE);
  // Any checksum is right for some generation.
  block.writeUInt32LE(random.below(2 ** 32), blockSize - 4);
  return block;
}

/** A leaf of an extent tree, which points to blocks around the start of the data. */
export function forgedExtents({ blockSize }, random) {
  const block = Buffer.alloc(blockSize);
  const room = Math.floor(blockSize / EXTENT_SIZE) - 1;
  const count = 5 + random.below(4);
  const first = Math.floor(((256 << 10) + random.below(8 << 20)) / blockSize);
  [EXTENT_MAGIC, count, room].forEach((half, index) => block.writeUInt16LE(half, 2 * index));
  for (let index = 0; index < count; index++)
    [4 * index, 1, first + 2 * index].forEach((word, field) =>
      block.writeUInt32LE(word, EXTENT_SIZE * (index + 1) + 4 * field),
    );
  block.writeUInt32LE(random.below(2 ** 32), EXTENT_SIZE * (room + 1));
  return block;
}
