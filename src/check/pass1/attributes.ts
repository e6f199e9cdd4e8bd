import { type NumberName, pass1, type Problem } from "../../../problems/index.js";
import { ReadError } from "../../device/device.js";
import { failureOf } from "../../util/attempt.js";
import * as format from "../../format/attribute/attribute.js";
import { Feature } from "../../format/superblock/features.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { writeAttributeBlock } from "../../fs/read/attributes.js";
import { Fact } from "../state/inode-facts.js";
import type { InodeScan } from "./scan.js";
import { Note } from "./tally.js";

/** How many sound shared blocks to remember, so that each is read once. */
const MAX_REMEMBERED = 4096;
/** Lustre made value inodes before they had hashes, and pointed them back at their owner instead. */
const isLustreValue = (holder: Inode, owner: Inode): boolean =>
  holder.get("modifyTime") === owner.number && holder.generation === owner.generation;

interface FaultWith<Name extends NumberName> {
  readonly problem: Problem<"inode" | "block" | Name>;
  readonly values: Readonly<Record<Name, number>>;
}

type AttributeFault =
  | { readonly problem: Problem<"inode" | "block" | "error">; readonly values: { readonly error: string } }
  | { readonly problem: Problem<"inode" | "block">; readonly values?: undefined }
  | FaultWith<"size">
  | FaultWith<"hash">
  | FaultWith<"valueInode">;

/** What differs between the attributes inside an inode and those in a block. */
interface AttributePlace {
  readonly overlap: Problem<"inode" | "block">;
  readonly valueTooLong: Problem<"inode" | "block" | "size">;
}

const IN_INODE: AttributePlace = {
  overlap: pass1.attributesOverlapInInode,
  valueTooLong: pass1.attributeValueSizeInvalid,
};
const IN_BLOCK: AttributePlace = { overlap: pass1.attributesOverlapInBlock, valueTooLong: pass1.attributeValueInvalid };

/** Checks the extended attributes of inodes. */
export class AttributeChecker {
  private readonly entry: format.AttributeEntry;
  private readonly block: format.AttributeBlock;
  /**
   * For each byte of the attribute area, the `listNumber` of the last list that used it, so that it needs no clearing.
   */
  private readonly owners: Int32Array;
  private listNumber = 0;
  private blockNumber = 0;
  // About the list just checked: the inodes that hold its values, and the clusters that those count as.
  private isSound = true;
  private sawValueInode = false;
  private valueInodeCount = 0;
  private valueInodeClusters = 0;
  /** For a block without value inodes that was found sound, the users that it records. */
  private readonly soundBlocks = new Map<number, number>();

  constructor(private readonly scan: InodeScan) {
    this.block = new format.AttributeBlock(scan.fs.newBlock());
    this.entry = new format.AttributeEntry(this.block.view, 0);
    this.owners = new Int32Array(scan.fs.blockSize);
  }

  checkInInode(inode: Inode): void {
    const first = format.inodeAttributesOffset(inode);
    if (first < 0) return;
    const end = inode.offset + inode.recordSize;
    if (this.isDropped(IN_INODE, inode.view, first, first, end)) {
      inode.view.setUint32(first - 4, 0, true);
      this.scan.save();
    } else {
      this.countValueInodes(0, inode.view, first, end);
    }
  }

  /** Counts the inode's attribute block, if it has one and keeps it. */
  checkBlock(inode: Inode): void {
    const { scan } = this;
    const { fs } = scan;
    const number = fs.attributeBlockOf(inode);
    if (number === 0) return;
    if (!fs.has(Feature.attributes) || !fs.geometry.holdsBlock(number)) {
      scan.marks |= Fact.suspect;
      return;
    }
    const users = this.soundBlocks.get(number) ?? this.examineBlock(inode, number);
    if (users === undefined) return;
    scan.tally.attributeBlocks.add(number, users);
    scan.blocks.clusters++;
    if (inode.isSymlink && inode.has(InodeFlag.inlineData)) scan.tally.note(Note.inlineLinkWithBlock, inode.number);
  }

