import type { Inode } from "../format/inode.js";
import { tolerantly } from "./errors.js";
import type { FileSystem } from "./file-system.js";

/** Every inode that has links and can be read. Each is read by itself, so that a bad sector hides no others. */
export function* linkedInodes(fs: FileSystem): Generator<Inode> {
  const { groups, geometry } = fs;
  for (const descriptor of groups) {
    if (!groups.isInPlace(descriptor, "inodeTable") || descriptor.inodeTable * fs.blockSize >= fs.device.size) continue;
    const first = descriptor.group * geometry.inodesPerGroup + 1;
    const end = first + groups.inodesToScan(descriptor);
    for (let number = first; number < end; number++) {
      const inode = tolerantly(() => fs.readInode(number));
      if (inode && inode.linkCount > 0) yield inode;
    }
  }
}

/** By the inode itself, whatever the bitmap says. */
export function isLinked(fs: FileSystem, number: number): boolean {
  const { groups, geometry } = fs;
  const scanned = groups.inodesToScan(groups.at(geometry.groupOfInode(number)));
  return (number - 1) % geometry.inodesPerGroup < scanned && fs.readInode(number).linkCount > 0;
}
