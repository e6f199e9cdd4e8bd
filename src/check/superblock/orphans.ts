/** Finishes the deletions and truncations that Linux had begun on files that were still open. */
import { type Problem, setup } from "../../../problems/index.js";
import { addNew } from "../../util/collections.js";
import { Feature } from "../../format/superblock/features.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, SECTOR_SIZE } from "../../format/inode/inode.js";
import { State } from "../../format/superblock/superblock.js";
import { findBit } from "../../util/bits.js";
import { deleteFile } from "../../fs/write/delete-file.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { orphanFileSizeIsRight, orphanSlots } from "../../fs/layout/orphan-file.js";
import { QuotaChanges } from "../../fs/write/quota.js";
import { blocksMatchChecksums } from "../../fs/sound-blocks.js";
import { visitBlocks } from "../../fs/mapping/visit-blocks.js";
import type { ValuesFor } from "../../policy/finding.js";
import type { Context } from "../context.js";
import { canReadInode } from "./hidden-files.js";
import { eachDescriptorLooksSound } from "./recovery.js";
import { reasonToCheck } from "./skip.js";

class OrphanRelease {
  private readonly quota: QuotaChanges;
  private readonly seen = new Set<number>();

  constructor(private readonly context: Context) {
    this.quota = new QuotaChanges(context.fs);
  }

  /** Returns whether every orphan could be dealt with. */
  async releaseAll(first: number): Promise<boolean> {
    const isDone = (await this.releaseList(first)) && (await this.releaseFile());
    return this.quota.save() && isDone;
  }

  /** The list runs through the orphans' deletion times. */
  private async releaseList(first: number): Promise<boolean> {
    const { context } = this;
    if (first !== 0 && !this.addIfPossibleOrphan(first))
      return this.refuse(setup.orphanListHeadInvalid, { inode: first });
    for (let number = first; number !== 0;) {
      const inode = context.fs.readInode(number);
      number = inode.deleteTime;
      // An inode with an impossible link may be garbage, and is not released. One that closes a loop still is.
      const isLoop = this.seen.has(number);
      if (number !== 0 && !isLoop && !this.addIfPossibleOrphan(number))
        return this.refuse(setup.orphanListInvalid, { inode: number });
      if (!this.release(inode)) return false;
      if (isLoop) return this.refuse(setup.orphanListInvalid, { inode: number });
      if (context.shouldYield) await context.yieldToEventLoop();
    }
    return true;
  }

  private async releaseFile(): Promise<boolean> {
    const { context } = this;
    const { fs } = context;
    if (!fs.has(Feature.orphanFile) || !fs.has(Feature.orphansPresent)) return true;
    if (!fs.geometry.holdsInode(fs.superblock.orphanFileInode)) return false;
    const file = fs.readInode(fs.superblock.orphanFileInode);
    if (!orphanFileSizeIsRight(fs, file)) return this.refuse(setup.orphanFileSizeWrong, { inode: file.number });
    for (const { logical, block, contents } of orphanSlots(fs, file)) {
      if (!contents) return this.refuse(setup.orphanFileHole, { inode: file.number, fileBlock: logical });
      if (!contents.hasMagic) return this.refuse(setup.orphanFileBadMagic, { inode: file.number, fileBlock: logical });
      if (!contents.checksumIsValid)
        return this.refuse(setup.orphanFileBadChecksum, { inode: file.number, fileBlock: logical });
      for (const number of contents.inodes) {
        if (!this.addIfPossibleOrphan(number)) return this.refuse(setup.orphanListInvalid, { inode: number });
        if (!this.release(fs.readInode(number))) return false;
      }
      fs.writeBlocks(block, contents.clear().bytes);
      await context.yieldToEventLoop();
    }
    fs.superblock.setFeature(Feature.orphansPresent, false);
    return true;
  }

  private addIfPossibleOrphan(number: number): boolean {
    const { fs } = this.context;
    const couldBeFile = number >= fs.geometry.firstInode && fs.geometry.holdsInode(number) && !fs.isHiddenInode(number);
    return couldBeFile && addNew(this.seen, number);
  }

  private refuse<Need>(problem: Problem<Need>, ...values: ValuesFor<Need>): false {
    this.context.report(problem, ...values);
    return false;
  }

