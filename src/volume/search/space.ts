/** What a found file system says of the space that it covers. Positions count from the start of the disk. */
import type { Device } from "../../device/device.js";
import { RangeList } from "../../device/range-list.js";
import { Slice } from "../../device/slice.js";
import { testBit } from "../../util/bits.js";
import { tolerantly } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import { GROUP_PARTS } from "../../fs/layout/group-table.js";
import type { Inode } from "../../format/inode/inode.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { linkedInodes } from "../../fs/read/linked-inodes.js";
import type { Find } from "./find.js";

/** Its descriptors are held in memory. This is 128 TiB, with the usual groups. */
const MAX_GROUPS = 1 << 20;

export class Space {
  private readonly metadata: RangeList;

  private constructor(
    private readonly fs: FileSystem,
    private readonly start: number,
  ) {
    const { geometry, groups, blockSize } = fs;
    const ranges = [];
    for (const descriptor of groups) {
      const { group } = descriptor;
      const header = { start: geometry.firstBlockOf(group), count: geometry.headerBlocksOf(group) };
      for (const { start: block, count } of [header, ...GROUP_PARTS.map((part) => groups.rangeOf(descriptor, part))])
        if (count > 0) ranges.push({ offset: start + block * blockSize, length: count * blockSize });
    }
    this.metadata = new RangeList(ranges);
  }

  /** Nothing, if its descriptors cannot be relied on. */
  static of(device: Device, { offset, superblock, backup, hasRoot }: Find): Space | undefined {
    if (!hasRoot || superblock.inodeCount / superblock.inodesPerGroup > MAX_GROUPS) return undefined;
    return tolerantly(
      () => new Space(new FileSystem(new Slice(device, offset), superblock, { now: 0, backup }), offset),
    );
  }

  /** Whether superblocks, descriptors, bitmaps or inode tables belong anywhere from `first` to `last`. */
  hasMetadata(first: number, last: number): boolean {
    return this.metadata.within(first, last - first + 1).length > 0;
  }

  /** Whether a file in use starts just there, and has just that size. It reads all the inodes. */
  hasFileAt(position: number, size: number): boolean {
    const { fs } = this;
    const startOf = (file: Inode): number => this.start + new Mapping(fs, file).lookup(0) * fs.blockSize;
    for (const inode of linkedInodes(fs))
      if (inode.isRegular && inode.size === size && tolerantly(() => startOf(inode)) === position) return true;
    return false;
  }

  /** The bitmap is read even if it is marked as never written, as that mark is out of date in a backup. */
  isUsed(position: number): boolean {
    const { fs } = this;
    const { geometry } = fs;
    const block = Math.floor((position - this.start) / fs.blockSize);
    if (!geometry.holdsBlock(block)) return false;
    const bitmap = tolerantly(() => fs.readBlocks(fs.groups.at(geometry.groupOfBlock(block)).blockBitmap));
    return bitmap !== undefined && testBit(bitmap, geometry.clusterOf(block) % geometry.clustersPerGroup);
  }
}
