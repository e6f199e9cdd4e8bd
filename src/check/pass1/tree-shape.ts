import { type Problem, sharedBlocks } from "../../../problems/index.js";
import { type ExtentNode, MAX_EXTENT_DEPTH, nodeCapacity } from "../../format/inode/extent-node.js";

/** How full each level of one extent tree is, to tell whether it would fit in fewer blocks. */
export class TreeShape {
  private readonly entries = new Float64Array(MAX_EXTENT_DEPTH + 1);
  private readonly slots = new Float64Array(MAX_EXTENT_DEPTH + 1);
  private depth = 0;

  constructor(private readonly blockSize: number) {}

  reset(depth: number): void {
    this.depth = depth;
    this.entries.fill(0);
    this.slots.fill(0);
  }

  add(node: ExtentNode, level: number): void {
    this.entries[level] += node.count;
    // Appending splits a node and leaves it one entry short, which is not worth a rebuild.
    this.slots[level] += level > 0 && node.count < node.capacity ? node.capacity - 1 : node.capacity;
  }

  /** The first level that wastes a block or more. */
  findWaste(): { problem: Problem<"inode" | "level">; level: number } | undefined {
    const { entries, slots } = this;
    for (let level = 1; level <= this.depth; level++) {
      if (slots[level] - entries[level] > nodeCapacity(this.blockSize))
        return { problem: sharedBlocks.extentTreeCouldBeNarrower, level };
      for (let above = 0; above < level; above++) {
        if (entries[level] < slots[above]) return { problem: sharedBlocks.extentTreeCouldBeShorter, level };
      }
    }
    return undefined;
  }
}
