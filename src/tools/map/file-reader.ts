/** Reads files for a map, whatever state they are in, with a limit on the work that they can cause. */
import { OperationalError } from "../../device/device.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import type { EntryView } from "../../format/directory/directory-entry.js";
import { FileType } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { Directory } from "../../fs/read/directory.js";
import { InodeCache } from "../../fs/read/inode-cache.js";
import { DamageError } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { visitBlocks } from "../../fs/mapping/visit-blocks.js";
import { Reach } from "./reach.js";

const CACHE_BYTES = 16 << 20;
/** Steps that are allowed even if the bitmaps say that nothing is in use. */
const BASE_STEPS = 2_000_000;
const STEPS_PER_USED_BLOCK = 4;
/** A step is a run of blocks, or this many blocks of a long one. */
const BLOCKS_PER_STEP = 256;
/** A directory's runs are held in memory. */
const MAX_DIRECTORY_RUNS = 1 << 20;
/** A directory with so many blocks that hold no entry at all is something else. */
const MAX_BARREN_BLOCKS = 32;
/** Reading an entry is far less work than reading a block, but one block can hold thousands. */
const STEPS_PER_ENTRY = 1 / 64;
const STEPS_PER_ERROR = 16;

/** Where a file lies. Its reach, in blocks, takes in the block that holds its inode. */
export class Footprint extends Reach {
  blocks = 0;
  /** How many stretches of the disk its data is in. */
  pieces = 0;
  /** How many runs its map or tree has. */
  runs = 0;
}

class OutOfSteps extends OperationalError {}

export class FileReader {
  /** How often damage kept a file or a directory from being read. */
  failures = 0;
  private steps = 0;
  private readonly inodes: InodeCache;

  /** A sound file system takes at most two steps for each block in use. */
  constructor(
    readonly fs: FileSystem,
    private readonly usedBlocks: number,
  ) {
    this.inodes = new InodeCache(fs, CACHE_BYTES);
  }

  /** Whether the files claim far more than is in use, so that nothing more is read. */
  get isExhausted(): boolean {
    return this.steps > BASE_STEPS + STEPS_PER_USED_BLOCK * this.usedBlocks;
  }

  /** Allows as much work again. */
  refill(): void {
    this.steps = 0;
  }

  /** Nothing, if damage gets in the way. */
  attempt<Result>(action: () => Result): Result | undefined {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof OperationalError)) throw error;
      if (!(error instanceof OutOfSteps)) this.failures++;
      this.steps += STEPS_PER_ERROR;
      return undefined;
    }
  }

  /** A view that lasts until the next call. */
  read(number: number): Inode {
    return this.inodes.view(number);
  }

  /** The same, but nothing if the inode is not in use. An error would be slow, and there may be millions of these. */
  readUsed(number: number): Inode | undefined {
    const inode = this.fs.geometry.holdsInode(number) ? this.read(number) : undefined;
    if (inode && inode.linkCount > 0 && inode.type !== FileType.unknown) return inode;
    this.failures++;
    return undefined;
  }

  /** Shows each run of the file to `paint` on the way. An attribute block may be shared, and is left out. */
  measure(inode: Inode, paint?: (range: BlockRange) => void): Footprint {
    const { fs } = this;
    const footprint = new Footprint().include(Math.floor(fs.positionOfInode(inode.number) / fs.blockSize));
    let next = -1;
    const visit = (range: BlockRange, logical?: number): void => {
      this.spend(1 + range.count / BLOCKS_PER_STEP);
      footprint.include(range.start, range.start + range.count - 1);
      footprint.blocks += range.count;
      footprint.runs++;
      // An indirect block between two stretches of data does not break them apart.
      if (logical !== undefined && range.start !== next) footprint.pieces++;
      if (logical !== undefined || range.start === next) next = range.start + range.count;
      paint?.(range);
    };
    visitBlocks(fs, inode, visit, () => this.spend(1));
    return footprint;
  }

  open(number: number): Directory {
    const inode = this.read(number).copy();
    if (this.measure(inode).runs > MAX_DIRECTORY_RUNS) throw new DamageError(`directory ${number} has too many blocks`);
    return new Directory(this.fs, inode);
  }

  /** Every entry of a directory but `.` and `..`, as one view that moves. */
  list(number: number, visit: (entry: EntryView) => void): void {
    const directory = this.open(number);
    let barren = 0;
    for (const area of directory.areas()) {
      let entries = 0;
      for (const entry of directory.records(area)) {
        entries++;
        if (entry.inode !== 0 && entry.dots === 0) visit(entry);
      }
      this.spend(1 + entries * STEPS_PER_ENTRY);
      if (entries === 0 && ++barren > MAX_BARREN_BLOCKS) return;
    }
  }

  private spend(steps: number): void {
    this.steps += steps;
    if (this.isExhausted) throw new OutOfSteps("the files claim far more blocks than are in use");
  }
}