  private release(file: Inode): boolean {
    const { fs } = this.context;
    const isDeleted = file.linkCount === 0;
    this.context.report(setup.orphanReleased, { file, text: isDeleted ? "Freeing" : "Truncating" });
    if (!this.isTrusted(file)) return false;
    this.context.check.decider.noteUnaskedChange();
    if (isDeleted) return deleteFile(fs, file, this.quota, (holder) => this.isTrusted(holder));
    const before = fs.sectorsOf(file);
    this.truncate(file);
    this.quota.add(file, (fs.sectorsOf(file) - before) * SECTOR_SIZE, 0);
    return true;
  }

  private isTrusted(inode: Inode): boolean {
    const { fs } = this.context;
    // Zeros pass for a deleted file and for the end of the list, though the file may have had a name.
    if (inode.mode === 0) return false;
    return fs.inodeChecksumIsValid(inode) && this.blocksArePlausible(inode) && blocksMatchChecksums(fs, inode);
  }

  private truncate(file: Inode): void {
    const { fs } = this.context;
    const mapping = new Mapping(fs, file);
    const keep = Math.ceil(file.size / fs.blockSize);
    file.deleteTime = 0;
    // A verity tree lies past the end of its file.
    if (mapping.end <= keep || file.has(InodeFlag.verity)) return fs.writeInode(file);
    const removed = mapping.remove(keep, Infinity);
    mapping.save();
    mapping.release(removed);
    fs.writeInode(file);
  }

  /** Whether the inode's blocks can be its own. If not, freeing them would free another file's. */
  private blocksArePlausible(file: Inode): boolean {
    const { fs } = this.context;
    let isPlausible = true;
    let next = 0;
    const refuse = (problem: Problem<"inode" | "block" | "position">, block: number, position: number): void => {
      if (isPlausible) this.context.report(problem, { file, block, position });
      isPlausible = false;
    };
    visitBlocks(
      fs,
      file,
      (range, logical) => {
        const free = this.firstFreeIn(range);
        if (free !== undefined)
          refuse(
            setup.orphanBlockAlreadyFree,
            free,
            logical === undefined ? -1 : logical + Math.max(0, free - range.start),
          );
        if (logical !== undefined) next = logical + range.count;
      },
      (block) => refuse(setup.orphanBlockOutside, block, next),
    );
    return isPlausible;
  }

  private firstFreeIn({ start, count }: BlockRange): number | undefined {
    const { geometry, blockBitmap } = this.context.fs;
    for (let block = start; block < start + count;) {
      const group = geometry.groupOfBlock(block);
      const last = Math.min(start + count - 1, geometry.lastBlockOf(group));
      const base = group * geometry.clustersPerGroup;
      const end = geometry.clusterOf(last) - base + 1;
      const free = findBit(blockBitmap.peek(group), geometry.clusterOf(block) - base, end, false);
      if (free < end) return geometry.firstBlockOfCluster(base + free);
      block = last + 1;
    }
    return undefined;
  }
}

/** Once the feature is off, the orphan file's inode is free for any file, which the pointer would then hide. It is never a reserved one. */
function dropStalePointer(context: Context): void {
  const { fs } = context;
  const number = fs.superblock.orphanFileInode;
  if (fs.has(Feature.orphanFile) || !canReadInode(context, number)) return;
  if (number < fs.geometry.firstInode || fs.readInode(number).linkCount === 0) fs.superblock.orphanFileInode = 0;
}

export async function releaseOrphans(context: Context): Promise<void> {
  const { fs, options } = context;
  const { superblock } = fs;
  dropStalePointer(context);
  const first = superblock.firstOrphan;
  if (options.readOnly || options.isMounted || (first === 0 && !fs.has(Feature.orphansPresent))) return;
  // Nothing is freed through descriptors that overlap, and a boot is not halted for that: the list is left to Linux.
  const isBoot = options.mode === "preen" && !options.force && reasonToCheck(context) === undefined;
  if (!context.hasSoundLayout && isBoot && eachDescriptorLooksSound(fs)) return;
  superblock.firstOrphan = 0;
  // A list on a file system with known errors cannot be trusted. The passes deal with what is on it.
  if (superblock.state & State.errors) return;
  if (!context.hasSoundLayout || !(await new OrphanRelease(context).releaseAll(first)))
    superblock.state &= ~State.valid;
}
