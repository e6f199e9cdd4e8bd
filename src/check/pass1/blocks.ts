/** A file's blocks as a whole: whether its size and block count agree with them. */
import { pass1 } from "../../../problems/index.js";
import { Feature } from "../../format/superblock/features.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { blockMapCapacity, hasIndirectBlocks } from "../../fs/mapping/block-map.js";
import { inlineSize } from "../../fs/read/inline-data.js";
import { visitBlocks } from "../../fs/mapping/visit-blocks.js";
import { Counter } from "../state/statistics.js";
import type { AttributeChecker } from "./attributes.js";
import { checkIndexRoot, recordDirectory } from "./directory.js";
import type { ExtentChecker } from "./extents.js";
import type { PointerChecker } from "./pointers.js";
import type { InodeScan } from "./scan.js";
import { LARGE } from "./size-limits.js";
import { Note } from "./tally.js";

const COUNTER_BY_TYPE = [
  0,
  Counter.regularFiles,
  Counter.directories,
  Counter.characterDevices,
  Counter.blockDevices,
  Counter.fifos,
  Counter.sockets,
  Counter.symlinks,
];

/** A scan with the checkers that follow an inode's pointers to other blocks. Each keeps buffers from file to file. */
export interface ScanWithCheckers extends InodeScan {
  readonly attributes: AttributeChecker;
  readonly extents: ExtentChecker;
  readonly pointers: PointerChecker;
}

/** Returns whether the inode is still there. */
export function checkBlocks(scan: ScanWithCheckers, inode: Inode): boolean {
  const { fs, blocks } = scan;
  const isInline = inode.has(InodeFlag.inlineData);
  scan.attributes.checkBlock(inode);
  if (inode.mapsBlocks) checkMap(scan, inode);
  if (fs.isHurd) claimTranslator(scan, inode);
  const lacksBlocks =
    inode.isDirectory && !isInline && blocks.clusters === 0 && (blocks.hasNoMap || !blocks.isCondemned);
  if ((lacksBlocks && scan.shouldFix(pass1.directoryWithoutBlocks)) || blocks.isCondemned) {
    scan.deleteInode();
    if (!blocks.hasNoMap || lacksBlocks) return false;
    if (inode.isRegular) checkFileSize(scan, inode);
    checkBlockCount(scan, inode);
    return false;
  }
  // Has pass 2 offer a first block, unless the map was left unreadable: the new block would replace that map.
  if (inode.isDirectory && inode.mapsBlocks && blocks.lastBlock < 0 && !blocks.hasNoMap)
    blocks.addDirectoryBlocks(0, 0, 1);
  if (inode.isDirectory) checkDirectorySize(scan, inode, isInline);
  else if (!inode.isSymlink) checkFileSize(scan, inode);
  checkBlockCount(scan, inode);
  if (inode.isDirectory) recordDirectory(scan, inode, isInline && fs.has(Feature.inlineData));
  else if (inode.has(InodeFlag.indexed)) checkIndexRoot(scan, inode);
  countForStatistics(scan, inode);
  return true;
}

/** The Hurd keeps the block of a file's translator where Linux has the inode's version. */
function claimTranslator({ fs, blocks }: InodeScan, inode: Inode): void {
  if (fs.geometry.holdsBlock(inode.get("version"))) blocks.addMapBlock(inode.get("version"));
}

function checkMap(scan: ScanWithCheckers, inode: Inode): void {
  const { fs } = scan;
  if (inode.has(InodeFlag.extents))
    return fs.has(Feature.extents) ? scan.extents.check(inode) : claimUnchecked(scan, inode);
  scan.pointers.check(inode);
  if (scan.blocks.isCondemned || (!scan.options.convertBlockMaps && fs.geometry.blocksPerCluster === 1)) return;
  if (fs.isHiddenInode(inode.number)) return;
  if (
    scan.options.convertBlockMaps ||
    (scan.blocks.clusters > 0 && !inode.isSymlink && scan.shouldFix(pass1.blockMapWithClusters))
  )
    scan.tally.note(Note.rebuildTree, inode.number);
}

