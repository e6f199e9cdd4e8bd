import { crc32c } from "../../util/crc.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import { type GroupDescriptor, GroupFlag } from "../../format/superblock/group-descriptor.js";
import { clearRuns, countBits, fillBits } from "../../util/bits.js";
import { DamageError } from "../errors.js";
import type { InodeStore } from "../inode-store.js";
import { GROUP_PARTS } from "./group-table.js";

/** With flex_bg, each part of a group follows on from that of the group before. */
function addJoined(ranges: BlockRange[], start: number, count: number): void {
  for (let index = Math.max(0, ranges.length - GROUP_PARTS.length); index < ranges.length; index++) {
    const range = ranges[index];
    if (range.start + range.count === start)
      return void (ranges[index] = { start: range.start, count: range.count + count });
  }
  ranges.push({ start, count });
}

/** The block or inode bitmaps of all groups, as the disk has them. A group is read when it is first needed. */
export class StoredBitmap {
  readonly bitsPerGroup: number;
  private readonly edited = new Map<number, Uint8Array>();
  /** Groups whose bits stay as they are stored, but which get new padding and checksums. There may be too many to hold. */
  private readonly refreshed = new Set<number>();
  /** The groups whose bitmap failed its checksum when it was first edited. */
  private readonly damaged = new Set<number>();
  readonly unusedFlag: number;
  private readonly scratch: Uint8Array;
  private implied: Map<number, BlockRange[]> | undefined;

  constructor(
    private readonly fs: InodeStore,
    readonly part: "blockBitmap" | "inodeBitmap",
  ) {
    this.bitsPerGroup = part === "blockBitmap" ? fs.geometry.clustersPerGroup : fs.geometry.inodesPerGroup;
    this.unusedFlag = part === "blockBitmap" ? GroupFlag.blocksUnused : GroupFlag.inodesUnused;
    this.scratch = fs.newBlock();
  }

  /** How many bits of a group's bitmap stand for something. The rest of the block is padding, all ones. */
  bitsIn(group: number): number {
    return this.part === "blockBitmap" ? this.fs.geometry.clustersIn(group) : this.bitsPerGroup;
  }

  get isEdited(): boolean {
    return this.edited.size + this.refreshed.size > 0;
  }

  /** Whether a flush gives a damaged bitmap a right checksum, after which Linux would believe it. */
  get hidesDamage(): boolean {
    return this.damaged.size > 0;
  }

  /** Whether a clear bit of the group may stand for something that is in use. */
  isDoubtful(group: number, bitmap = this.peek(group)): boolean {
    return this.damaged.has(group) || !this.checksumIsValid(this.fs.groups.at(group), bitmap);
  }

  /** Whether the group's bitmap was never written, and is implied by the layout instead. */
  isUnwritten(descriptor: GroupDescriptor): boolean {
    const { groups, superblock, checksumSeed } = this.fs;
    if (!descriptor.has(this.unusedFlag) || !superblock.hasGroupChecksums) return false;
    return descriptor.checksum === groups.checksumFor(descriptor, checksumSeed) || groups.isChanged(descriptor);
  }

  /** Whether the group's bitmap is unwritten and implies that everything is free. */
  isBlank(descriptor: GroupDescriptor): boolean {
    return this.isUnwritten(descriptor) && !this.impliedRanges().has(descriptor.group);
  }

  /** A group's bitmap block, not to be changed. It may be `scratch`. */
  peek(group: number, scratch: Uint8Array = this.fs.newBlock()): Uint8Array {
    const edited = this.edited.get(group);
    if (edited) return edited;
    const descriptor = this.fs.groups.at(group);
    if (this.isUnwritten(descriptor)) fillBits(scratch.fill(0), this.bitsIn(group), 8 * scratch.length, true);
    else if (this.fs.geometry.holdsBlock(descriptor[this.part])) this.fs.readBlocks(descriptor[this.part], scratch);
    else fillBits(scratch.fill(0), this.bitsPerGroup, 8 * scratch.length, true);
    return scratch;
  }

  /** Sets the bits that the layout implies: the metadata of groups whose block bitmap is unwritten. */
  addImplied(group: number, bitmap: Uint8Array): Uint8Array {
    for (const { start, count } of this.impliedRanges().get(group) ?? []) fillBits(bitmap, start, start + count, true);
    return bitmap;
  }

  /**
   * The runs of clear bits, counted over all groups. A run goes on over the end of a group.
   * A group for which `read` gives no bitmap has none.
   */
  *freeRuns(
    read = (group: number): Uint8Array | undefined => this.addImplied(group, this.peek(group)),
  ): Generator<BlockRange> {
    let start = 0;
    let end = 0;
    for (const descriptor of this.fs.groups) {
      const base = descriptor.group * this.bitsPerGroup;
      for (const [first, next] of this.clearRunsIn(descriptor, read)) {
        if (base + first !== end) {
          if (end > start) yield { start, count: end - start };
          start = base + first;
        }
        end = base + next;
      }
    }
    if (end > start) yield { start, count: end - start };
  }