  /** Returns how many users the block records, or nothing if a repair has taken the block from the inode. */
  private examineBlock(inode: Inode, number: number): number | undefined {
    const { scan, block } = this;
    const { fs } = scan;
    this.blockNumber = number;
    const faults = this.readBlock(number);
    if (
      faults.some((fault) => this.agreesToDrop(fault)) ||
      this.isDropped(IN_BLOCK, block.view, 0, format.ATTRIBUTE_HEADER_SIZE, fs.blockSize)
    ) {
      fs.setAttributeBlock(inode, 0);
      scan.save();
      return undefined;
    }
    const hasValueInodes = this.countValueInodes(number, block.view, format.ATTRIBUTE_HEADER_SIZE, fs.blockSize);
    if (fs.hasChecksums && block.checksum !== block.computeChecksum(fs.checksumSeed, number)) {
      if (block.magic === format.ATTRIBUTE_MAGIC && scan.shouldFix(pass1.attributeChecksumWrong, { block: number }))
        writeAttributeBlock(fs, number, block);
    } else if (block.referenceCount > 1 && !hasValueInodes && faults.length === 0 && this.isSound) {
      if (this.soundBlocks.size === MAX_REMEMBERED) this.soundBlocks.clear();
      this.soundBlocks.set(number, block.referenceCount);
    }
    return block.referenceCount;
  }

  /** Returns what is wrong with the block's header. */
  private readBlock(number: number): readonly AttributeFault[] {
    const { block, scan } = this;
    const failure = failureOf(ReadError, () => scan.fs.readBlocks(number, block.bytes));
    if (failure) {
      block.bytes.fill(0);
      block.referenceCount = 1;
      return [{ problem: pass1.attributeBlockUnreadable, values: { error: failure.message } }];
    }
    const magic = scan.options.attributeVersion === 1 ? format.ATTRIBUTE_MAGIC_V1 : format.ATTRIBUTE_MAGIC;
    const problems = [
      ...(block.magic === magic ? [] : [pass1.notAnAttributeBlock]),
      ...(block.blockCount === 1 ? [] : [pass1.attributesSpanBlocks]),
    ];
    return problems.map((problem) => ({ problem }));
  }

  private agreesToDrop({ problem, values }: AttributeFault, place = IN_BLOCK): boolean {
    this.isSound = false;
    // `AttributeFault` has matched the problem with its values, and none that arises inside an inode shows a block.
    const block = place === IN_BLOCK ? this.blockNumber : undefined;
    return this.scan.shouldFix(problem as Problem<never>, { block, ...values });
  }

  /** A list that is kept, sound or not, keeps the inodes that it points to. Returns whether there are any. */
  private countValueInodes(block: number, view: DataView, first: number, end: number): boolean {
    const { entry, scan } = this;
    if (!this.sawValueInode) return false;
    scan.tally.note(Note.valueList, block);
    entry.view = view;
    for (
      entry.offset = first;
      entry.offset + format.ATTRIBUTE_ENTRY_SIZE <= end && !entry.isTerminator;
      entry.offset += entry.size
    ) {
      if (scan.fs.geometry.holdsInode(entry.valueInode)) scan.tally.note(Note.valueInode, entry.valueInode);
    }
    scan.blocks.valueInodes += this.valueInodeCount;
    scan.blocks.valueClusters += this.valueInodeClusters;
    return true;
  }

  /** Checks the list that starts at `first`, whose value offsets count from `base`. Returns whether it is to go. */
  private isDropped(place: AttributePlace, view: DataView, base: number, first: number, end: number): boolean {
    const { entry } = this;
    entry.view = view;
    this.valueInodeCount = this.valueInodeClusters = 0;
    this.sawValueInode = false;
    this.isSound = true;
    this.listNumber++;
    this.occupy(0, first - base, end - base);
    for (
      entry.offset = first;
      entry.offset + format.ATTRIBUTE_ENTRY_SIZE <= end && !entry.isTerminator;
      entry.offset += entry.size
    ) {
      let fault = this.findNameFault(place, base, end) ?? this.findContentFault(place, base, end);
      if (!fault) continue;
      if (this.agreesToDrop(fault, place)) return true;
      const next = this.secondFault(fault, place, base, end);
      if (next && this.agreesToDrop((fault = next), place)) return true;
      if (place === IN_INODE) this.valueInodeCount = this.valueInodeClusters = 0;
      // Past an overlap, entries cannot be told from values.
      if (place === IN_INODE || fault.problem === place.overlap) return false;
    }
    return (
      !this.occupy(entry.offset - base, format.TERMINATOR_SIZE, end - base) &&
      this.agreesToDrop({ problem: place.overlap }, place)
    );
  }

