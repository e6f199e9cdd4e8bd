/** The superblock's pointers to things that no directory lists: the resize inode, quota files and protection block. */
import { harmless, type Problem, setup } from "../../../problems/index.js";
import type { TransactionalDevice } from "../../device/pending-writes.js";
import { isZero } from "../../util/bytes.js";
import { Feature } from "../../format/superblock/features.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { MIN_CHECK_INTERVAL, PROTECTION_MAGIC, ProtectionBlock } from "../../format/superblock/protection-block.js";
import { QUOTA_TYPES } from "../../format/quota-file.js";
import { bookInode } from "../../fs/write/allocator.js";
import { DirectoryEditor } from "../../fs/write/directory-editor.js";
import type { FileSystem } from "../../fs/file-system.js";
import { updateBlockChecksums } from "../../fs/write/inodes.js";
import { quotaInodeOf, readQuota } from "../../fs/write/quota.js";
import { stateOfResizeInode } from "../../fs/layout/resize-inode.js";
import { blocksMatchChecksums } from "../../fs/sound-blocks.js";
import type { Context } from "../context.js";

export function canReadInode({ fs }: Context, number: number): boolean {
  return (
    fs.geometry.holdsInode(number) && fs.groups.isInPlace(fs.groups.at(fs.geometry.groupOfInode(number)), "inodeTable")
  );
}

function problemWithResizeInode(fs: FileSystem): Problem<never> | undefined {
  const state = stateOfResizeInode(fs);
  if (state === "sound") return undefined;
  const isUntrusted = !fs.inodeChecksumIsValid(fs.readInode(ReservedInode.resize));
  return state === "straying" || isUntrusted ? harmless(setup.resizeInodeDamaged) : setup.resizeInodeDamaged;
}

function problemWithLeftOverResizeInode(fs: FileSystem): Problem<never> | undefined {
  return isZero(fs.readInode(ReservedInode.resize).map) ? undefined : setup.resizeInodeWithoutFeature;
}

export function checkResizeInode(context: Context): void {
  const { fs, check } = context;
  const { superblock } = fs;
  if (fs.has(Feature.resizeInode) && fs.has(Feature.metaGroups) && context.shouldFix(setup.resizeInodeWithMetaGroups)) {
    superblock.setFeature(Feature.resizeInode, false);
    superblock.reservedDescriptorBlocks = 0;
  }
  const isWanted = fs.has(Feature.resizeInode);
  const count = superblock.reservedDescriptorBlocks;
  if (!isWanted && count !== 0 && context.shouldFix(setup.reservedDescriptorsWithoutFeature, { count }))
    superblock.reservedDescriptorBlocks = 0;
  if (!isWanted) check.toRemake.delete("resizeInode");
  if (!canReadInode(context, ReservedInode.resize)) return void (isWanted && check.toRemake.add("resizeInode"));
  if (isWanted && check.toRemake.has("resizeInode")) return;
  const problem = isWanted ? problemWithResizeInode(fs) : problemWithLeftOverResizeInode(fs);
  if (!problem || !context.shouldFix(problem)) return;
  fs.writeInode(fs.blankInode(ReservedInode.resize));
  if (isWanted) check.toRemake.add("resizeInode");
}

export function checkQuotaInodes(context: Context): void {
  const { fs } = context;
  for (const [quotaType, type] of QUOTA_TYPES.entries()) {
    const inode = quotaInodeOf(fs, type);
    const isReservedForIt = inode === ReservedInode.userQuota || inode === ReservedInode.groupQuota;
    const isPossible =
      inode === 0 || isReservedForIt || (inode >= fs.geometry.firstInode && fs.geometry.holdsInode(inode));
    if (!isPossible && context.shouldFix(setup.quotaInodeInvalid, { inode, quotaType }))
      fs.superblock[`${type}QuotaInode`] = 0;
    else if (inode === ReservedInode.root) context.check.concerns.markUnmountable();
  }
}

/** Moves a file that the root directory lists into a reserved inode. Returns its name, if it was there to move. */
export function hideFile(context: Context, from: number, to: number): Uint8Array | undefined {
  const { fs } = context;
  if (
    context.options.readOnly ||
    context.options.isMounted ||
    !canReadInode(context, from) ||
    from < fs.geometry.firstInode
  )
    return undefined;
  const root = DirectoryEditor.open(fs, ReservedInode.root);
  const name = root.directory.find((record) => record.inode === from)?.record.toEntry().name;
  const inode = fs.readInode(from);
  if (!name || !inode.isRegular || inode.linkCount !== 1 || fs.readInode(to).linkCount !== 0) return undefined;
  if (![root.inode, inode].every((each) => fs.inodeChecksumIsValid(each) && blocksMatchChecksums(fs, each)))
    return undefined;
  root.remove(name);
  inode.number = to;
  updateBlockChecksums(fs, inode);
  fs.writeInode(inode);
  fs.writeInode(fs.blankInode(from));
  bookInode(fs, from, false, false);
  fs.backupsAreStale = true;
  return name;
}

export function hideQuotaFiles(context: Context): void {
  const { fs } = context;
  if (!fs.has(Feature.quota)) return;
  for (const [quotaType, type] of (["user", "group"] as const).entries()) {
    const inode = quotaInodeOf(fs, type);
    // A damaged pointer may lead to someone's file.
    if (inode < fs.geometry.firstInode || !canReadInode(context, inode) || !readQuota(fs, type).isSound) continue;
    if (!hideFile(context, inode, ReservedInode[`${type}Quota`])) continue;
    context.report(setup.quotaHidden, { inode, quotaType });
    fs.superblock[`${type}QuotaInode`] = ReservedInode[`${type}Quota`];
  }
}

function insistOn(context: Context, problem: Problem<never>): void {
  // Without the block, nothing tells whether another host is at work.
  if (!context.shouldFix(problem)) context.giveUp();
}

export async function checkProtectionBlock(context: Context, device: TransactionalDevice): Promise<void> {
  const { fs, options } = context;
  const { superblock } = fs;
  if (!fs.has(Feature.multiMountProtection)) return;
  const number = superblock.protectionBlock;
  if (!fs.geometry.holdsBlock(number) || number === fs.geometry.firstDataBlock) {
    insistOn(context, setup.protectionBlockOutside);
    superblock.setFeature(Feature.multiMountProtection, false);
    superblock.protectionBlock = 0;
    return;
  }
  const block = new ProtectionBlock(fs.readBlocks(number));
  const hasBadChecksum = fs.hasChecksums && block.checksum !== block.computeChecksum(fs.checksumSeed);
  const problem =
    block.magic !== PROTECTION_MAGIC
      ? setup.protectionBlockDamaged
      : hasBadChecksum
        ? setup.protectionChecksumWrong
        : undefined;
  if (!problem) return;
  insistOn(context, problem);
  block.reset(context.now, Math.max(MIN_CHECK_INTERVAL, superblock.protectionInterval));
  if (fs.hasChecksums) block.checksum = block.computeChecksum(fs.checksumSeed);
  fs.writeBlocks(number, block.bytes);
  if (!options.claimProtection) return;
  // From here on the block tells other hosts that the file system is free.
  device.commit();
  await options.claimProtection();
}
