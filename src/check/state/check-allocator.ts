import { invariant } from "../../util/invariant.js";
import { type Allocator, bookBlocks, bookInode, type Counting } from "../../fs/write/allocator.js";
import type { BitSet } from "../../util/bit-set.js";
import type { Column } from "../../util/column.js";
import { NoSpaceError } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { Fact } from "./inode-facts.js";

/** Allocates from what pass 1 found to be free, whatever the bitmaps on the disk say, and keeps those in step. */
export class CheckAllocator implements Allocator {
  /** The bitmaps may be wrong, so the counts follow the repair rather than the bits. */
  private counting: Counting = "all";
  /** No cluster in this range is free, so that many allocations from one goal do not search it again and again. */
  private full = { start: 0, end: 0 };

  constructor(
    private readonly fs: FileSystem,
    private readonly used: BitSet,
    /** Clusters with more than one owner, which one owner cannot free. */
    private readonly shared: BitSet,
    private readonly facts: Column,
  ) {}

  /** Runs a repair whose new blocks are left for pass 5 to count and ask about, as e2fsck leaves them. */
  leavingCounts<Result>(repair: () => Result): Result {
    this.counting = "none";
    try {
      return repair();
    } finally {
      this.counting = "all";
    }
  }

  allocateCluster(goal: number): number {
    const { fs, used } = this;
    const { clusterCount } = fs.geometry;
    const wanted = fs.geometry.holdsBlock(goal) ? fs.geometry.clusterOf(goal) : 0;
    if (wanted < this.full.start || wanted > this.full.end) this.full = { start: wanted, end: wanted };
    let cluster = used.find(this.full.end, clusterCount, false);
    this.full.end = cluster;
    if (cluster === clusterCount) cluster = used.find(0, clusterCount, false);
    if (cluster === clusterCount) throw new NoSpaceError("no block is free");
    used.add(cluster, 1);
    const block = fs.geometry.firstBlockOfCluster(cluster);
    invariant(
      block > fs.geometry.firstDataBlock && block < fs.geometry.blockCount,
      "a new block lies past the superblock",
    );
    bookBlocks(fs, block, 1, true, this.counting);
    return block;
  }

  releaseBlocks(start: number, count: number): void {
    const { geometry } = this.fs;
    const end = geometry.clusterOf(start + count - 1) + 1;
    for (let first = geometry.clusterOf(start); first < end;) {
      const last = this.shared.find(first, end, true);
      this.used.delete(first, last - first);
      if (last > first)
        bookBlocks(
          this.fs,
          geometry.firstBlockOfCluster(first),
          (last - first) * geometry.blocksPerCluster,
          false,
          this.counting,
        );
      first = this.shared.find(last, end, false);
    }
    this.full = { start: 0, end: 0 };
  }

  allocateInode(_near: number, isDirectory: boolean): number {
    const { fs } = this;
    for (let inode = fs.geometry.firstInode; inode <= fs.geometry.inodeCount; inode++) {
      // The superblock may point to an orphan or quota file that is destroyed, and that will be made anew there.
      if (this.facts.get(inode) & Fact.used || fs.isHiddenInode(inode)) continue;
      this.facts.set(inode, Fact.used);
      bookInode(fs, inode, true, isDirectory, this.counting);
      return inode;
    }
    throw new NoSpaceError("no inode is free");
  }

  releaseInode(inode: number, isDirectory: boolean): void {
    this.facts.set(inode, 0);
    bookInode(this.fs, inode, false, isDirectory, this.counting);
  }
}