  /** What else is wrong with an entry, once the user has declined to repair its first fault. */
  private secondFault(
    { problem }: AttributeFault,
    place: AttributePlace,
    base: number,
    end: number,
  ): AttributeFault | undefined {
    const { entry } = this;
    if (problem === pass1.attributeNameInvalid) return this.findContentFault(place, base, end);
    if (problem === pass1.attributeValueInvalid) return { problem: place.overlap };
    if (place !== IN_INODE || entry.size <= this.scan.inode.recordSize) return undefined;
    return { problem: pass1.attributeNameTooLong, values: { size: entry.nameLength } };
  }

  private findContentFault(place: AttributePlace, base: number, end: number): AttributeFault | undefined {
    return this.entry.valueInode === 0 ? this.findValueFault(place, base, end) : this.findValueInodeFault();
  }

  private findNameFault(place: AttributePlace, base: number, end: number): AttributeFault | undefined {
    const { entry } = this;
    if (!this.occupy(entry.offset - base, entry.size, end - base)) return { problem: place.overlap };
    if (place === IN_INODE) return undefined;
    const isValid =
      this.scan.options.attributeVersion === 1 ? entry.nameLength > 0 && entry.nameIndex === 0 : entry.nameIndex !== 0;
    return isValid ? undefined : { problem: pass1.attributeNameInvalid };
  }

  private findValueFault(place: AttributePlace, base: number, end: number): AttributeFault | undefined {
    const { entry } = this;
    const { valueSize, valueOffset, hash } = entry;
    const room = place === IN_INODE ? end - entry.offset - entry.size : end - base - valueOffset;
    if (valueSize > room) return { problem: place.valueTooLong, values: { size: valueSize } };
    if (valueSize > 0 && !this.occupy(valueOffset, format.padded(valueSize), end - base))
      return { problem: place.overlap };
    // Inside an inode the hash is optional.
    if (
      (hash === 0 && place === IN_INODE) ||
      hash === entry.computeHash(base) ||
      hash === entry.computeHash(base, true)
    )
      return undefined;
    return { problem: pass1.attributeHashWrong, values: { hash: hash >>> 0 } };
  }

  private findValueInodeFault(): AttributeFault | undefined {
    const { entry, scan } = this;
    const { fs } = scan;
    const { valueInode, valueSize } = entry;
    const clusters = Math.ceil(Math.max(1, valueSize) / fs.blockSize / fs.geometry.blocksPerCluster);
    this.sawValueInode = true;
    this.valueInodeCount++;
    this.valueInodeClusters += clusters;
    if (!fs.has(Feature.attributeInodes) && scan.shouldFix(pass1.valueFeatureMissing))
      fs.superblock.setFeature(Feature.attributeInodes, true);
    const invalid = { problem: pass1.valueInodeInvalid, values: { valueInode } };
    if (valueInode < fs.geometry.firstInode || !fs.geometry.holdsInode(valueInode)) return invalid;
    if (valueSize === 0 || valueSize > format.MAX_VALUE_SIZE)
      return { problem: pass1.attributeValueSizeInvalid, values: { size: valueSize } };
    const holder = fs.readInode(valueInode);
    const isFlagged = holder.has(InodeFlag.attributeValue);
    if (holder.linkCount === 0 || !holder.isRegular) return invalid;
    if (!this.hashMatches(holder)) {
      if (!isLustreValue(holder, scan.inode))
        return isFlagged ? { problem: pass1.attributeHashWrong, values: { hash: entry.hash >>> 0 } } : invalid;
      this.valueInodeClusters -= clusters;
    }
    if (isFlagged) return undefined;
    if (!scan.shouldFix(pass1.valueFlagMissing, invalid.values))
      return { ...invalid, problem: pass1.valueInodeUnflagged };
    holder.flags |= InodeFlag.attributeValue;
    fs.writeInode(holder);
    return undefined;
  }

  private hashMatches(holder: Inode): boolean {
    const { entry } = this;
    const valueHash = format.valueHashOf(holder);
    return entry.hash === entry.computeHashWith(valueHash) || entry.hash === entry.computeHashWith(valueHash, true);
  }

  /** Marks bytes as used by the current list. Returns false if some are taken, or lie past `limit`. */
  private occupy(start: number, length: number, limit: number): boolean {
    const { owners, listNumber } = this;
    if (start + length > limit) return false;
    for (let at = start; at < start + length; at++) {
      if (owners[at] === listNumber) return false;
      owners[at] = listNumber;
    }
    return true;
  }
}
