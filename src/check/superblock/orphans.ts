/** Finishes the deletions and truncations that Linux had begun on files that were still open. */
import { type Problem, setup } from "../../../problems/index.js";
import { AttributeBlock, setValueReferences, valueReferencesOf } from "../../format/attribute.js";
import { Feature } from "../../format/features.js";
import type { BlockRange } from "../../format/geometry.js";
import { InodeFlag } from "../../format/inode-flags.js";
import { type Inode, SECTOR_SIZE } from "../../format/inode.js";
import { State } from "../../format/superblock.js";
import { readAttributes } from "../../fs/attributes.js";
import { findBit } from "../../fs/bits.js";
import { GROUP_PARTS } from "../../fs/group-table.js";
import { deleteInode } from "../../fs/inodes.js";
import { Mapping } from "../../fs/mapping.js";
import { orphanFileSizeIsRight, orphanSlots } from "../../fs/orphan-file.js";
import { QuotaChanges } from "../../fs/quota.js";
import { visitBlocks } from "../../fs/visit-blocks.js";
import type { Context } from "../context.js";
import { canReadInode, isOrdinaryFile } from "./hidden-files.js";

class OrphanRelease {
  private readonly quota: QuotaChanges;
  private readonly seen = new Set<number>();

  constructor(private readonly context: Context) {
    this.quota = new QuotaChanges(context.fs);
  }

  /** Returns whether every orphan could be dealt with. */
  async run(first: number): Promise<boolean> {
    const isDone = (await this.releaseList(first)) && (await this.releaseFile());
    this.quota.save();
    return isDone;
  }

  /** The list runs through the orphans' deletion times. */
  private async releaseList(first: number): Promise<boolean> {
    const { context } = this;
    if (first !== 0 && !this.admit(first)) return this.refuse(setup.orphanListHeadInvalid, first);
    for (let number = first; number !== 0;) {
      const inode = context.fs.readInode(number);
      number = inode.deleteTime;
      if (number !== 0 && !this.admit(number)) return this.refuse(setup.orphanListInvalid, number);
      if (!this.release(inode)) return false;
      if (context.isShortOfBreath) await context.breathe();
    }
    return true;
  }

  private async releaseFile(): Promise<boolean> {
    const { context } = this;
    const { fs } = context;
    if (!fs.has(Feature.orphanFile) || !fs.has(Feature.orphansPresent)) return true;
    if (!fs.geometry.holdsInode(fs.superblock.orphanFileInode)) return false;
    const file = fs.readInode(fs.superblock.orphanFileInode);
    if (!orphanFileSizeIsRight(fs, file)) return this.refuse(setup.orphanFileSizeWrong, file.number);
    for (const { logical, block, contents } of orphanSlots(fs, file)) {
      if (!contents) return this.refuse(setup.orphanFileHole, file.number, logical);
      if (!contents.hasMagic) return this.refuse(setup.orphanFileBadMagic, file.number, logical);
      if (!contents.checksumIsValid) return this.refuse(setup.orphanFileBadChecksum, file.number, logical);
      for (const number of contents.inodes) {
        if (!this.admit(number)) return this.refuse(setup.orphanListInvalid, number);
        if (!this.release(fs.readInode(number))) return false;
      }
      fs.writeBlocks(block, contents.clear().bytes);
      await context.breathe();
    }
    fs.superblock.setFeature(Feature.orphansPresent, false);
    return true;
  }

  private couldBeFile(number: number): boolean {
    const { fs } = this.context;
    return number >= fs.geometry.firstInode && fs.geometry.holdsInode(number) && !fs.isHiddenInode(number);
  }

  private admit(number: number): boolean {
    return this.couldBeFile(number) && this.seen.size < this.seen.add(number).size;
  }

  private refuse(problem: Problem, inode: number, block?: number): false {
    this.context.report(problem, { inode, block });
    return false;
  }