/** An extent tree that was left on a file system without the feature is not judged, but its blocks are not free. */
function claimUnchecked({ fs, blocks }: InodeScan, inode: Inode): void {
  visitBlocks(fs, inode, ({ start, count }, logical) =>
    logical === undefined ? blocks.addMapBlock(start) : blocks.addData(logical, start, count, false),
  );
}

function offerSize(scan: InodeScan, inode: Inode, size: number): void {
  if (!scan.shouldFix(pass1.wrongSize, { expected: size })) return;
  inode.size = size;
  scan.save();
  if (size < LARGE || !inode.isRegular) return;
  scan.fs.superblock.upgradeRevision();
  scan.fs.superblock.setFeature(Feature.largeFiles, true);
}

function checkDirectorySize(scan: InodeScan, inode: Inode, isInline: boolean): void {
  const { fs } = scan;
  const size = isInline ? inlineSize(fs, inode) : (scan.blocks.lastBlock + 1) * fs.blockSize;
  if (inode.size === size) return;
  const preallocated = (size - inode.size) / fs.blockSize;
  if (
    !isInline &&
    Number.isInteger(preallocated) &&
    preallocated > 0 &&
    preallocated <= fs.superblock.preallocatedDirectoryBlocks
  )
    return;
  // The size is all that keeps salvage from reading other directories' blocks through an extent that has grown.
  if (size > inode.size + fs.blockSize && !scan.reporter.expectLoss()) return;
  offerSize(scan, inode, size);
}

function checkFileSize(scan: InodeScan, inode: Inode): void {
  const { fs, blocks } = scan;
  const { size } = inode;
  // The last written block may start exactly at the end of the file.
  const largest = 2 ** 32 * fs.blockSize - 1;
  const isTooSmall = size < Math.min(largest, blocks.lastWrittenBlock * fs.blockSize) && !inode.has(InodeFlag.verity);
  const isTooLarge =
    inode.sizeHigh !== 0 &&
    size > (inode.has(InodeFlag.extents) ? largest : blockMapCapacity(fs.blockSize) * fs.blockSize);
  if (!isTooSmall && !isTooLarge) return;
  offerSize(
    scan,
    inode,
    inode.has(InodeFlag.inlineData) ? inlineSize(fs, inode) : Math.min((blocks.lastBlock + 1) * fs.blockSize, largest),
  );
}

function checkBlockCount(scan: InodeScan, inode: Inode): void {
  const { fs, blocks, tally } = scan;
  const sectors = (blocks.clusters + blocks.valueClusters) * fs.sectorsPerCluster;
  if (sectors === fs.sectorsOf(inode) && blocks.valueInodes === 0) return;
  // An indirect block that is wiped shows only here.
  if (sectors < fs.sectorsOf(inode) && hasIndirectBlocks(inode) && !scan.reporter.expectLoss()) return;
  if (sectors !== fs.sectorsOf(inode)) tally.note(Note.miscounted, inode.number);
  // The Hurd counts a block for a file's translator too.
  if (sectors !== fs.sectorsOf(inode) && !fs.isHurd && scan.shouldFix(pass1.wrongBlockCount, { counted: sectors })) {
    fs.setSectors(inode, sectors);
    scan.save();
  }
  if (sectors === fs.sectorsOf(inode) && blocks.valueInodes === 0) return;
  tally.quotaCorrections.add(inode.number, sectors - fs.sectorsOf(inode));
  tally.quotaCorrections.push(blocks.valueInodes);
}

function countForStatistics({ fs, blocks, tally, lastHidden }: InodeScan, inode: Inode): void {
  const { counters } = tally;
  if (inode.type !== FileType.unknown && (inode.number > lastHidden || !fs.isHiddenInode(inode.number)))
    counters[COUNTER_BY_TYPE[inode.type]]++;
  if (blocks.isFragmented && blocks.clusters < fs.geometry.blocksPerGroup && inode.number !== ReservedInode.resize) {
    counters[inode.isDirectory ? Counter.fragmentedDirectories : Counter.fragmentedFiles]++;
  }
  if (inode.size < LARGE) return;
  if (inode.isRegular) counters[Counter.largeFiles]++;
  else if (inode.isDirectory && (blocks.lastBlock + 1) * fs.blockSize >= LARGE) counters[Counter.largeDirectories]++;
}
