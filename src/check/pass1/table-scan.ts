import { Inode } from "../../format/inode/inode.js";
import { scanBuffer } from "../../util/lane.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { Reporter } from "../reporter.js";
import { FastLane } from "../fast-lane.js";
import type { RuleOptions } from "../settings.js";
import { Fact } from "../state/inode-facts.js";
import { AttributeChecker } from "./attributes.js";
import { DeferredFiles, MAX_DEFERRED } from "./deferred.js";
import { ExtentChecker } from "./extents.js";
import { GarbageInodes } from "./garbage.js";
import { checkInode, type FullInodeScan } from "./inode.js";
import { PointerChecker } from "./pointers.js";
import type { InodePiece, InodeTally } from "./tally.js";
import { InodeScan } from "./scan.js";

/** Small enough to stay in the processor's cache between being read and being checked. */
const READ_BYTES = 256 << 10;

/** Runs the lane and the rules over a piece of the inode tables, and returns its tally. Any thread can have one. */
export class InodeTableScan extends InodeScan implements FullInodeScan {
  readonly attributes: AttributeChecker = new AttributeChecker(this);
  readonly pointers: PointerChecker = new PointerChecker(this);
  readonly extents: ExtentChecker = new ExtentChecker(this, this.pointers);
  readonly deferred: DeferredFiles = new DeferredFiles(this, READ_BYTES);
  readonly garbage: GarbageInodes = new GarbageInodes(this);
  private readonly lane: FastLane | undefined;

  constructor(
    fs: FileSystem,
    reporter: Reporter,
    options: RuleOptions,
    private readonly badBlocks: ReadonlySet<number>,
    isSpeculating = false,
  ) {
    const { inodeSize } = fs.geometry;
    const { bytes, crc, lane } = scanBuffer(READ_BYTES + MAX_DEFERRED * inodeSize);
    super(fs, reporter, options, new Inode(bytes, inodeSize, 0, 0, crc), isSpeculating);
    // The lane reads blocks only when speculating: otherwise an unreadable one would be asked about out of turn.
    this.lane = FastLane.forInodes(lane, fs, options, isSpeculating ? (block) => this.isMetadata(block) : undefined);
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
