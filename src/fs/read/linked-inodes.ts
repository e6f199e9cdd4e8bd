import { Inode } from "../../format/inode/inode.js";
import { tolerantly } from "../errors.js";
import type { InodeStore } from "../inode-store.js";

const INODES_PER_READ = 256;

/** If they cannot be read at one go, each is read by itself, so that a bad sector hides no others. */
function readInodes(fs: InodeStore, first: number, count: number): (Inode | undefined)[] {
  const { inodeSize } = fs.geometry;
  const bytes = new Uint8Array(count * inodeSize);
  const isWhole = tolerantly(() => (fs.device.read(bytes, fs.positionOfInode(first)), true));
  return Array.from({ length: count }, (_, index) =>
    isWhole
      ? new Inode(bytes, inodeSize, first + index, index * inodeSize)
      : tolerantly(() => fs.readInode(first + index)),
  );
}

/** Every inode that may ever have been used, and can be read. */
export function* storedInodes(fs: InodeStore): Generator<Inode> {
  const { groups, geometry } = fs;
  for (const descriptor of groups) {
    if (descriptor.inodeTable * fs.blockSize >= fs.device.size) continue;
    const start = descriptor.group * geometry.inodesPerGroup + 1;
    const end = start + groups.readableInodes(descriptor);
    for (let first = start; first < end; first += INODES_PER_READ)
      for (const inode of readInodes(fs, first, Math.min(INODES_PER_READ, end - first))) if (inode) yield inode;
  }
}

export function* linkedInodes(fs: InodeStore): Generator<Inode> {
  for (const inode of storedInodes(fs)) if (inode.linkCount > 0) yield inode;
}

/** Whether the inode itself has a link, whatever the bitmap says. */
export function isLinked(fs: InodeStore, number: number): boolean {
  const { groups, geometry } = fs;
  const scanned = groups.inodesToScan(groups.at(geometry.groupOfInode(number)));
  return (number - 1) % geometry.inodesPerGroup < scanned && fs.readInode(number).linkCount > 0;
}
