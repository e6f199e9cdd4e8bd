import { harmless, pass1, type Problem, tolerated } from "../../../problems/index.js";
import { ReadError } from "../../device/device.js";
import { failureOf } from "../../util/attempt.js";
import { isZero, TWO_TO_32 } from "../../util/bytes.js";
import { addNew } from "../../util/collections.js";
import {
  type Extent,
  ExtentNode,
  MAX_EXTENT_DEPTH,
  nodeCapacity,
  ROOT_CAPACITY,
} from "../../format/inode/extent-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { writeExtentNode } from "../../fs/mapping/extent-tree.js";
import type { ValuesFor } from "../../policy/finding.js";
import { DEPTH_COUNTERS, FIRST_DEPTH_COUNTER } from "../state/statistics.js";
import { maxDirectoryBlocks, mayBeLarge } from "./size-limits.js";
import { keepWithoutFlag } from "./correct-instead.js";
import type { PointerChecker } from "./pointers.js";
import type { InodeScan } from "./scan.js";
import { Note } from "./tally.js";
import { TreeShape } from "./tree-shape.js";
import { evidentDepth } from "../../fs/mapping/evident-depth.js";
import { checkExtentLengths } from "./stray-pointers.js";

const NO_LIMIT = Number.MAX_SAFE_INTEGER;

/** Checks and repairs extent trees in place. */
export class ExtentChecker {
  private readonly root: ExtentNode;
  /** A node for each level below the root. */
  private readonly nodes: ExtentNode[] = [];
  private readonly shape: TreeShape;
  private readonly seen = new Set<number>();
  /** The depth at which a tree holds an extent for every possible block. */
  private readonly greatestUsefulDepth: number;
  private depth = 0;
  /** The first file block that no extent has covered yet. */
  private nextFree = 0;
  /** False below a node that lies on metadata, which must not be written. */
  private mayRepair = true;
  private hasRaisedTooBig = false;
  private hasDropped = false;

  constructor(
    private readonly scan: InodeScan,
    private readonly pointers: PointerChecker,
  ) {
    const { blockSize } = scan.fs;
    this.root = ExtentNode.rootOf(scan.inode);
    this.shape = new TreeShape(blockSize);
    this.greatestUsefulDepth =
      1 + Math.floor((32 - Math.log2(ROOT_CAPACITY)) / Math.floor(Math.log2(nodeCapacity(blockSize))));
  }

  /** A view that is good until the next call. */
  rootOf(inode: Inode): ExtentNode {
    return this.root.moveTo(inode);
  }

  check(inode: Inode): void {
    const { scan } = this;
    const root = this.rootOf(inode);
    if (root.depth !== 0 && root.headerIsValid) this.checkDepth(root);
    this.depth = root.depth;
    if (!root.headerIsValid || this.depth > MAX_EXTENT_DEPTH) return this.offerToDeleteForRoot(root);
    this.nextFree = 0;
    this.hasRaisedTooBig = false;
    this.mayRepair = true;
    scan.tally.counters[FIRST_DEPTH_COUNTER + Math.min(this.depth, DEPTH_COUNTERS - 1)]++;
    if (this.depth > 0) this.checkTree(inode, root);
    else if (this.checkLeaf(root, 0, NO_LIMIT)) scan.save();
    if (this.hasRaisedTooBig) scan.reporter.endLatch("tooBig");
  }

  /** With a wrong depth every entry would be misread and dropped, though the entries themselves tell the right one. */
  private checkDepth(root: ExtentNode): void {
    const depth = evidentDepth(this.scan.fs, this.scan.inode, () => this.readNode(root.child(0), 1, root.logical(0)));
    // Left as it is, a root that is impossibly deep would halt a preen. e2fsck overlooks it if it is empty.
    const problem =
      root.count === 0 && root.depth > MAX_EXTENT_DEPTH ? harmless(pass1.extentTreeTooDeep) : pass1.extentTreeTooDeep;
    if (depth === root.depth || !this.scan.shouldFix(problem, { depth: root.depth, maxDepth: depth })) return;
    const { scan } = this;
    root.depth = depth;
    scan.save();
    // Its entries now mean other blocks.
    const hasFailed = scan.unproven.failed.has(scan.inode.number);
    if (hasFailed || !scan.fs.hasInodeChecksums) checkExtentLengths(scan, scan.inode);
    if (hasFailed) scan.unproven.dropSoundBlocks(scan.inode);
  }

