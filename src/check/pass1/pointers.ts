import { pass1, type Problem, safeguards } from "../../../problems/index.js";
import { Feature } from "../../format/superblock/features.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import {
  BlockMapWalker,
  DIRECT_POINTERS,
  DOUBLE_INDIRECT_POINTER,
  type PointerVisitor,
} from "../../fs/mapping/block-map.js";
import { plainResizeMap } from "../../fs/layout/resize-inode.js";
import { Counter } from "../state/statistics.js";
import { maxDirectoryBlocks } from "./size-limits.js";
import type { InodeScan } from "./scan.js";
import { isMapOnMetadata, StrayIndirectPointers } from "./stray-pointers.js";
import { Note } from "./tally.js";

/** After each run of this many impossible pointers, the user is offered to delete the whole file. */
const BAD_POINTERS_PER_OFFER = 12;

/** Checks the block maps of files that have no extent tree. */
export class PointerChecker implements PointerVisitor {
  stopped = false;
  private readonly walker: BlockMapWalker;
  /** Without huge_file, a file's block count has 32 bits of sectors. */
  private readonly maxClusters: number;
  private readonly strays: StrayIndirectPointers;
  private impossible = 0;
  private isQuiet = false;
  private touchesMetadata = false;
  /** For the indirect blocks of the current inode that have had a pointer to clear, whether another file has them too. */
  private readonly areShared = new Map<number, boolean>();

  constructor(private readonly scan: InodeScan) {
    this.walker = new BlockMapWalker(scan.fs);
    this.strays = new StrayIndirectPointers(scan);
    this.maxClusters = scan.fs.has(Feature.hugeFiles) ? Infinity : 2 ** 41 / scan.fs.blockSize;
  }

  check(inode: Inode): void {
    const { scan } = this;
    this.stopped = this.isQuiet = this.touchesMetadata = false;
    this.impossible = 0;
    if (this.areShared.size > 0) this.areShared.clear();
    if (!this.acceptResizeMap(inode)) this.walk(inode);
    for (let level = 0; level < 3; level++) {
      if (inode.mapWord(DIRECT_POINTERS + level) !== 0) scan.tally.counters[Counter.withIndirectBlock + level]++;
    }
    if (this.impossible === 0) return;
    scan.reporter.endLatch("illegalBlocks");
    scan.reporter.endLatch("tooBig");
  }

  visit(block: number, logical: number, level: number, parent: number): number {
    const { scan } = this;
    const { inode, blocks } = scan;
    const isStray = parent !== 0 && !this.touchesMetadata && this.strays.isStray(block, logical, level);
    if (isStray && !this.waitsForCopy(parent) && scan.shouldFix(safeguards.strayPointer, { block })) return 0;
    if (
      parent === 0 &&
      level > 0 &&
      isMapOnMetadata(scan, block, logical) &&
      scan.shouldFix(safeguards.strayMapOnMetadata, { block })
    )
      return 0;
    const problem = this.problemWith(block, logical, level);
    if (problem) return this.offerToClear(problem, block, logical, level, parent);
    if (inode.number === ReservedInode.resize) {
      // Its other blocks are the reserved descriptor blocks, which the layout has claimed.
      if (level === 2) blocks.addMapBlock(block);
      else blocks.clusters++;
      if (level === 0) blocks.lastBlock = blocks.lastWrittenBlock = logical;
    } else if (level === 0) {
      blocks.addData(logical, block, 1, false);
    } else {
      if (scan.isMetadata(block)) this.noteMetadata(block);
      blocks.follow(logical, block, 1);
      blocks.addMapBlock(block);
    }
    return block;
  }

  private walk(inode: Inode): void {
    const { scan } = this;
    if (this.walker.walk(inode, this)) scan.save();
    if (this.walker.looped && !this.stopped) scan.blocks.isCondemned = scan.shouldFix(pass1.mostlyGarbagePointers);
  }

