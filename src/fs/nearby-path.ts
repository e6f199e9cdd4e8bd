/** Finds a few paths in a large file system without a walk of its tree: by `..`, and among the inodes before a file's. */
import { Inode, ReservedInode } from "../format/inode.js";
import { Directory } from "./directory.js";
import { tolerantly } from "./errors.js";
import type { FileSystem } from "./file-system.js";

/** Linux gives a file an inode soon after its directory's, where it can. */
const INODES_SEARCHED = 8192;
const INODES_PER_READ = 256;
/** For all searches together, in blocks. After that, one walk of the tree costs less. */
const BUDGET = 4096;
const MAX_DEPTH = 2048;

interface Step {
  readonly parent: number;
  readonly name: Uint8Array;
}

export class NearbyPaths {
  private blocksLeft = BUDGET;
  private readonly steps = new Map<number, Step | undefined>();

  constructor(private readonly fs: FileSystem) {}

  /** The names from the inode up to the root. Nothing says only that they were not found this way. */
  namesOf(inode: number): Uint8Array[] | undefined {
    const names: Uint8Array[] = [];
    for (let here = inode; here !== ReservedInode.root;) {
      if (!this.steps.has(here) && this.blocksLeft > 0)
        this.steps.set(
          here,
          tolerantly(() => this.stepFrom(here)),
        );
      const step = this.steps.get(here);
      if (!step || names.push(step.name) > MAX_DEPTH) return undefined;
      here = step.parent;
    }
    return names;
  }

  private stepFrom(number: number): Step | undefined {
    const { fs } = this;
    const inode = fs.readInode(number);
    this.blocksLeft--;
    if (inode.isDirectory) return this.stepIn(fs.readInode(new Directory(fs, inode).parent), number);
    for (const directory of this.directoriesBefore(number)) {
      const step = this.stepIn(directory, number);
      if (step || this.blocksLeft <= 0) return step;
    }
    return undefined;
  }

  private stepIn(parent: Inode, child: number): Step | undefined {
    const directory = parent.isDirectory ? new Directory(this.fs, parent) : undefined;
    for (const area of directory?.areas() ?? []) {
      if (this.blocksLeft-- <= 0) return undefined;
      const found = directory?.find(({ inode, dots }) => inode === child && dots === 0, [area]);
      if (found) return { parent: parent.number, name: new Uint8Array(found.record.name) };
    }
    return undefined;
  }

  /** The nearest first, as one view that moves. */
  private *directoriesBefore(number: number): Generator<Inode> {
    const { fs } = this;
    const { inodeSize, inodesPerGroup } = fs.geometry;
    const inode = new Inode(new Uint8Array(INODES_PER_READ * inodeSize), inodeSize, 0);
    for (let last = number - 1, first; last >= Math.max(1, number - INODES_SEARCHED); last = first - 1) {
      first = last - Math.min(INODES_PER_READ - 1, (last - 1) % inodesPerGroup);
      fs.device.read(inode.buffer.subarray(0, (last - first + 1) * inodeSize), fs.positionOfInode(first));
      this.blocksLeft--;
      for (inode.number = last; inode.number >= first; inode.number--) {
        inode.offset = (inode.number - first) * inodeSize;
        if (inode.isDirectory && inode.linkCount > 0) yield inode;
      }
    }
  }
}
