/** The root, and the inodes that belong to the file system itself. */
import { pass1, type Problem } from "../../../problems/index.js";
import { Feature } from "../../format/superblock/features.js";
import { Mode } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { QUOTA_TYPES } from "../../format/quota-file.js";
import type { FileSystem } from "../../fs/file-system.js";
import { quotaInodeOf } from "../../fs/write/quota.js";
import { checkBlocks, type ScanWithCheckers } from "./blocks.js";
import { checkDisguisedDirectory } from "./file-kinds.js";
import type { InodeScan } from "./scan.js";

/** Returns whether there is a root to go on with. */
export function checkRoot(scan: InodeScan, inode: Inode): boolean {
  if (!inode.isDirectory && inode.linkCount > 0) checkDisguisedDirectory(scan, inode);
  if (inode.isDirectory) {
    scan.blocks.becomeDirectory();
  } else if (scan.shouldFix(pass1.rootNotDirectory)) {
    scan.deleteInode();
    return false;
  }
  if (inode.deleteTime !== 0 && inode.linkCount > 0 && scan.shouldFix(pass1.rootHasDeleteTime)) {
    inode.deleteTime = 0;
    scan.save();
  }
  return inode.linkCount > 0;
}

/**
 * Past the reserved inodes, one without a link is free even if the superblock points to it, except as project quota.
 */
export function isFreeDespitePointer({ geometry, superblock }: FileSystem, { number, linkCount }: Inode): boolean {
  return linkCount === 0 && number >= geometry.firstInode && number !== superblock.projectQuotaInode;
}

export function checkHiddenInode(scan: ScanWithCheckers, inode: Inode): void {
  const { fs } = scan;
  const { number } = inode;
  const isQuotaFile = QUOTA_TYPES.some((type) => quotaInodeOf(fs, type) === number);
  // The bad block list is checked before the scan, which depends on it.
  if (number === ReservedInode.badBlocks || isFreeDespitePointer(fs, inode)) return;
  if (number === ReservedInode.journal) {
    checkHiddenFile(
      scan,
      fs.superblock.journalInode === number,
      pass1.journalNotRegular,
      pass1.unusedJournalInodeHasData,
    );
  } else if (isQuotaFile || number === ReservedInode.userQuota || number === ReservedInode.groupQuota) {
    checkHiddenFile(scan, isQuotaFile && fs.has(Feature.quota), pass1.quotaNotRegular, pass1.unusedQuotaInodeHasData);
  } else if (number === fs.superblock.orphanFileInode && number >= fs.geometry.firstInode) {
    checkHiddenFile(scan, fs.has(Feature.orphanFile), pass1.orphanFileNotRegular, pass1.unusedOrphanFileHasData);
  } else {
    checkReservedMode(scan, inode);
    checkBlocks(scan, inode);
  }
}

/** An inode that is a regular file while its feature is on, and empty otherwise. */
function checkHiddenFile(
  scan: ScanWithCheckers,
  isInUse: boolean,
  notRegular: Problem<"file" | "inode">,
  notEmpty: Problem<"file" | "inode">,
): void {
  const { inode } = scan;
  if (!isInUse) {
    if (inode.linkCount === 0 && inode.sectorsLow === 0 && inode.mapWord(0) === 0) return;
    // A file that the user keeps also keeps its blocks.
    if (!scan.shouldFix(notEmpty)) return void checkBlocks(scan, inode);
    inode.bytes.fill(0);
    return scan.save();
  }
  if (!inode.isRegular && scan.shouldFix(notRegular)) {
    inode.mode = Mode.regular;
    scan.save();
    scan.blocks.reset(inode);
  }
  checkBlocks(scan, inode);
}

function checkReservedMode(scan: InodeScan, inode: Inode): void {
  const isAllowed =
    inode.number === ReservedInode.bootLoader
      ? !inode.isDirectory
      : inode.mode === 0 || (inode.number === ReservedInode.resize && inode.isRegular);
  if (isAllowed || !scan.shouldFix(pass1.reservedInodeHasMode)) return;
  inode.mode = 0;
  scan.save();
  scan.blocks.reset(inode);
}
