import type { Problem } from "../../../problems/index.js";
import { Inode, ReservedInode } from "../../format/inode/inode.js";
import { scanBuffer } from "../../util/lane.js";

import type { FileSystem } from "../../fs/file-system.js";
import { markDeleted } from "../../fs/write/inodes.js";
import { MetadataMap } from "../../fs/layout/layout.js";
import type { Values, ValuesFor } from "../../policy/finding.js";
import type { Reporter } from "../context.js";
import { FastLane } from "../fast-lane.js";
import type { RuleOptions } from "../settings.js";
import { Fact } from "../state/inode-facts.js";
import { AttributeChecker } from "./attributes.js";
import { DeferredFiles, MAX_DEFERRED } from "./deferred.js";
import { ExtentChecker } from "./extents.js";
import { FileBlocks } from "./file-blocks.js";
import { GarbageInodes } from "./garbage.js";
import { checkInode } from "./inode.js";
import { PointerChecker } from "./pointers.js";
import { correctInstead } from "./correct-instead.js";
import { type InodePiece, type InodeTally, InodeTallyBuilder } from "./tally.js";
import { UnprovenInodes } from "./unproven-inodes.js";

/** Small enough to stay in the processor's cache between being read and being checked. */
const READ_BYTES = 256 << 10;

/** A clock that was near zero makes real deletion times look like links in the orphan list. */
export function trustsDeleteTimes({ superblock, geometry }: FileSystem): boolean {
  const times = [superblock.time("writeTime"), superblock.time("mountTime"), superblock.time("creationTime")];
  return times.every((time) => time === 0 || time >= geometry.inodeCount);
}

/** Checks pieces of the inode tables: a function from bytes to tallies, with its buffers. Any thread can have one. */
export class InodeScan {
  /** The inode being checked, a view that moves along the buffer. */
  readonly inode: Inode;
  readonly tally = new InodeTallyBuilder();
  readonly blocks = new FileBlocks(this);
  readonly deferred = new DeferredFiles(this, READ_BYTES);
  readonly garbage = new GarbageInodes(this);
  readonly unproven: UnprovenInodes;
  readonly attributes: AttributeChecker;
  readonly extents: ExtentChecker;
  readonly pointers: PointerChecker;
  readonly trustsDeleteTimes: boolean;
  /** Flags that the rules add to the current inode's facts. */
  marks = 0;
  /** No later inode is hidden. */
  readonly lastHidden: number;
  private readonly lane: FastLane | undefined;
  private writesAtStart = 0;
  private ownWrites = 0;
  /** The buffer holds the stretch in hand, as the device has it, up to this inode. */
  private heldEnd = 0;
  private metadata: MetadataMap | undefined;

  constructor(
    readonly fs: FileSystem,
    readonly reporter: Reporter,
    readonly options: RuleOptions,
    private readonly badBlocks: ReadonlySet<number>,
    /** The lane may then read blocks too: no question about one that is unreadable can come out of turn. */
    readonly isSpeculating = false,
  ) {
    const { geometry } = fs;
    const { bytes, crc, lane } = scanBuffer(READ_BYTES + MAX_DEFERRED * geometry.inodeSize);
    this.inode = new Inode(bytes, geometry.inodeSize, 0, 0, crc);
    this.lastHidden = fs.lastHiddenInode;
    this.lane = FastLane.forInodes(lane, fs, options, isSpeculating ? (block) => this.isMetadata(block) : undefined);
    this.unproven = new UnprovenInodes(this);
    this.attributes = new AttributeChecker(this);
    this.extents = new ExtentChecker(this);
    this.pointers = new PointerChecker(this);
    this.trustsDeleteTimes = trustsDeleteTimes(fs);
  }

  check({ first, count }: InodePiece): InodeTally {
    const perRead = READ_BYTES / this.inode.recordSize;
    this.tally.reset(count);
    this.deferred.clear();
    this.garbage.begin();
    this.lane?.begin();
    this.writesAtStart = this.otherWrites;
    for (let done = 0; done < count; done += perRead)
      this.checkStretch(first + done, Math.min(perRead, count - done), done);
    this.deferred.checkAll(first);
    this.lane?.finishInodes(this.tally);
    return this.tally.finish();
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

  /** A view of the first inode in the current one's block, if the buffer holds all `count` of them. */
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

  /** Deletes the current inode, and takes back its claims. */
  deleteInode(): void {
    this.tally.forgetInode();
    this.inode.flags = 0;
    // The blocks of a reserved inode count whether it has links or not, so its pointers cannot stay.
    if (this.inode.number === ReservedInode.bootLoader) this.inode.bytes.fill(0);
    markDeleted(this.fs, this.inode);
    this.ownWrites++;
  }

  /** Clears a flag of the current inode, if all the rest then agrees. Returns whether it did. */
  rescueFrom(flag: number): boolean {
    if (!correctInstead(this.fs, this.inode, flag)) return false;
    this.save();
    this.reporter.notice(`Inode ${this.inode.number} is kept: only its flag was wrong.`);
    return true;
  }

  /** Whether a block holds a superblock, descriptors, a bitmap or part of an inode table. */
  isMetadata(block: number): boolean {
    return (this.metadata ??= new MetadataMap(this.fs)).has(block);
  }

  /** Reads the inode that the view has moved to again, if a repair in this piece may have changed it. */
  load(writesBefore = this.writesAtStart): void {
    const { fs, inode } = this;
    if (this.otherWrites !== writesBefore) fs.device.read(inode.bytes, fs.positionOfInode(inode.number));
  }

  /** Counts the writes that may have changed an inode behind the buffer's back. */
  private get otherWrites(): number {
    return this.fs.writeCount - this.ownWrites;
  }

  private checkStretch(first: number, count: number, slot: number): void {
    const { fs, inode, badBlocks, deferred, lane } = this;
    const { facts } = this.tally;
    const position = fs.positionOfInode(first);
    const isReadWhole = badBlocks.size === 0;
    if (isReadWhole) fs.device.read(inode.buffer.subarray(0, count * inode.recordSize), position);
    const writesAtRead = this.otherWrites;
    for (let index = 0; index < count && !this.reporter.isBrokenOff; index++) {
      const isFresh = isReadWhole && this.otherWrites === writesAtRead;
      this.heldEnd = isFresh ? first + count : 0;
      if (lane && isFresh) index = lane.acceptInodes(this.tally, first, slot, index, count);
      if (index === count) break;
      inode.number = first + index;
      inode.offset = index * inode.recordSize;
      const deleted = isFresh ? this.garbage.deleteRun(count - index) : 0;
      if (deleted > 0) {
        facts.fill(0, slot + index, slot + index + deleted);
        index += deleted - 1;
        continue;
      }
      if (isReadWhole) this.load(writesAtRead);
      facts[slot + index] =
        isReadWhole || this.readAlone(position + inode.offset) ? checkInode(this, inode) : Fact.used | Fact.onBadBlock;
      if (deferred.isFull) deferred.checkAll(first - slot);
    }
  }

  private readAlone(position: number): boolean {
    if (this.badBlocks.has(Math.floor(position / this.fs.blockSize))) return false;
    this.fs.device.read(this.inode.bytes, position);
    return true;
  }
}