  /**
   * Counts the resize inode's blocks at one go, if its map is the usual one, and otherwise returns false. Visiting its
   * thousands of pointers would take a tenth of a small check.
   */
  private acceptResizeMap(inode: Inode): boolean {
    const { fs, blocks, options, isSpeculating } = this.scan;
    if (inode.number !== ReservedInode.resize || !inode.isRegular || !isSpeculating || !options.takesShortcuts)
      return false;
    const map = plainResizeMap(fs, inode);
    if (!map || blocks.clusters + map.reserved + 1 >= this.maxClusters) return false;
    blocks.addMapBlock(inode.mapWord(DOUBLE_INDIRECT_POINTER));
    blocks.clusters += map.reserved;
    blocks.lastBlock = blocks.lastWrittenBlock = map.lastBlock;
    return true;
  }

  private problemWith(
    block: number,
    logical: number,
    level: number,
  ): Problem<"inode" | "block" | "position"> | undefined {
    const { fs, inode, blocks } = this.scan;
    if (!fs.geometry.holdsBlock(block)) return pass1.blockOutside;
    if (inode.isRegular) return blocks.clusters + 1 >= this.maxClusters ? pass1.regularFileTooBig : undefined;
    if (level > 0) return undefined;
    if (inode.isDirectory) return logical > maxDirectoryBlocks(fs, inode) ? pass1.directoryTooBig : undefined;
    return logical > 0 ? pass1.symlinkTooBig : undefined;
  }

  private noteMetadata(block: number): void {
    const { scan } = this;
    scan.reporter.report(pass1.treeOnMetadata, { file: scan.inode, block });
    scan.tally.note(Note.checkAgain, scan.inode.number);
    this.touchesMetadata = true;
  }

  /** Clearing a pointer in such a block would write into another file's data, so it waits until the file has its own copy. */
  private waitsForCopy(parent: number): boolean {
    const { scan } = this;
    if (scan.options.readOnly || scan.fs.isHiddenInode(scan.inode.number) || !scan.reporter.expectLoss()) return false;
    const isShared = this.areShared.get(parent) ?? scan.unproven.isAnothers(parent);
    if (isShared && !this.areShared.has(parent)) scan.tally.note(Note.checkAgain, scan.inode.number);
    this.areShared.set(parent, isShared);
    return isShared;
  }

  /** Returns what the pointer is to be. */
  private offerToClear(
    problem: Problem<"inode" | "block" | "position">,
    block: number,
    logical: number,
    level: number,
    parent: number,
  ): number {
    const { scan } = this;
    // Clearing a pointer there would write into the metadata. It waits until the file has its own copy.
    if (this.touchesMetadata && parent !== 0 && scan.isMetadata(parent)) return block;
    if (++this.impossible % BAD_POINTERS_PER_OFFER === 0 && !this.isQuiet && this.offerToDeleteFile()) return block;
    const values = { block, position: level === 0 ? logical : -level };
    if (scan.shouldFix(problem, values)) {
      if (parent !== 0 && this.waitsForCopy(parent)) return block;
      if (
        level === 0 &&
        scan.inode.isDirectory &&
        problem === pass1.blockOutside &&
        logical <= maxDirectoryBlocks(scan.fs, scan.inode)
      ) {
        scan.blocks.addDirectoryBlocks(logical, 0, 1);
      }
      return 0;
    }
    if (level > 0 && problem === pass1.blockOutside) {
      scan.reporter.report(pass1.blockMapUnreadable, {
        file: scan.inode,
        error: `indirect block ${block} is outside the file system`,
      });
    }
    return block;
  }

  private offerToDeleteFile(): boolean {
    const { scan } = this;
    if (scan.shouldFix(pass1.mostlyGarbagePointers)) return (this.stopped = scan.blocks.isCondemned = true);
    if (scan.shouldFix(pass1.quietenFile)) {
      this.isQuiet = true;
      scan.reporter.silenceLatch("illegalBlocks");
    }
    return false;
  }
}
