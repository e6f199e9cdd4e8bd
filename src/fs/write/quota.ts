/** The hidden files that record how much each user, group and project holds. */
import { Feature } from "../../format/superblock/features.js";
import { InodeFlag, Mode } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import {
  buildQuotaFile,
  emptyQuotaRecord,
  parseQuotaFile,
  QUOTA_TYPES,
  type QuotaFile,
  type QuotaType,
} from "../../format/quota-file.js";
import { readFile, writeFile } from "../read/file-data.js";
import type { FileSystem } from "../file-system.js";
import { newInode } from "./inodes.js";
import { Mapping } from "../mapping/mapping.js";

/** Room for some millions of ids. */
const MAX_QUOTA_FILE_BYTES = 1 << 30;

export function quotaInodeOf(fs: FileSystem, type: QuotaType): number {
  return fs.superblock[`${type}QuotaInode`];
}

export function enabledQuotaTypes(fs: FileSystem): QuotaType[] {
  return fs.has(Feature.quota) ? QUOTA_TYPES.filter((type) => quotaInodeOf(fs, type) !== 0) : [];
}

export function quotaIdOf(inode: Inode, type: QuotaType): number {
  return type === "project" ? inode.get("project") : inode[type];
}

export function readQuota(fs: FileSystem, type: QuotaType): QuotaFile {
  if (!fs.geometry.holdsInode(quotaInodeOf(fs, type))) return parseQuotaFile(type, new Uint8Array(0));
  const inode = fs.readInode(quotaInodeOf(fs, type));
  const limit = Math.min(new Mapping(fs, inode).end * fs.blockSize, fs.device.size, MAX_QUOTA_FILE_BYTES);
  return parseQuotaFile(type, readFile(fs, inode, limit));
}

export function writeQuota(fs: FileSystem, type: QuotaType, file: QuotaFile): void {
  let inode = fs.readInode(quotaInodeOf(fs, type));
  if (!inode.isRegular || !inode.mapsBlocks || inode.linkCount === 0)
    inode = newInode(fs, inode.number, Mode.regular | 0o600);
  inode.flags |= InodeFlag.immutable;
  writeFile(fs, inode, buildQuotaFile(type, file));
}

/** Gathers changes in what files hold, and applies them to the quota files together. */
export class QuotaChanges {
  private readonly files = new Map<QuotaType, QuotaFile>();

  constructor(private readonly fs: FileSystem) {}

  add(owner: Inode, bytes: number, inodes: number): void {
    for (const type of enabledQuotaTypes(this.fs)) {
      const file = this.files.get(type) ?? readQuota(this.fs, type);
      this.files.set(type, file);
      const id = quotaIdOf(owner, type);
      if (!file.records.has(id) && inodes > 0) file.records.set(id, emptyQuotaRecord());
      const record = file.records.get(id);
      if (!record) continue;
      const atLeastZero = (value: bigint): bigint => (value < 0n ? 0n : value);
      record.bytes = atLeastZero(record.bytes + BigInt(bytes));
      record.inodes = atLeastZero(record.inodes + BigInt(inodes));
    }
  }

  /** Returns false if a quota file is damaged. That one is left for the full check to rebuild. */
  save(): boolean {
    for (const [type, file] of this.files) if (file.isSound) writeQuota(this.fs, type, file);
    return [...this.files.values()].every(({ isSound }) => isSound);
  }
}
