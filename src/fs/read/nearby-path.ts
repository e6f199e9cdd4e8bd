/** Finds a few paths in a large file system without a walk of its tree: by `..`, and among the inodes before a file's. */
import { EntryView } from "../../format/directory/directory-entry.js";
import { Inode, ReservedInode } from "../../format/inode/inode.js";
import { type Area, Directory } from "./directory.js";
import { tolerantly } from "../errors.js";
import type { FileSystem } from "../file-system.js";

/** Linux gives a file an inode soon after its directory's, where it can. */
const INODES_SEARCHED = 8192;
const INODES_PER_READ = 256;
/** For all searches together, in blocks. After that, one walk of the tree costs less. */
const BUDGET = 4096;
/** What a block costs once it has been read. */
const KNOWN_BLOCK_COST = 1 / 64;
const MAX_DEPTH = 2048;

interface PathStep {
  readonly parent: number;
  readonly name: Uint8Array;
}

/** The inodes that one block of a directory listed. */
interface KnownBlock {
  readonly logical: number;
  readonly inodes: readonly number[];
}

function inodesListedIn({ bytes, end }: Area, blockSize: number): number[] {
  const inodes: number[] = [];
  for (const record = new EntryView(bytes, blockSize); record.fitsBefore(end); record.offset += record.recordLength)
    inodes.push(record.inode);
  return inodes;
}

export class NearbyPaths {
  private blocksLeft = BUDGET;
  private readonly steps = new Map<number, PathStep | undefined>();
  /** As much as has been read of the largest directory so far, which many more files may be sought in. */
  private largest: { readonly number: number; readonly blocks: KnownBlock[] } = { number: 0, blocks: [] };
  private view: Inode | undefined;

  constructor(private readonly fs: FileSystem) {}

  /** The names from the inode up to the root. Nothing, if this search does not find them, though a path may exist. */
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

  private stepFrom(number: number): PathStep | undefined {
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

  private stepIn(parent: Inode, child: number): PathStep | undefined {
    if (!parent.isDirectory) return undefined;
    const directory = new Directory(this.fs, parent);
    for (const area of this.areasListing(directory, child)) {
      const found = directory.find(({ inode, dots }) => inode === child && dots === 0, [area]);
      if (found) return { parent: parent.number, name: new Uint8Array(found.record.name) };
    }
    return undefined;
  }

  private *areasListing(directory: Directory, child: number): Generator<Area> {
    const { number } = directory.inode;
    const blocks = this.largest.number === number ? this.largest.blocks : [];
    for (const { logical, inodes } of blocks) {
      this.blocksLeft -= KNOWN_BLOCK_COST;
      if (inodes.includes(child)) yield* directory.areas(logical, logical + 1);
    }
    for (const area of directory.areas((blocks.at(-1)?.logical ?? -1) + 1)) {
      if (this.blocksLeft-- <= 0) return;
      const inodes = inodesListedIn(area, this.fs.blockSize);
      if (blocks.push({ logical: area.logical, inodes }) > this.largest.blocks.length)
        this.largest = { number, blocks };
      if (inodes.includes(child)) yield area;
    }
  }

  /** The directories among the inodes before this one, the nearest first, as one view that moves. */
  private *directoriesBefore(number: number): Generator<Inode> {
    const { fs } = this;
    const { inodeSize, inodesPerGroup } = fs.geometry;
    const inode = (this.view ??= new Inode(new Uint8Array(INODES_PER_READ * inodeSize), inodeSize, 0));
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