  private release(file: Inode): boolean {
    const { fs } = this.context;
    const isDeleted = file.linkCount === 0;
    this.context.report(setup.orphanReleased, { file, text: isDeleted ? "Freeing" : "Truncating" });
    if (!fs.inodeChecksumIsValid(file) || !this.blocksArePlausible(file)) return false;
    if (isDeleted) return this.delete(file);
    const before = fs.sectorsOf(file);
    this.truncate(file);
    this.quota.add(file, (fs.sectorsOf(file) - before) * SECTOR_SIZE, 0);
    return true;
  }

  /** An inode that holds an attribute's value counts towards the quota of each file that points to it. */
  private delete(file: Inode): boolean {
    const { fs } = this.context;
    const [inInode, inBlock] = this.valueInodesOf(file);
    if (!file.has(InodeFlag.attributeValue))
      this.quota.add(file, -fs.sectorsOf(file) * SECTOR_SIZE, -1 - inInode.length - inBlock.length);
    const keepsBlock =
      inBlock.length > 0 && new AttributeBlock(fs.readBlocks(fs.attributeBlockOf(file))).referenceCount > 1;
    deleteInode(fs, file);
    return [...inInode, ...(keepsBlock ? [] : inBlock)].every((number) => this.dropReference(number));
  }

  /** Those that the attributes in the inode point to, and those that the attributes in its block do. */
  private valueInodesOf(file: Inode): [number[], number[]] {
    const { fs } = this.context;
    if (!fs.has(Feature.attributeInodes) || file.has(InodeFlag.attributeValue)) return [[], []];
    const holders = (inode: Inode): number[] => readAttributes(fs, inode).flatMap(({ holder }) => holder?.inode ?? []);
    const withoutBlock = file.copy();
    fs.setAttributeBlock(withoutBlock, 0);
    const inInode = holders(withoutBlock);
    return [inInode, holders(file).slice(inInode.length)];
  }

  private dropReference(number: number): boolean {
    const { fs } = this.context;
    if (!this.couldBeFile(number)) return false;
    const holder = fs.readInode(number);
    const references = valueReferencesOf(holder) - 1;
    if (!holder.has(InodeFlag.attributeValue) || holder.linkCount === 0 || references < 0) return false;
    if (!fs.inodeChecksumIsValid(holder) || !this.blocksArePlausible(holder)) return false;
    setValueReferences(holder, references);
    if (references === 0) deleteInode(fs, holder);
    else fs.writeInode(holder);
    return true;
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

  /** Nothing is freed on the word of an inode whose blocks cannot be its own. */
  private blocksArePlausible(file: Inode): boolean {
    const { fs } = this.context;
    let isPlausible = true;
    let next = 0;
    const refuse = (problem: Problem, block: number, position: number): void => {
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

/** Drops a pointer to the orphan file that leads to someone's file, or to a free inode once the feature is off. */
function checkOrphanFilePointer(context: Context): void {
  const { fs } = context;
  const number = fs.superblock.orphanFileInode;
  if (!canReadInode(context, number)) return;
  const file = fs.readInode(number);
  const isEnabled = fs.has(Feature.orphanFile);
  const startsRight = (): boolean => {
    const first = orphanSlots(fs, file).next();
    return !first.done && first.value.contents?.hasMagic === true;
  };
  if ((isEnabled || file.linkCount > 0) && !isOrdinaryFile(context, "orphanFileInode", startsRight)) return;
  fs.superblock.orphanFileInode = 0;
  context.session.mustCheck ||= isEnabled;
}

export async function releaseOrphans(context: Context): Promise<void> {
  const { fs, options } = context;
  const { superblock } = fs;
  checkOrphanFilePointer(context);
  const first = superblock.firstOrphan;
  if (options.readOnly || options.isMounted || (first === 0 && !fs.has(Feature.orphansPresent))) return;
  superblock.firstOrphan = 0;
  // A list on a file system with known errors cannot be trusted. The passes deal with what is on it.
  if (superblock.state & State.errors) return;
  const layoutIsSound = [...fs.groups].every((descriptor) =>
    GROUP_PARTS.every((part) => fs.groups.isInPlace(descriptor, part)),
  );
  if (!layoutIsSound || !(await new OrphanRelease(context).run(first))) superblock.state &= ~State.valid;
}
