/** The flags that say how to read the rest of an inode. */
import { pass1, safeguards } from "../../../problems/index.js";
import { isZero } from "../../util/bytes.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { Feature } from "../../format/superblock/features.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import { BASE_INODE_SIZE, type Inode, MAP_SIZE, MAP_WORDS, ReservedInode } from "../../format/inode/inode.js";
import { inlineSize, readInlineTail, setInlineTail } from "../../fs/read/inline-data.js";
import { resetMap } from "../../fs/write/inodes.js";
import type { ScanWithCheckers } from "./blocks.js";
import { keepWithoutFlag } from "./correct-instead.js";
import type { InodeScan } from "./scan.js";

const BOTH_FLAGS = InodeFlag.extents | InodeFlag.inlineData;

/** Without the flag, the data would be read as pointers. Linux removes the attribute when a file outgrows its inode. */
export function checkInlineFlagIsSet(scan: InodeScan, inode: Inode): void {
  const { fs } = scan;
  if (inode.has(BOTH_FLAGS) || !fs.has(Feature.inlineData) || !(inode.isRegular || inode.isDirectory)) return;
  const hasNoBlocks = fs.sectorsOf(inode) === Number(fs.attributeBlockOf(inode) !== 0) * fs.sectorsPerCluster;
  if (!hasNoBlocks || isZero(inode.map) || !readInlineTail(fs, inode) || inode.size > inlineSize(fs, inode)) return;
  if (ExtentNode.rootOf(inode).headerIsValid || !scan.shouldFix(safeguards.inlineFlagMissing)) return;
  inode.flags |= InodeFlag.inlineData;
  scan.save();
}

/** Returns whether the inode is still there. */
export function checkFormatFlags(scan: ScanWithCheckers, inode: Inode): boolean {
  if (inode.has(InodeFlag.casefold)) checkCasefoldFlag(scan, inode);
  if (inode.has(InodeFlag.inlineData)) {
    if (inode.has(InodeFlag.extents) && !settleBothFlags(scan, inode)) return false;
    if (inode.has(InodeFlag.inlineData) && !scan.fs.isHiddenInode(inode.number) && !checkInlineFlag(scan, inode))
      return false;
  }
  if (inode.has(InodeFlag.extents) === scan.fs.has(Feature.extents)) return true;
  const alwaysCounts =
    inode.number === ReservedInode.badBlocks ||
    inode.number === ReservedInode.root ||
    inode.number === ReservedInode.journal;
  return (inode.linkCount === 0 && !alwaysCounts) || checkExtentFlag(scan, inode);
}

function checkCasefoldFlag(scan: InodeScan, inode: Inode): void {
  if (!inode.isDirectory && scan.offerToClear(pass1.casefoldOnNonDirectory, InodeFlag.casefold)) return;
  if (!scan.fs.has(Feature.casefold)) scan.offerToClear(pass1.casefoldWithoutFeature, InodeFlag.casefold);
}

function couldBeBlockMap({ fs }: InodeScan, inode: Inode): boolean {
  for (let word = 0; word < MAP_WORDS; word++) if (inode.mapWord(word) >= fs.geometry.blockCount) return false;
  return true;
}

/** An inode cannot have both extents and inline data, so see which its contents look like. */
function settleBothFlags(scan: InodeScan, inode: Inode): boolean {
  const { fs } = scan;
  if (!fs.has(Feature.extents) && !fs.has(Feature.inlineData)) return true;
  if (inode.type !== FileType.unknown && !inode.isRegular && !inode.isDirectory && !inode.isSymlink) {
    scan.offerToClear(pass1.specialFileWithMap, BOTH_FLAGS);
    return true;
  }
  if (ExtentNode.rootOf(inode).headerIsValid && scan.offerToClear(pass1.inlineFlagOnExtents, InodeFlag.inlineData))
    return true;
  // With an impossible extra size the attribute cannot be found, so inline data cannot be ruled out.
  const isUnknowable = fs.has(Feature.inlineData) && inode.extraSize > inode.recordSize - BASE_INODE_SIZE;
  const fitsInline = isUnknowable || inode.size <= inlineSize(fs, inode);
  if (fitsInline && scan.offerToClear(pass1.extentFlagOnInline, InodeFlag.extents)) return true;
  if (couldBeBlockMap(scan, inode) && scan.offerToClear(pass1.bothFlagsOnBlockMap, BOTH_FLAGS)) return true;
  if (!scan.shouldFix(pass1.bothFlagsOnGarbage)) return true;
  scan.deleteInode();
  return false;
}

function checkInlineFlag(scan: InodeScan, inode: Inode): boolean {
  const { fs } = scan;
  const hasAttribute = readInlineTail(fs, inode) !== undefined;
  // Without the attribute, a tree in the map area says more than the flag does.
  const holdsTree =
    !hasAttribute && !inode.has(InodeFlag.extents) && fs.has(Feature.extents) && ExtentNode.rootOf(inode).headerIsValid;
  if (holdsTree && fs.has(Feature.inlineData) && scan.offerToClear(pass1.inlineFlagOnExtents, InodeFlag.inlineData))
    return true;
  if (fs.has(Feature.inlineData)) {
    if (!hasAttribute && scan.shouldFix(pass1.inlineAttributeMissing) && !keepWithoutFlag(scan, InodeFlag.inlineData))
      restoreInlineAttribute(scan, inode);
  } else if (hasAttribute && scan.shouldFix(pass1.inlineFeatureMissing)) {
    fs.superblock.setFeature(Feature.inlineData, true);
  } else if (scan.shouldFix(pass1.inlineWithoutFeature) && !keepWithoutFlag(scan, InodeFlag.inlineData)) {
    scan.deleteInode();
    return false;
  }
  return true;
}

/** Keeps what the map area holds, even at the cost of attributes that are damaged or in the way. */
function restoreInlineAttribute(scan: InodeScan, inode: Inode): void {
  const empty = new Uint8Array(0);
  // Part of a link's target would lead somewhere else, so a link is left to be found invalid.
  if (!inode.isSymlink) inode.size = Math.min(inode.size, MAP_SIZE);
  if (!setInlineTail(inode, empty) && !setInlineTail(inode, empty, true)) {
    inode.size = 0;
    resetMap(scan.fs, inode);
  }
  scan.save();
}

/** For an inode whose extent flag differs from the file system's feature. */
function checkExtentFlag(scan: ScanWithCheckers, inode: Inode): boolean {
  const hasTree = scan.extents.rootOf(inode).headerIsValid;
  if (!inode.has(InodeFlag.extents)) {
    if (
      hasTree &&
      (inode.isRegular || inode.isDirectory || (inode.isSymlink && !inode.isShortSymlink)) &&
      !(inode.has(InodeFlag.inlineData) && scan.fs.has(Feature.inlineData)) &&
      scan.shouldFix(pass1.extentFlagMissing)
    ) {
      inode.flags |= InodeFlag.extents;
      scan.save();
    }
  } else if (hasTree && scan.shouldFix(pass1.extentFeatureMissing)) {
    scan.fs.superblock.setFeature(Feature.extents, true);
  } else if (scan.shouldFix(pass1.extentsWithoutFeature) && !keepWithoutFlag(scan, InodeFlag.extents)) {
    scan.deleteInode();
    return false;
  }
  return true;
}