  private offerToDeleteForRoot(root: ExtentNode): void {
    const { blocks } = this.scan;
    blocks.hasNoMap = !root.headerIsValid;
    blocks.isCondemned = this.scan.shouldFix(blocks.hasNoMap ? pass1.extentRootMissing : pass1.extentRootUnreadable, {
      error: `it claims ${root.depth} levels`,
    });
    // Zeros are a tree that was wiped, and not a block map under a stray flag.
    const mayBeStray = this.scan.options.salvage && blocks.hasNoMap && !isZero(this.scan.inode.map);
    if (!blocks.isCondemned || !mayBeStray || !keepWithoutFlag(this.scan, InodeFlag.extents)) return;
    blocks.isCondemned = blocks.hasNoMap = false;
    if (this.scan.inode.mapsBlocks) this.pointers.check(this.scan.inode);
  }

  private checkTree(inode: Inode, root: ExtentNode): void {
    const { scan, depth } = this;
    const isTooDeep =
      depth > this.greatestUsefulDepth &&
      scan.shouldFix(pass1.extentTreeTooDeep, { depth, maxDepth: this.greatestUsefulDepth });
    this.shape.reset(depth);
    this.shape.add(root, 0);
    this.seen.clear();
    this.hasDropped = false;
    if (
      this.checkIndex(root, 0, 0, NO_LIMIT, this.fileBlocks) ||
      (root.count === 0 && scan.shouldFix(harmless(pass1.extentNodeInvalid), { block: 0, fileBlock: 0 }))
    ) {
      if (root.count === 0) root.depth = 0;
      scan.save();
    }
    if (scan.blocks.isCondemned) return;
    const waste =
      isTooDeep || !scan.options.optimizeExtents || scan.fs.isHiddenInode(inode.number)
        ? undefined
        : this.shape.findWaste();
    // A tree that has lost entries may fit in fewer blocks now.
    const hasShrunk = this.hasDropped && !scan.fs.isHiddenInode(inode.number);
    if (isTooDeep || (waste && scan.shouldFix(waste.problem, { level: waste.level })) || hasShrunk)
      scan.tally.note(Note.rebuildTree, inode.number);
  }

  private get fileBlocks(): number {
    return Math.ceil(this.scan.inode.size / this.scan.fs.blockSize);
  }

  /**
   * Checks an index node whose entries must lie from `first` to `last`, and whose final child runs up to `end`.
   * Returns whether the node changed.
   */
  private checkIndex(node: ExtentNode, level: number, first: number, last: number, end: number): boolean {
    const { scan } = this;
    let changed = false;
    for (let entry = 0; entry < node.count && !scan.blocks.isCondemned; entry++) {
      const logical = node.logical(entry);
      const childEnd = entry + 1 < node.count ? node.logical(entry + 1) : end;
      const childLast = childEnd > logical ? childEnd - 1 : NO_LIMIT;
      const values = { block: node.child(entry), fileBlock: logical, length: Math.max(0, childEnd - logical) };
      const isPastParent = childLast > last && childLast < this.fileBlocks;
      const problem =
        this.problemWithStart(values.block, logical, first) ?? (isPastParent ? pass1.extentPastParent : undefined);
      const outcome = problem
        ? this.offerToDrop(problem, values)
        : this.checkChild(node, entry, level + 1, childLast, childEnd);
      if (outcome === "drop") node.remove(entry--);
      changed ||= outcome !== "same";
    }
    return changed;
  }

