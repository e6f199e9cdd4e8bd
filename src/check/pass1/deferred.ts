import { unboxed } from "../../util/bytes.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { DIRECT_POINTERS } from "../../fs/mapping/block-map.js";
import { checkBlocks, type ScanWithCheckers } from "./blocks.js";

export const MAX_DEFERRED = 256;

/**
 * Files with a block map whose checking needs more reads: indirect blocks, or an attribute block. They are set aside,
 * and then checked in the order of the disk. That saves seeks, and is the order in which e2fsck asks about them.
 */
export class DeferredFiles {
  private count = 0;
  private readonly numbers = new Uint32Array(MAX_DEFERRED);
  private readonly indirectBlocks = new Float64Array(MAX_DEFERRED);
  private readonly attributeBlocks = new Float64Array(MAX_DEFERRED);
  private readonly valueClusters = new Float64Array(MAX_DEFERRED);
  private readonly valueInodes = new Float64Array(MAX_DEFERRED);
  private readonly order = new Int32Array(MAX_DEFERRED);

  /** The inodes are kept in the scan's buffer, from `offset` on. */
  constructor(
    private readonly scan: ScanWithCheckers,
    private readonly offset: number,
  ) {}

  get isFull(): boolean {
    return this.count === MAX_DEFERRED;
  }

  /** Sets the file aside, if it is such a file. Returns whether it did. */
  defer(inode: Inode): boolean {
    if (inode.has(InodeFlag.extents | InodeFlag.inlineData) || inode.isShortSymlink) return false;
    const indirect = inode.mapWord(DIRECT_POINTERS);
    if (
      (indirect | inode.mapWord(DIRECT_POINTERS + 1) | inode.mapWord(DIRECT_POINTERS + 2) | inode.attributeBlockLow) ===
      0
    )
      return false;
    const slot = this.count++;
    inode.buffer.copyWithin(this.offset + slot * inode.recordSize, inode.offset, inode.offset + inode.recordSize);
    this.numbers[slot] = inode.number;
    this.indirectBlocks[slot] = indirect;
    this.attributeBlocks[slot] = inode.attributeBlockLow;
    this.valueClusters[slot] = this.scan.blocks.valueClusters;
    this.valueInodes[slot] = this.scan.blocks.valueInodes;
    this.order[slot] = slot;
    return true;
  }

  /** Checks the files that were set aside. `first` is the first inode of the piece. */
  checkAll(first: number): void {
    const { scan, indirectBlocks, attributeBlocks } = this;
    const { inode, blocks, tally } = scan;
    const inDiskOrder = (one: number, other: number): number =>
      indirectBlocks[one] - indirectBlocks[other] || attributeBlocks[one] - attributeBlocks[other] || one - other;
    for (const slot of this.order.subarray(0, this.count).sort(inDiskOrder)) {
      inode.number = this.numbers[slot];
      inode.offset = this.offset + slot * inode.recordSize;
      scan.load();
      scan.marks = 0;
      tally.beginInode();
      blocks.reset(inode);
      blocks.valueClusters = unboxed(this.valueClusters[slot]);
      blocks.valueInodes = unboxed(this.valueInodes[slot]);
      const survives = checkBlocks(scan, inode);
      tally.facts[inode.number - first] = survives ? tally.facts[inode.number - first] | scan.marks : 0;
    }
    this.count = 0;
  }

  /** Forgets the files of a piece that was given up. */
  clear(): void {
    this.count = 0;
  }
}