  /** A group's bitmap, to be changed and written by the next flush. */
  edit(group: number): Uint8Array {
    let bitmap = this.edited.get(group);
    if (bitmap) return bitmap;
    bitmap = this.peek(group);
    if (this.isDoubtful(group, bitmap)) this.damaged.add(group);
    this.edited.set(group, this.addImplied(group, bitmap));
    const descriptor = this.fs.groups.at(group);
    if (descriptor.has(this.unusedFlag)) descriptor.flags &= ~this.unusedFlag;
    return bitmap;
  }

  /** Has the next flush write a group's bitmap, with the same bits. */
  refresh(group: number): void {
    if (this.edited.has(group) || this.fs.groups.at(group).has(this.unusedFlag)) return void this.edit(group);
    if (this.isDoubtful(group, this.peek(group, this.scratch))) this.damaged.add(group);
    this.refreshed.add(group);
  }

  /** Sets or clears bits, counted over all groups, and tells `changed` how many flipped in each group. */
  mark(
    first: number,
    count: number,
    used: boolean,
    changed?: (descriptor: GroupDescriptor, flipped: number, all: number) => void,
  ): void {
    for (let bit = first; bit < first + count;) {
      const group = Math.floor(bit / this.bitsPerGroup);
      const start = bit % this.bitsPerGroup;
      const end = Math.min(this.bitsPerGroup, start + first + count - bit);
      const bitmap = this.edit(group);
      const wereSet = countBits(bitmap, start, end);
      fillBits(bitmap, start, end, used);
      changed?.(this.fs.groups.at(group), used ? end - start - wereSet : wereSet, end - start);
      bit += end - start;
    }
  }

  checksumIsValid(descriptor: GroupDescriptor, bitmap: Uint8Array): boolean {
    const isPending = this.edited.has(descriptor.group) || this.refreshed.has(descriptor.group);
    if (!this.fs.hasChecksums || isPending || this.isUnwritten(descriptor)) return true;
    return descriptor[`${this.part}Checksum`] === descriptor.storedPartOf(this.checksumOf(bitmap));
  }

  flush(): void {
    for (const [group, bitmap] of this.edited) this.store(group, bitmap);
    // A group that has been marked as unused meanwhile needs no bitmap.
    for (const group of this.refreshed)
      if (!this.edited.has(group) && !this.isUnwritten(this.fs.groups.at(group)))
        this.store(group, this.peek(group, this.scratch));
    this.edited.clear();
    this.refreshed.clear();
    this.implied = undefined;
  }

  private store(group: number, bitmap: Uint8Array): void {
    const descriptor = this.fs.groups.at(group);
    if (!this.fs.groups.isInPlace(descriptor, this.part))
      throw new DamageError(`group ${group} has no place for a bitmap`);
    fillBits(bitmap, this.bitsIn(group), 8 * bitmap.length, true);
    if (this.fs.hasChecksums) descriptor[`${this.part}Checksum`] = this.checksumOf(bitmap);
    this.fs.writeBlocks(descriptor[this.part], bitmap);
  }

  private checksumOf(bitmap: Uint8Array): number {
    return crc32c(this.fs.checksumSeed, bitmap.subarray(0, Math.floor(this.bitsPerGroup / 8)));
  }

  /** For each group, the runs of bits that `addImplied` sets. */
  private clearRunsIn(
    descriptor: GroupDescriptor,
    read: (group: number) => Uint8Array | undefined,
  ): Iterable<readonly [number, number]> {
    const { group } = descriptor;
    if (!this.edited.has(group) && this.isBlank(descriptor)) return [[0, this.bitsIn(group)]];
    const bitmap = this.edited.get(group) ?? read(group);
    return bitmap ? clearRuns(bitmap, this.bitsIn(group)) : [];
  }

  private impliedRanges(): Map<number, BlockRange[]> {
    if (this.implied) return this.implied;
    const { geometry, groups, superblock } = this.fs;
    const implied = (this.implied = new Map<number, BlockRange[]>());
    if (this.part === "inodeBitmap" || !superblock.hasGroupChecksums) return implied;
    for (const descriptor of groups) {
      if (!descriptor.has(this.unusedFlag)) continue;
      this.imply(implied, {
        start: geometry.firstBlockOf(descriptor.group),
        count: geometry.headerBlocksOf(descriptor.group),
      });
      for (const part of GROUP_PARTS) {
        if (groups.isInPlace(descriptor, part)) this.imply(implied, groups.rangeOf(descriptor, part));
      }
    }
    return implied;
  }

  private imply(implied: Map<number, BlockRange[]>, blocks: BlockRange): void {
    if (blocks.count === 0) return;
    const end = this.fs.geometry.clusterOf(blocks.start + blocks.count - 1) + 1;
    for (let bit = this.fs.geometry.clusterOf(blocks.start); bit < end;) {
      const group = Math.floor(bit / this.bitsPerGroup);
      const start = bit - group * this.bitsPerGroup;
      const count = Math.min(end - bit, this.bitsPerGroup - start);
      const ranges = implied.get(group);
      if (ranges) addJoined(ranges, start, count);
      else implied.set(group, [{ start, count }]);
      bit += count;
    }
  }
}