  private offerToDrop<Need>(problem: Problem<Need>, ...values: ValuesFor<Need, "file" | "inode">): "drop" | "same" {
    this.hasRaisedTooBig ||= problem === pass1.directoryTooBig;
    if (!this.mayRepair || !this.scan.shouldFix(problem, ...values)) return "same";
    this.hasDropped = true;
    return "drop";
  }

  /** Returns what must happen to the parent's entry. */
  private checkChild(
    parent: ExtentNode,
    entry: number,
    level: number,
    last: number,
    end: number,
  ): "drop" | "changed" | "same" {
    const { scan, mayRepair } = this;
    const block = parent.child(entry);
    const node = this.readNode(block, level, parent.logical(entry));
    if (!node) return "same";
    if (scan.isMetadata(block)) return this.deferChild(node, block, level, last, end);
    const values = { block, fileBlock: parent.logical(entry) };
    if (!node.headerIsValid || node.count === 0 || !addNew(this.seen, block))
      return this.offerToDrop(pass1.extentNodeInvalid, values);
    const hasBadChecksum = scan.fs.hasChecksums && !node.checksumIsValid(scan.inode.checksumSeed(scan.fs.checksumSeed));
    const hasLostEntries = hasBadChecksum && mayRepair && scan.unproven.checkNode(node);
    this.hasDropped ||= hasLostEntries;
    if (node.count === 0) return "drop";
    const start = node.logical(0);
    let fixesStart =
      start !== values.fileBlock &&
      mayRepair &&
      scan.shouldFix(pass1.extentIndexStartWrong, { recorded: values.fileBlock, expected: start, level: level - 1 });
    const changed = this.checkNode(node, level, last, end) || hasLostEntries;
    if (node.count === 0) return "drop";
    if (
      changed ||
      (hasBadChecksum &&
        mayRepair &&
        scan.shouldFix(pass1.extentChecksumWrong, { ...values, length: Math.max(0, end - start) }))
    )
      writeExtentNode(scan.fs, scan.inode, block, node);
    scan.blocks.addMapBlock(block);
    fixesStart ||= node.logical(0) !== start;
    if (fixesStart) parent.setLogical(entry, node.logical(0));
    return fixesStart ? "changed" : "same";
  }

  private checkNode(node: ExtentNode, level: number, last: number, end: number): boolean {
    this.shape.add(node, level);
    return level === this.depth
      ? this.checkLeaf(node, node.logical(0), last)
      : this.checkIndex(node, level, node.logical(0), last, end);
  }

  /** A node on metadata is claimed as it is. Once pass 1D has given the file a copy, the copy is checked. */
  private deferChild(node: ExtentNode, block: number, level: number, last: number, end: number): "same" {
    const { scan, mayRepair } = this;
    scan.reporter.report(pass1.treeOnMetadata, { file: scan.inode, block });
    scan.tally.note(Note.checkAgain, scan.inode.number);
    this.mayRepair = false;
    if (node.headerIsValid && addNew(this.seen, block)) this.checkNode(node, level, last, end);
    this.mayRepair = mayRepair;
    scan.blocks.addMapBlock(block);
    return "same";
  }

  private readNode(block: number, level: number, logical: number): ExtentNode | undefined {
    const { scan } = this;
    const node = (this.nodes[level] ??= ExtentNode.inBlock(scan.fs.newBlock()));
    const failure = failureOf(ReadError, () => scan.fs.readBlocks(block, node.bytes));
    if (!failure) return node;
    scan.blocks.isCondemned = scan.shouldFix(pass1.extentTreeUnreadable, {
      block,
      fileBlock: logical,
      error: failure.message,
    });
    return undefined;
  }

