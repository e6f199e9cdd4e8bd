/** The files whose data lies, in part, where nothing was read or past the end of the device. */
import { type ByteSpan, RangeList } from "../device/range-list.js";
import type { Inode } from "../format/inode/inode.js";
import { tolerantly } from "../fs/errors.js";
import type { FileSystem } from "../fs/file-system.js";
import { linkedInodes } from "../fs/read/linked-inodes.js";
import { Mapping } from "../fs/mapping/mapping.js";
import { PathIndex } from "../fs/read/path-index.js";

export interface MissingData {
  readonly inode: number;
  readonly path: Uint8Array | undefined;
  /** Within the file. */
  readonly ranges: readonly ByteSpan[];
}

function holesIn(fs: FileSystem, inode: Inode, missing: RangeList): ByteSpan[] {
  const holes = new Mapping(fs, inode).extents.flatMap(({ logical, physical, length, unwritten }) => {
    const start = physical * fs.blockSize;
    const inFile = logical * fs.blockSize;
    const parts = unwritten ? [] : missing.within(start, Math.min(length * fs.blockSize, inode.size - inFile));
    return parts.map(({ offset, length }) => ({ offset: inFile + offset - start, length }));
  });
  return new RangeList(holes).spans;
}

export function findIncompleteFiles(fs: FileSystem, unread: readonly ByteSpan[] = []): MissingData[] {
  const { geometry, device } = fs;
  const missing = new RangeList([
    ...unread,
    { offset: device.size, length: geometry.blockCount * fs.blockSize - device.size },
  ]);
  const paths = new PathIndex(fs);
  const files: MissingData[] = [];
  for (const inode of missing.spans.length > 0 ? linkedInodes(fs) : []) {
    if (inode.isDirectory || fs.isHiddenInode(inode.number)) continue;
    // Where its map is past the end, none of its data can be found.
    const ranges = tolerantly(() => holesIn(fs, inode, missing)) ?? [{ offset: 0, length: inode.size }];
    if (ranges.length > 0) files.push({ inode: inode.number, path: paths.pathOf(inode.number), ranges });
  }
  return files;
}
