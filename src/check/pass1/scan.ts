import type { Problem } from "../../../problems/index.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import { markDeleted } from "../../fs/write/inodes.js";
import { MetadataMap } from "../../fs/layout/layout.js";
import type { Values, ValuesFor } from "../../policy/finding.js";
import type { Reporter } from "../reporter.js";
import type { RuleOptions } from "../settings.js";
import { FileBlocks } from "./file-blocks.js";
import { InodeTallyBuilder } from "./tally.js";
import { UnprovenInodes } from "./unproven-inodes.js";

/** A clock that was near zero makes real deletion times look like links in the orphan list. */
export function trustsDeleteTimes({ superblock, geometry }: FileSystem): boolean {
  const times = [superblock.time("writeTime"), superblock.time("mountTime"), superblock.time("creationTime")];
  return times.every((time) => time === 0 || time >= geometry.inodeCount);
}

/** What the rules of pass 1 work on: the current inode, what is known of its blocks, and the tally. */
export class InodeScan {
  readonly tally = new InodeTallyBuilder();
  readonly blocks = new FileBlocks(this);
  readonly unproven: UnprovenInodes;
  readonly trustsDeleteTimes: boolean;
  /** `Fact` flags that the rules have set for the current inode. */
  marks = 0;
  /** No inode after this one belongs to the file system itself, so most inodes need no `isHiddenInode`. */
  readonly lastHidden: number;
  /** `otherWrites` when the piece was begun. */
  protected writesAtStart = 0;
  private ownWrites = 0;
  /** Up to this inode, the buffer still agrees with the device. */
  protected heldEnd = 0;
  private metadata: MetadataMap | undefined;

  constructor(
    readonly fs: FileSystem,
    readonly reporter: Reporter,
    readonly options: RuleOptions,
    /** The inode being checked, a view that moves along a buffer. */
    readonly inode: Inode,
    /** The piece is checked ahead of its turn, and is given up at the first problem. */
    readonly isSpeculating: boolean,
  ) {
    this.lastHidden = fs.lastHiddenInode;
    this.unproven = new UnprovenInodes(this);
    this.trustsDeleteTimes = trustsDeleteTimes(fs);
  }

  /** Raises a problem about the current inode. */
  shouldFix<Need>(problem: Problem<Need>, ...values: ValuesFor<Need, "file" | "inode">): boolean;
  shouldFix(problem: Problem<never>, values?: Values): boolean {
    return this.reporter.shouldFix(problem, { file: this.inode, ...values });
  }

  /** Writes the current inode. */
  save(): void {
    this.fs.writeInode(this.inode);
    this.ownWrites++;
  }

  /** Writes neighbouring inodes of the buffer. */
  saveRun(first: number, bytes: Uint8Array): void {
    this.fs.writeInodes(first, bytes);
    this.ownWrites++;
  }

  /** A view of inode `first`, if the buffer holds it and the rest of `count` inodes as the device has them. */
  viewOf(first: number, count: number): Inode | undefined {
    return first + count <= this.heldEnd ? this.inode.neighbour(first) : undefined;
  }

  /** Asks about flags that the current inode should not have, and clears them on a yes. */
  offerToClear<Need>(problem: Problem<Need>, flags: number, ...values: ValuesFor<Need, "file" | "inode">): boolean;
  offerToClear(problem: Problem<never>, flags: number, values?: Values): boolean {
    if (!this.shouldFix(problem, values)) return false;
    this.inode.flags &= ~flags;
    this.save();
    return true;
  }

  /** Deletes the current inode, and takes its blocks out of the tally. */
  deleteInode(): void {
    this.tally.forgetInode();
    this.inode.flags = 0;
    // The blocks of a reserved inode count whether it has links or not, so its pointers cannot stay.
    if (this.inode.number === ReservedInode.bootLoader) this.inode.bytes.fill(0);
    markDeleted(this.fs, this.inode);
    this.ownWrites++;
  }

  /** Whether a block holds a superblock, descriptors, a bitmap or part of an inode table. */
  isMetadata(block: number): boolean {
    return (this.metadata ??= new MetadataMap(this.fs)).has(block);
  }

  /** Reads the current inode from the device again, if a repair may have changed it since the buffer was filled. */
  load(writesBefore = this.writesAtStart): void {
    const { fs, inode } = this;
    if (this.otherWrites !== writesBefore) fs.device.read(inode.bytes, fs.positionOfInode(inode.number));
  }

  /** Counts the writes that did not go through the buffer, any of which may have left an inode in it out of date. */
  protected get otherWrites(): number {
    return this.fs.writeCount - this.ownWrites;
  }
}
