import { firstWhere } from "../../util/collections.js";
import type { Extent } from "../../format/inode/extent-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { buildBlockMap, walkBlockMap } from "./block-map.js";
import { appendExtent, buildExtentTree, walkExtentTree } from "./extent-tree.js";
import type { FileSystem } from "../file-system.js";

function slice(extent: Extent, from: number, to: number): Extent {
  return {
    logical: from,
    physical: extent.physical + from - extent.logical,
    length: to - from,
    unwritten: extent.unwritten,
  };
}

/**
 * Where a file's blocks are, whether a block map or an extent tree says so. Changes are made to this list, and
 * `save` builds the map or tree anew from it.
 */
export class Mapping {
  /** Sorted by position in the file. */
  extents: Extent[] = [];
  /** The indirect blocks or tree nodes. */
  treeBlocks: number[] = [];

  /** Pointers that lead outside the file system are left out. */
  constructor(
    private readonly fs: FileSystem,
    readonly inode: Inode,
    mapsBlocks = inode.mapsBlocks,
  ) {
    if (!mapsBlocks) return;
    if (inode.has(InodeFlag.extents)) this.readTree();
    else this.readBlockMap();
  }

  /** One past the last mapped file block. */
  get end(): number {
    const last = this.extents.at(-1);
    return last ? last.logical + last.length : 0;
  }

  /** How many file blocks are mapped. */
  get blockCount(): number {
    return this.extents.reduce((sum, extent) => sum + extent.length, 0);
  }

  extentAt(logical: number): Extent | undefined {
    const extent = this.extents.at(this.indexEndingAfter(logical));
    return extent && extent.logical <= logical ? extent : undefined;
  }

  /** The disk block at a position in the file, or 0 in a hole. */
  lookup(logical: number): number {
    const extent = this.extentAt(logical);
    return extent ? extent.physical + logical - extent.logical : 0;
  }

  /** Maps blocks that the caller has allocated, in place of whatever was there. Returns what was there. */
  set(extent: Extent): Extent[] {
    const replaced = this.remove(extent.logical, extent.logical + extent.length);
    const index = this.indexEndingAfter(extent.logical);
    if (index === this.extents.length) appendExtent(this.extents, extent);
    else this.extents.splice(index, 0, { ...extent });
    return replaced;
  }

  /** Unmaps a range of the file without freeing it. Returns what was there. */
  remove(from: number, to: number): Extent[] {
    const first = this.indexEndingAfter(from);
    const removed: Extent[] = [];
    const kept: Extent[] = [];
    for (let index = first; index < this.extents.length && this.extents[index].logical < to; index++) {
      const extent = this.extents[index];
      const end = extent.logical + extent.length;
      if (extent.logical < from) kept.push(slice(extent, extent.logical, from));
      if (end > to) kept.push(slice(extent, to, end));
      removed.push(slice(extent, Math.max(from, extent.logical), Math.min(to, end)));
    }
    this.extents.splice(first, removed.length, ...kept);
    return removed;
  }

  /** The disk block at a position in the file, allocated and charged to the inode if there was none. */
  allocate(logical: number): number {
    const mapped = this.lookup(logical);
    if (mapped !== 0) return mapped;
    const offset = logical % this.fs.geometry.blocksPerCluster;
    let cluster = this.clusterHolding(logical);
    if (cluster === undefined) {
      cluster = this.fs.allocator.allocateCluster(this.goal(logical));
      this.fs.chargeClusters(this.inode, 1);
    }
    this.set({ logical, physical: cluster + offset, length: 1, unwritten: false });
    return cluster + offset;
  }

  /** Unmaps a range of the file and frees it. */
  punch(from: number, to = Infinity): void {
    this.release(this.remove(from, to));
  }

  /** Frees extents that are no longer mapped, except for clusters that the file still has a part of. */
  release(removed: readonly Extent[]): void {
    const { geometry, allocator } = this.fs;
    const edges = (extent: Extent): number[] => [
      geometry.clusterOf(extent.physical),
      geometry.clusterOf(extent.physical + extent.length - 1),
    ];
    const spared = new Set(geometry.blocksPerCluster === 1 ? [] : this.extents.flatMap(edges));
    for (const extent of removed) {
      const [head, tail] = edges(extent);
      const first = spared.has(head) ? head + 1 : head;
      const count = (spared.has(tail) ? tail : tail + 1) - first;
      if (count <= 0) continue;
      allocator.releaseBlocks(geometry.firstBlockOfCluster(first), count * geometry.blocksPerCluster);
      this.fs.chargeClusters(this.inode, -count);
      if (geometry.blocksPerCluster > 1) spared.add(head).add(tail);
    }
  }

  /** Builds the map or tree, as the inode's flag says, in the blocks of the old one, and writes the inode. */
  save(): void {
    const { fs, inode } = this;
    const old = [...new Set(this.treeBlocks)];
    const taken: number[] = [];
    const takeBlock = (): number => {
      taken.push(old.at(taken.length) ?? fs.allocator.allocateCluster(taken.at(-1) ?? this.goal(0)));
      return taken[taken.length - 1];
    };
    try {
      (inode.has(InodeFlag.extents) ? buildExtentTree : buildBlockMap)(fs, inode, this.extents, takeBlock);
    } catch (error) {
      for (const block of taken.slice(old.length)) fs.allocator.releaseBlocks(block, 1);
      throw error;
    }
    for (const block of old.slice(taken.length)) fs.allocator.releaseBlocks(block, 1);
    fs.chargeClusters(inode, taken.length - old.length);
    this.treeBlocks = taken;
    fs.writeInode(inode);
  }

  /** Where to look for room: after the block before this one in the file, or else in the inode's group. */
  private goal(logical: number): number {
    const index = this.indexEndingAfter(logical);
    const near = this.extents.at(Math.max(0, index - 1));
    const { geometry } = this.fs;
    return near ? near.physical + near.length : geometry.firstBlockOf(geometry.groupOfInode(this.inode.number));
  }

  /** The first block of the disk cluster that the file already has for this part of it. */
  private clusterHolding(logical: number): number | undefined {
    const { blocksPerCluster } = this.fs.geometry;
    const start = logical - (logical % blocksPerCluster);
    const extent = this.extents.at(this.indexEndingAfter(start));
    return extent && extent.logical < start + blocksPerCluster ? extent.physical - extent.logical + start : undefined;
  }

  private indexEndingAfter(logical: number): number {
    const { extents } = this;
    return firstWhere(extents.length, (index) => extents[index].logical + extents[index].length > logical);
  }

  private readTree(): void {
    walkExtentTree(this.fs, this.inode, {
      node: (block) => void this.treeBlocks.push(block),
      extent: (extent) => {
        if (extent.logical >= this.end) appendExtent(this.extents, extent);
      },
    });
  }

  private readBlockMap(): void {
    walkBlockMap(this.fs, this.inode, (block, logical, level) => {
      if (!this.fs.geometry.holdsBlock(block)) return block;
      if (level > 0) this.treeBlocks.push(block);
      else appendExtent(this.extents, { logical, physical: block, length: 1, unwritten: false });
      return block;
    });
  }
}