  /** Returns whether the node changed. */
  private checkLeaf(node: ExtentNode, first: number, last: number): boolean {
    const { blocks, inode } = this.scan;
    let changed = false;
    for (let entry = 0, earliest = first; entry < node.count; entry++) {
      const physical = node.physical(entry);
      const length = node.length(entry);
      let logical = node.logical(entry);
      const problem =
        this.problemWithStart(physical, logical, earliest) ??
        this.problemWithExtent(node, entry, physical + length, logical, length, last);
      if (!problem && logical + length > TWO_TO_32 && this.dropsWrapping(node.extent(entry))) {
        node.remove(entry--);
        changed = true;
        continue;
      }
      if (problem) {
        // Until the node has been copied off the metadata, its entries count as they stand.
        if (!this.mayRepair) blocks.clusters += length;
        if (this.offerToDrop(problem, { block: physical, fileBlock: logical, length, position: logical }) === "same")
          continue;
        node.remove(entry--);
        changed = true;
        continue;
      }
      this.nextFree = logical + length;
      if (inode.isDirectory && this.mayRepair && this.repairDirectoryExtent(node, entry)) {
        logical = node.logical(entry);
        changed = true;
      }
      blocks.addData(logical, physical, length, node.isUnwritten(entry));
      earliest = logical + length - 1;
    }
    return changed;
  }

  /**
   * Linux refuses an extent that runs past the last possible file block. e2fsck allows it, so a no keeps its blocks.
   */
  private dropsWrapping({ logical, physical, length }: Extent): boolean {
    const values = { block: physical, fileBlock: logical, length, position: logical };
    return this.offerToDrop(tolerated(pass1.extentPastParent), values) === "drop";
  }

  private problemWithStart(
    physical: number,
    logical: number,
    earliest: number,
  ): Problem<"inode" | "block" | "fileBlock" | "length"> | undefined {
    if (!this.scan.fs.geometry.holdsBlock(physical)) return pass1.extentStartsOutside;
    return logical < earliest ? pass1.extentOutOfOrder : undefined;
  }

  private problemWithExtent(
    node: ExtentNode,
    entry: number,
    physicalEnd: number,
    logical: number,
    length: number,
    last: number,
  ): Problem<"inode" | "block" | "fileBlock" | "length" | "position"> | undefined {
    const { fs, inode } = this.scan;
    const end = logical + length;
    if (end - 1 > last && last !== 0) {
      // Preallocated blocks and a verity tree lie past the end of the file.
      const mayLiePastEnd = node.isUnwritten(entry) || inode.has(InodeFlag.verity);
      if (!mayLiePastEnd || end <= this.fileBlocks) return pass1.extentPastParent;
    }
    if (length === 0) return pass1.extentEmpty;
    if (physicalEnd > fs.geometry.blockCount) return pass1.extentEndsOutside;
    // Where directories may be large, a wild position is mended by closing the gap before it.
    if (inode.isDirectory && !mayBeLarge(fs, inode) && end > maxDirectoryBlocks(fs, inode))
      return pass1.directoryTooBig;
    return logical < this.nextFree ? pass1.extentsOverlap : undefined;
  }

  /** A directory can have neither unwritten blocks nor gaps. Returns whether the extent changed. */
  private repairDirectoryExtent(node: ExtentNode, entry: number): boolean {
    const { scan } = this;
    const expected = scan.blocks.lastBlock + 1;
    if (node.logical(entry) === expected && !node.isUnwritten(entry)) return false;
    const extent = node.extent(entry);
    const { logical, physical } = extent;
    const ratio = scan.fs.geometry.blocksPerCluster;
    // The extent has to keep its place within a cluster, so it may have to start the next one.
    const target =
      logical === expected ? logical : Math.min(logical, Math.ceil(expected / ratio) * ratio + (physical % ratio));
    const marksWritten = extent.unwritten && scan.shouldFix(pass1.directoryBlockUnwritten, { fileBlock: logical });
    // Moved up to the place of a first block that has just been dropped, these entries would be overwritten by the dots.
    const mayMove = target > 0 || scan.unproven.lastShortened !== scan.inode.number;
    const closesGap =
      mayMove && target < logical && scan.shouldFix(pass1.directoryGap, { fileBlock: logical, expected: target });
    node.setExtent(entry, {
      ...extent,
      logical: closesGap ? target : logical,
      unwritten: extent.unwritten && !marksWritten,
    });
    return marksWritten || closesGap;
  }
}
