/** Writes a planned file system. The superblock comes last, so that a run which fails leaves nothing that looks sound. */
import { Feature } from "../../format/superblock/features.js";
import { GroupFlag } from "../../format/superblock/group-descriptor.js";
import { Mode } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { ProtectionBlock } from "../../format/superblock/protection-block.js";
import { DIRECT_POINTERS } from "../../fs/mapping/block-map.js";
import { writeDirectory } from "../../fs/write/directory-builder.js";
import { FileSystem } from "../../fs/file-system.js";
import { newInode } from "../../fs/write/inodes.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { createOrphanFile } from "../../fs/layout/orphan-file.js";
import { createResizeInode } from "../../fs/layout/resize-inode.js";
import { createJournal } from "../../journal/create.js";
import { FreshAllocator } from "./allocator.js";
import { copyTree, LOST_AND_FOUND, type Top } from "./copy-tree.js";
import type { Plan } from "./plan.js";
import { reserveQuotaInodes, writeQuotaFiles } from "./quota.js";
import type { SourceFile } from "./source/source-file.js";
import type { Surface } from "./surface.js";
import type { Tables } from "./tables.js";

/** lost+found starts with room, so that a check need not allocate to use it. */
const LOST_AND_FOUND_SIZE = 16 * 1024;

class Builder {
  readonly fs: FileSystem;
  readonly allocator: FreshAllocator;

  constructor(
    private readonly plan: Plan,
    tables: Tables,
    private readonly surface: Surface,
  ) {
    const { superblock, settings, now } = plan;
    const fs = (this.fs = new FileSystem(surface.device, superblock, { now, descriptors: tables.descriptors }));
    // Linux zeroes the tables that are marked as never used, after the first mount.
    const isLazy = superblock.hasGroupChecksums && settings.lazyInodeTables !== false && !surface.isBlank;
    for (let group = 0; group < fs.geometry.groupCount && !isLazy; group++) this.zeroTable(group);
    fs.allocator = this.allocator = new FreshAllocator(fs, tables.taken, (group) => {
      if (isLazy) this.zeroTable(group);
    });
    superblock.overheadClusters = this.overhead();
  }

  /** The root and lost+found. They are never inline, as a check must be able to add to them. */
  makeTop(): Top {
    const { fs, plan } = this;
    for (let number = 1; number < fs.geometry.firstInode; number++) fs.writeInode(fs.blankInode(number));
    const root = newInode(fs, ReservedInode.root, Mode.directory | (plan.settings.rootPermissions ?? 0o755));
    Object.assign(root, { user: plan.settings.rootOwner?.user ?? 0, group: plan.settings.rootOwner?.group ?? 0 });
    root.linkCount = 3;
    fs.groups.at(0).directories++;
    const lostAndFound = newInode(fs, fs.allocator.allocateInode(root.number, true), Mode.directory | 0o700);
    lostAndFound.linkCount = 2;
    const fileType = fs.has(Feature.fileType) ? lostAndFound.type : 0;
    const entry = { inode: lostAndFound.number, name: LOST_AND_FOUND, fileType };
    writeDirectory(fs, root, root.number, [entry], { indexed: false });
    const minimumBlocks = Math.max(2, Math.min(DIRECT_POINTERS, LOST_AND_FOUND_SIZE / fs.blockSize));
    writeDirectory(fs, lostAndFound, root.number, [], { indexed: false, minimumBlocks });
    return { root, lostAndFound, minimumBlocks };
  }

  makeJournal(): void {
    const { fs, allocator } = this;
    const { journal, settings } = this.plan;
    allocator.origin = this.journalGoal();
    createJournal(fs, journal.log, false, journal.fastCommit);
    allocator.origin = 0;
    if (!settings.lazyJournal) this.zeroLog(fs.readInode(ReservedInode.journal));
  }

