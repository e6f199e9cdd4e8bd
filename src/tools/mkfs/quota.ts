/** The quota files of a new file system. */
import { Feature } from "../../format/superblock/features.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { ReservedInode, SECTOR_SIZE } from "../../format/inode/inode.js";
import { emptyQuotaFile, emptyQuotaRecord, type QuotaType } from "../../format/quota-file.js";
import type { FileSystem } from "../../fs/file-system.js";
import { enabledQuotaTypes, quotaIdOf, writeQuota } from "../../fs/write/quota.js";

export function reserveQuotaInodes(fs: FileSystem, types: readonly QuotaType[] = ["user", "group"]): void {
  const { superblock } = fs;
  if (types.includes("user")) superblock.userQuotaInode = ReservedInode.userQuota;
  if (types.includes("group")) superblock.groupQuotaInode = ReservedInode.groupQuota;
  if (fs.has(Feature.project)) superblock.projectQuotaInode = fs.allocator.allocateInode(ReservedInode.root, false);
}

/** Counts what the inodes up to `lastInode` hold, all of which are in use. */
export function writeQuotaFiles(fs: FileSystem, lastInode: number): void {
  const files = enabledQuotaTypes(fs).map((type) => ({ type, file: emptyQuotaFile() }));
  for (let number = ReservedInode.root; number <= lastInode; number++) {
    if (fs.isHiddenInode(number)) continue;
    const inode = fs.readInode(number);
    for (const { type, file } of files) {
      const record = file.records.get(quotaIdOf(inode, type)) ?? emptyQuotaRecord();
      // The owner of an attribute is charged for the blocks of its value.
      if (!inode.has(InodeFlag.attributeValue)) record.bytes += BigInt(fs.sectorsOf(inode) * SECTOR_SIZE);
      record.inodes++;
      file.records.set(quotaIdOf(inode, type), record);
    }
  }
  for (const { type, file } of files) writeQuota(fs, type, file);
}
