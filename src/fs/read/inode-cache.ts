import { Inode } from "../../format/inode/inode.js";
import type { InodeStore } from "../inode-store.js";

/** Reads the inode tables a block at a time, for a file system that does not change meanwhile. */
export class InodeCache {
  private readonly inode: Inode;
  /** For each slot, the block of the inode tables that it holds. */
  private readonly cached: Float64Array;

  constructor(
    private readonly fs: InodeStore,
    bytes: number,
  ) {
    this.inode = new Inode(new Uint8Array(bytes), fs.geometry.inodeSize, 0);
    this.cached = new Float64Array(bytes / fs.blockSize).fill(-1);
  }

  /** A view that lasts until the next call. */
  view(number: number): Inode {
    const { fs, inode, cached } = this;
    const position = fs.positionOfInode(number);
    const block = Math.floor(position / fs.blockSize);
    const slot = block % cached.length;
    if (cached[slot] !== block) {
      cached[slot] = -1;
      fs.readBlocks(block, inode.buffer.subarray(slot * fs.blockSize, (slot + 1) * fs.blockSize));
      cached[slot] = block;
    }
    inode.number = number;
    inode.offset = slot * fs.blockSize + (position % fs.blockSize);
    return inode;
  }

  /** An inode with its own bytes. */
  read(number: number): Inode {
    const inode = this.fs.blankInode(number);
    inode.buffer.set(this.view(number).bytes);
    return inode;
  }
}