  makeProtectionBlock(): void {
    const { fs } = this;
    const block = new ProtectionBlock(fs.newBlock());
    block.reset(fs.now, fs.superblock.protectionInterval);
    if (fs.hasChecksums) block.checksum = block.computeChecksum(fs.checksumSeed);
    fs.superblock.protectionBlock = fs.allocator.allocateCluster(0);
    fs.writeBlocks(fs.superblock.protectionBlock, block.bytes);
  }

  finish(): void {
    const { fs } = this;
    this.allocator.settle();
    fs.blockBitmap.flush();
    fs.inodeBitmap.flush();
    for (const descriptor of fs.groups) descriptor.checksum = fs.groups.checksumFor(descriptor, fs.checksumSeed);
    fs.groups.write(fs.device, fs.checksumSeed, true);
    fs.device.sync();
    fs.backupsAreStale = true;
    fs.flush();
    fs.device.sync();
  }

  /** The clusters that files can never have, which Linux leaves out of the size that it reports. */
  private overhead(): number {
    const { geometry } = this.fs;
    const { log, fastCommit } = this.plan.journal;
    const journal = Math.ceil((log + fastCommit) / geometry.blocksPerCluster);
    const clusters = geometry.firstDataBlock + this.allocator.usedClusters + journal;
    return clusters < 2 ** 32 ? clusters : 0;
  }

  private zeroTable(group: number): void {
    const { groups, geometry, blockSize, superblock } = this.fs;
    const descriptor = groups.at(group);
    this.surface.zero(descriptor.inodeTable * blockSize, geometry.inodeTableBlocks * blockSize);
    if (superblock.hasGroupChecksums) descriptor.flags |= GroupFlag.tableZeroed;
  }

  private zeroLog(inode: Inode): void {
    const { blockSize } = this.fs;
    const mapping = new Mapping(this.fs, inode);
    mapping.remove(0, 1);
    for (const { physical, length } of mapping.extents) this.surface.zero(physical * blockSize, length * blockSize);
  }

  /** The middle of the disk is the nearest to everything else. A block map starts at the front, as in mke2fs. */
  private journalGoal(): number {
    const { fs, allocator } = this;
    const { geometry, superblock } = fs;
    const { journal, settings } = this.plan;
    if (journal.location !== undefined) return journal.location;
    if (settings.packedTables || !fs.has(Feature.extents)) return 0;
    const middle = geometry.groupOfBlock(Math.floor((geometry.blockCount - geometry.firstDataBlock) / 2));
    const perFlex = 2 ** superblock.logGroupsPerFlex;
    const inFlex = perFlex > 1 && middle > perFlex;
    const flexStart = middle - (middle % perFlex);
    const candidates = (inFlex ? [flexStart, flexStart + 1] : [middle - 1, middle, middle + 1]).filter(
      (group) => group >= 0 && group < geometry.groupCount,
    );
    const emptiest = candidates.reduce((best, group) =>
      allocator.freeClustersIn(group) > allocator.freeClustersIn(best) ? group : best,
    );
    return geometry.firstBlockOf(emptiest);
  }
}

export function buildFileSystem(
  plan: Plan,
  tables: Tables,
  surface: Surface,
  source: SourceFile | undefined,
  warnings: string[],
): void {
  const builder = new Builder(plan, tables, surface);
  const { fs } = builder;
  const { time, quotaTypes } = plan.settings;
  const top = builder.makeTop();
  if (fs.has(Feature.resizeInode)) createResizeInode(fs);
  if (plan.journal.log > 0) builder.makeJournal();
  if (fs.has(Feature.multiMountProtection)) builder.makeProtectionBlock();
  if (fs.has(Feature.quota)) reserveQuotaInodes(fs, quotaTypes);
  if (fs.has(Feature.orphanFile)) createOrphanFile(fs);
  if (source) copyTree(fs, top, source, { warnings, latestTime: time });
  if (fs.has(Feature.quota)) writeQuotaFiles(fs, builder.allocator.lastInode);
  builder.finish();
}
