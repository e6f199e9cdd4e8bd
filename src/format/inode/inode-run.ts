/** The checksums of inodes that follow one another, at one go. */
import { acceleratorFor } from "../../util/accelerator.js";
import { Inode } from "./inode.js";

/** Gives each inode its checksum. Returns a byte for each: 1 if it had another, as a blank one does, or else 0. */
export function updateInodeChecksums(
  records: Uint8Array,
  size: number,
  first: number,
  fileSystemSeed: number,
): Uint8Array {
  const mismatches = new Uint8Array(records.length / size);
  const accelerator = acceleratorFor(records.length);
  if (accelerator) {
    accelerator.updateInodeChecksums(records, size, first, fileSystemSeed, mismatches);
    return mismatches;
  }
  const inode = new Inode(records, size, first);
  for (let index = 0; index < mismatches.length; index++, inode.number++, inode.offset += size) {
    const { storedChecksum } = inode;
    inode.updateChecksum(fileSystemSeed);
    mismatches[index] = Number(inode.storedChecksum !== storedChecksum);
  }
  return mismatches;
}
