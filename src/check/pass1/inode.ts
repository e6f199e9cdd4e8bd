/** The order of the rules for one inode, and the rules about its own fields. */
import { pass1 } from "../../../problems/index.js";
import { Feature } from "../../format/superblock/features.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import {
  BASE_INODE_SIZE,
  EPOCH_MASK,
  INODE_FIELDS,
  type Inode,
  type InodeTime,
  ReservedInode,
} from "../../format/inode/inode.js";
import { Fact, withLinks } from "../state/inode-facts.js";
import { Counter } from "../state/statistics.js";
import { checkBlocks, type ScanWithCheckers } from "./blocks.js";
import type { DeferredFiles } from "./deferred.js";
import { checkEncryption } from "./encryption.js";
import { checkDisguisedDirectory, isValidSpecialFile, isValidSymlink } from "./file-kinds.js";
import { checkFormatFlags, checkInlineFlagIsSet } from "./flags.js";
import type { GarbageInodes } from "./garbage.js";
import { checkHiddenInode, checkRoot, isFreeDespitePointer } from "./reserved.js";
import type { InodeScan } from "./scan.js";
import { checkExtentLengths, checkStrayPointers } from "./stray-pointers.js";

/** A scan with the parts that do not take inodes one by one: files that are checked later, and runs of garbage. */
export interface FullInodeScan extends ScanWithCheckers {
  readonly deferred: DeferredFiles;
  readonly garbage: GarbageInodes;
}

const TIMES: readonly InodeTime[] = ["accessTime", "changeTime", "creationTime", "modifyTime"];
const TIME_OFFSETS = Int32Array.from(TIMES, (time) => INODE_FIELDS[time][0]);
const EXTRA_OFFSETS = Int32Array.from(TIMES, (time) => INODE_FIELDS[`${time}Extra`][0]);
/** Until 2242, the last epoch can only be a time before 1970 as kernels before 4.4 stored it. */
const LAST_EPOCH_IS_REAL = 2 * 2 ** 32;

/** Returns what later passes need to know of the inode, packed as state/inode-facts.ts says. */
export function checkInode(scan: FullInodeScan, inode: Inode): number {
  const { fs } = scan;
  const hasValidChecksum = fs.inodeChecksumIsValid(inode);
  scan.tally.beginInode();
  if (!hasValidChecksum && !scan.reporter.expectLoss()) return 0;
  const { writeCount } = fs;
  const isGarbage = scan.garbage.offerToDelete(inode, hasValidChecksum);
  if (!isGarbage && inode.linkCount > 0 && (inode.number > scan.lastHidden || !fs.isHiddenInode(inode.number))) {
    if (!hasValidChecksum) scan.unproven.checkMode(inode);
    checkInlineFlagIsSet(scan, inode);
    checkStrayPointers(scan, inode);
    if (!hasValidChecksum || !fs.hasInodeChecksums) checkExtentLengths(scan, inode);
    if (!hasValidChecksum) scan.unproven.checkPointers(inode);
  }
  if (inode.deleteTime !== 0) checkOrphanLeftover(scan, inode);
  const facts = checkContents(scan, inode);
  // Any repair has written the inode with a new checksum.
  const isChecksumRight = hasValidChecksum || (fs.writeCount !== writeCount && fs.inodeChecksumIsValid(inode));
  if (!isChecksumRight && scan.shouldFix(pass1.inodeChecksumWrong)) scan.save();
  return facts;
}

function checkContents(scan: FullInodeScan, inode: Inode): number {
  const isHidden = inode.number <= scan.lastHidden && scan.fs.isHiddenInode(inode.number);
  if (inode.linkCount === 0 && !isHidden && inode.number !== ReservedInode.root) {
    checkDeleteTimeIsSet(scan, inode);
    return 0;
  }
  scan.marks = 0;
  scan.blocks.reset(inode);
  const survives = checkFormatFlags(scan, inode);
  if (isHidden) {
    if (survives) checkHiddenInode(scan, inode);
    return isFreeDespitePointer(scan.fs, inode) ? 0 : Fact.used;
  }
  if (!survives || (inode.number === ReservedInode.root && !checkRoot(scan, inode))) return 0;
  return checkFile(scan, inode) ? withLinks(Fact.used | inode.type | scan.marks, inode.linkCount) : 0;
}

/** Returns whether the file is still there. */
function checkFile(scan: FullInodeScan, inode: Inode): boolean {
  if (inode.deleteTime !== 0 && scan.shouldFix(pass1.liveWithDeleteTime)) {
    inode.deleteTime = 0;
    scan.save();
  }
  if (hasStrayFields(scan, inode)) scan.marks |= Fact.suspect;
  if (inode.has(InodeFlag.imagic | InodeFlag.attributeValue)) checkUnlistedFlags(scan, inode);
  if (inode.recordSize > BASE_INODE_SIZE) checkExtraFields(scan, inode);
  if (!inode.isRegular && !inode.isDirectory) checkOtherKinds(scan, inode);
  if (inode.has(InodeFlag.encrypted) && !checkEncryption(scan, inode)) return false;
  return scan.deferred.defer(inode) || checkBlocks(scan, inode);
}

