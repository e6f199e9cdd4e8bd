import { grown } from "../../util/bytes.js";
import { KIND_MASK } from "../state/inode-facts.js";
import { NumberList } from "../state/number-list.js";

/** All that checking a piece of directory blocks finds out. Plain data, so that a thread can send it. */
export interface DirectoryTally {
  /** The inode of every entry. */
  readonly references: Uint32Array;
  /** For each of those, the type and `Fact` flags that the check assumed for the inode. The merge verifies them. */
  readonly kinds: Uint8Array;
  /** Pairs of a directory and the one that lists it. A worker cannot record parents, so the merge does. */
  readonly adoptions: Float64Array;
  /** A directory, and what its `..` says. */
  readonly dotDots: Float64Array;
  /** A directory, and how many inner levels its index has. */
  readonly roots: Float64Array;
  /** Directory, block, and the least and greatest half hash of its names. */
  readonly leaves: Float64Array;
  /** Directory, index block, and a half hash with the block that it leads to. */
  readonly links: Float64Array;
}

export class DirectoryTallyBuilder {
  private references = new Uint32Array(1 << 12);
  private kinds = new Uint8Array(this.references.length);
  private referenceCount = 0;
  readonly adoptions = new NumberList();
  readonly dotDots = new NumberList();
  readonly roots = new NumberList();
  readonly leaves = new NumberList();
  readonly links = new NumberList();

  reset(): void {
    this.referenceCount =
      this.adoptions.length =
      this.dotDots.length =
      this.roots.length =
      this.leaves.length =
      this.links.length =
        0;
  }

  addReference(inode: number, facts: number): void {
    this.makeRoom(1);
    this.kinds[this.referenceCount] = facts & KIND_MASK;
    this.references[this.referenceCount++] = inode;
  }

  addReferences(inodes: Uint32Array, kinds: Uint8Array): void {
    this.makeRoom(inodes.length);
    this.references.set(inodes, this.referenceCount);
    this.kinds.set(kinds, this.referenceCount);
    this.referenceCount += inodes.length;
  }

  /** Valid until the next reset. */
  finish(): DirectoryTally {
    return {
      references: this.references.subarray(0, this.referenceCount),
      kinds: this.kinds.subarray(0, this.referenceCount),
      adoptions: this.adoptions.view,
      dotDots: this.dotDots.view,
      roots: this.roots.view,
      leaves: this.leaves.view,
      links: this.links.view,
    };
  }

  private makeRoom(count: number): void {
    if (this.referenceCount + count <= this.references.length) return;
    this.references = grown(this.references, this.referenceCount + count);
    this.kinds = grown(this.kinds, this.references.length);
  }
}
