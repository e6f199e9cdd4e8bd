import type { Inode } from "../../format/inode/inode.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { GROUP_PARTS } from "../../fs/layout/group-table.js";
import { linkedInodes } from "../../fs/read/linked-inodes.js";
import { visitBlocks } from "../../fs/mapping/visit-blocks.js";
import { NumberList } from "../state/number-list.js";

/** The numbers that the list has for each range: start, count, and inode, which is negative for attributes. */
const FIELDS = 3;

export type Owner =
  | { readonly kind: "blockBitmap" | "inodeBitmap"; readonly group: number }
  | { readonly kind: "inodeTable"; readonly first: number; readonly count: number }
  | { readonly kind: "contents" | "attributes"; readonly inode: number };

/** Finds what a block belongs to, by one walk of all inodes that is made when it is first needed. */
export class BlockOwners {
  private ranges: Float64Array | undefined;

  constructor(private readonly fs: FileSystem) {}

  ownerOf(block: number): Owner | undefined {
    return this.metadataAt(block) ?? this.fileAt(block);
  }

  private metadataAt(block: number): Owner | undefined {
    const { groups, geometry, blockSize } = this.fs;
    for (const descriptor of groups) {
      for (const kind of GROUP_PARTS) {
        const { start, count } = groups.rangeOf(descriptor, kind);
        const { group } = descriptor;
        if (block < start || block >= start + count) continue;
        const perBlock = blockSize / geometry.inodeSize;
        const first = group * geometry.inodesPerGroup + (block - start) * perBlock + 1;
        return kind === "inodeTable" ? { kind, first, count: perBlock } : { kind, group };
      }
    }
    return undefined;
  }

  private fileAt(block: number): Owner | undefined {
    const ranges = (this.ranges ??= this.listRanges());
    for (let at = 0; at < ranges.length; at += FIELDS) {
      if (block >= ranges[at] && block < ranges[at] + ranges[at + 1])
        return { kind: ranges[at + 2] < 0 ? "attributes" : "contents", inode: Math.abs(ranges[at + 2]) };
    }
    return undefined;
  }

  private listRanges(): Float64Array {
    const { fs } = this;
    const list = new NumberList();
    const add = (start: number, count: number, owner: number): void => {
      list.add(start, count);
      list.push(owner);
    };
    const addFile = (inode: Inode): void => {
      if (fs.attributeBlockOf(inode) !== 0) add(fs.attributeBlockOf(inode), 1, -inode.number);
      visitBlocks(fs, inode, ({ start, count }) => add(start, count, inode.number));
    };
    for (const inode of linkedInodes(fs)) tolerantly(() => addFile(inode));
    return list.view;
  }
}