function checkOrphanLeftover(scan: InodeScan, inode: Inode): void {
  if (inode.deleteTime >= scan.fs.geometry.inodeCount || !scan.trustsDeleteTimes) return;
  if (!scan.shouldFix(pass1.orphanLeftover)) return;
  inode.deleteTime = inode.linkCount > 0 ? 0 : scan.fs.deleteTime;
  scan.save();
}

function checkDeleteTimeIsSet(scan: InodeScan, inode: Inode): void {
  if (inode.deleteTime !== 0 || inode.mode === 0 || !scan.shouldFix(pass1.deletedWithoutTime)) return;
  inode.deleteTime = scan.fs.deleteTime;
  scan.save();
}

/** Whether a field is set that this file system has no use for. Pass 2 asks about each. */
function hasStrayFields({ fs }: InodeScan, inode: Inode): boolean {
  if (inode.fragmentAddress !== 0) return true;
  if (inode.sizeHigh !== 0 && inode.isDirectory && !fs.has(Feature.largeDirectories)) return true;
  // The Hurd has a fragment's number and size where Linux has the high half of the block count.
  if (inode.sectorsHigh !== 0 && (fs.isHurd || !fs.has(Feature.hugeFiles))) return true;
  return inode.attributeBlockHigh !== 0 && !fs.isHurd && !fs.has(Feature.wideBlocks);
}

/** The flags of inodes that no directory lists. */
function checkUnlistedFlags(scan: InodeScan, inode: Inode): void {
  const { fs } = scan;
  if (inode.has(InodeFlag.imagic)) {
    if (fs.has(Feature.imagicInodes)) scan.marks |= Fact.unlisted;
    else scan.offerToClear(pass1.imagicWithoutFeature, InodeFlag.imagic);
  }
  if (!inode.has(InodeFlag.attributeValue)) return;
  if (inode.isRegular) scan.marks |= Fact.holdsValue;
  else scan.offerToClear(pass1.valueFlagOnNonRegular, InodeFlag.attributeValue);
}

function checkExtraFields(scan: ScanWithCheckers, inode: Inode): void {
  const { extraSize } = inode;
  const room = inode.recordSize - BASE_INODE_SIZE;
  if (extraSize > room || (extraSize & 3) !== 0) {
    if (!scan.shouldFix(pass1.extraSizeInvalid)) return;
    inode.extraSize =
      extraSize < 4 || extraSize > room
        ? Math.min(room, scan.fs.superblock.wantedExtraInodeSize) & ~3
        : (extraSize + 3) & ~3;
    scan.save();
  }
  scan.attributes.checkInInode(inode);
  if (hasTimeInLastEpoch(inode) && scan.fs.now < LAST_EPOCH_IS_REAL && scan.shouldFix(pass1.timeFarInFuture)) {
    TIMES.forEach((time, index) => {
      if (isInLastEpoch(inode, index)) inode.set(`${time}Extra`, inode.get(`${time}Extra`) & ~EPOCH_MASK);
    });
    scan.save();
  }
}

function isInLastEpoch({ view, offset, extraSize }: Inode, time: number): boolean {
  if (view.getInt32(offset + TIME_OFFSETS[time], true) >= 0 || EXTRA_OFFSETS[time] >= BASE_INODE_SIZE + extraSize)
    return false;
  return (view.getInt32(offset + EXTRA_OFFSETS[time], true) & EPOCH_MASK) === EPOCH_MASK;
}

function hasTimeInLastEpoch(inode: Inode): boolean {
  return isInLastEpoch(inode, 0) || isInLastEpoch(inode, 1) || isInLastEpoch(inode, 2) || isInLastEpoch(inode, 3);
}

/** Anything that is not marked as a regular file or a directory. */
function checkOtherKinds(scan: InodeScan, inode: Inode): void {
  if (inode.isSymlink) return checkSymlink(scan, inode);
  checkDisguisedDirectory(scan, inode);
  if (inode.isDirectory) return scan.blocks.becomeDirectory();
  if (inode.type === FileType.unknown || !isValidSpecialFile(inode)) {
    scan.marks |= Fact.suspect;
    return;
  }
  checkNotImmutable(scan, inode);
  if (inode.size !== 0 && scan.shouldFix(pass1.specialFileHasSize)) {
    inode.size = 0;
    scan.save();
  }
}

function checkSymlink(scan: InodeScan, inode: Inode): void {
  if (inode.has(InodeFlag.extents) && scan.fs.has(Feature.extents) && !inode.mapsBlocks) {
    scan.offerToClear(pass1.shortSymlinkWithExtents, InodeFlag.extents);
  }
  if (!isValidSymlink(scan.fs, inode)) {
    scan.marks |= Fact.suspect;
    return;
  }
  checkNotImmutable(scan, inode);
  if (inode.isShortSymlink) scan.tally.counters[Counter.shortSymlinks]++;
}

/** Nothing can set these flags on a special file, and so nothing could clear them to delete it. */
function checkNotImmutable(scan: InodeScan, inode: Inode): void {
  const flags = InodeFlag.immutable | InodeFlag.appendOnly;
  if (inode.has(flags)) scan.offerToClear(pass1.specialFileImmutable, flags);
}
