import type { Device } from "../../device/device.js";
import { sameBytes, viewOf } from "../../util/bytes.js";
import { Feature } from "../../format/superblock/features.js";
import type { BlockRange, Geometry } from "../../format/superblock/geometry.js";
import { GroupDescriptor, GroupFlag } from "../../format/superblock/group-descriptor.js";
import type { Superblock } from "../../format/superblock/superblock.js";
import { DamageError } from "../errors.js";

/** The three things that a descriptor points to. */
export type GroupPart = "blockBitmap" | "inodeBitmap" | "inodeTable";
export const GROUP_PARTS: readonly GroupPart[] = ["blockBitmap", "inodeBitmap", "inodeTable"];

/** More than any file system that fits the 48 bits of a block number with 4 KiB blocks and 32 bits of inodes. */
const MAX_TABLE_BYTES = 2 ** 31;

/** All group descriptors, in memory. */
export class GroupTable implements Iterable<GroupDescriptor> {
  private readonly view: DataView;
  /** The table as it was last read or written. */
  private readonly stored: Uint8Array;

  constructor(
    private readonly superblock: Superblock,
    private readonly geometry: Geometry,
    readonly bytes: Uint8Array = new Uint8Array(geometry.descriptorBlocks * geometry.blockSize),
  ) {
    this.view = viewOf(bytes);
    this.stored = bytes.slice();
  }

  /** Reads the table that belongs to the primary superblock, or to the backup in block `backup`. */
  static read(device: Device, superblock: Superblock, geometry: Geometry, backup?: number): GroupTable {
    const { blockSize, descriptorBlocks, leadingDescriptorBlocks, descriptorsPerBlock } = geometry;
    if (descriptorBlocks * blockSize > Math.min(device.size, MAX_TABLE_BYTES)) {
      throw new DamageError(`the superblock claims ${geometry.groupCount} groups, more than the device can describe`);
    }
    const bytes = new Uint8Array(descriptorBlocks * blockSize);
    device.read(
      bytes.subarray(0, leadingDescriptorBlocks * blockSize),
      ((backup ?? geometry.superblockOf(0)) + 1) * blockSize,
    );
    for (let index = leadingDescriptorBlocks; index < descriptorBlocks; index++) {
      const first = index * descriptorsPerBlock;
      const copy = geometry.descriptorCopyIn(
        backup !== undefined && first + 1 < geometry.groupCount && descriptorsPerBlock > 1 ? first + 1 : first,
      );
      if (copy) device.read(bytes.subarray(index * blockSize, (index + 1) * blockSize), copy.start * blockSize);
    }
    return new GroupTable(superblock, geometry, bytes);
  }

  at(group: number): GroupDescriptor {
    return new GroupDescriptor(this.view, this.geometry.descriptorSize, group);
  }

  /** No generator, which V8 cannot inline. */
  [Symbol.iterator](): Iterator<GroupDescriptor> {
    let group = 0;
    return { next: () => ({ done: group >= this.geometry.groupCount, value: this.at(group++) }) };
  }

  sum(count: "freeClusters" | "freeInodes" | "directories"): number {
    let total = 0;
    for (let group = 0; group < this.geometry.groupCount; group++) total += this.at(group)[count];
    return total;
  }

  rangeOf(descriptor: GroupDescriptor, part: GroupPart): BlockRange {
    return { start: descriptor[part], count: part === "inodeTable" ? this.geometry.inodeTableBlocks : 1 };
  }

  /** Whether a part lies where it may: in its own group or, with flex_bg, in any. */
  isInPlace(descriptor: GroupDescriptor, part: GroupPart): boolean {
    const { geometry } = this;
    const start = descriptor[part];
    const count = part === "inodeTable" ? geometry.inodeTableBlocks : 1;
    if (this.superblock.has(Feature.flexibleGroups))
      return geometry.holdsBlock(start) && start + count <= geometry.blockCount;
    return (
      start !== 0 &&
      start >= geometry.firstBlockOf(descriptor.group) &&
      start + count - 1 <= geometry.lastBlockOf(descriptor.group)
    );
  }

  /** How many inodes at the start of a group's table may ever have been used. */
  inodesToScan(descriptor: GroupDescriptor): number {
    const { inodesPerGroup } = this.geometry;
    if (!this.superblock.hasGroupChecksums) return inodesPerGroup;
    return descriptor.has(GroupFlag.inodesUnused) ? 0 : Math.max(0, inodesPerGroup - descriptor.unusedInodes);
  }

  /** How many of them can be looked at. The root and the reserved inodes exist whatever the descriptor says. */
  readableInodes(descriptor: GroupDescriptor): number {
    if (!this.isInPlace(descriptor, "inodeTable")) return 0;
    const count = this.inodesToScan(descriptor);
    return descriptor.group === 0 && count < this.geometry.firstInode - 1 ? this.geometry.inodesPerGroup : count;
  }

  /** What a descriptor's checksum should be; what it is, if the file system has none. */
  checksumFor(descriptor: GroupDescriptor, seed: number): number {
    if (this.superblock.has(Feature.metadataChecksums)) return descriptor.computeCrc32c(seed);
    return this.superblock.hasGroupChecksums ? descriptor.computeCrc16(this.superblock.uuid) : descriptor.checksum;
  }

  /** Whether a descriptor was changed since the last write, and so will get a new checksum. */
  isChanged(descriptor: GroupDescriptor): boolean {
    const { descriptorSize } = this.geometry;
    for (let at = descriptor.group * descriptorSize, end = at + descriptorSize; at < end; at++) {
      if (this.bytes[at] !== this.stored[at]) return true;
    }
    return false;
  }

  get hasChanges(): boolean {
    return !sameBytes(this.bytes, this.stored);
  }

  /** Writes the primary table, if it has changed or `always` says so. */
  write(device: Device, seed: number, always: boolean): void {
    const { descriptorsPerBlock, descriptorBlocks, leadingDescriptorBlocks } = this.geometry;
    if (!always && !this.hasChanges) return;
    for (const descriptor of this) {
      if (this.isChanged(descriptor)) descriptor.checksum = this.checksumFor(descriptor, seed);
    }
    this.writeCopyIn(0, device);
    for (let index = leadingDescriptorBlocks; index < descriptorBlocks; index++)
      this.writeCopyIn(index * descriptorsPerBlock, device);
    this.stored.set(this.bytes);
  }

  /** Call it after `write`, which sets the checksums. */
  writeBackups(device: Device): void {
    for (let group = 1; group < this.geometry.groupCount; group++) this.writeCopyIn(group, device);
  }

  private writeCopyIn(group: number, device: Device): void {
    const { blockSize, blockCount } = this.geometry;
    const copy = this.geometry.descriptorCopyIn(group);
    if (!copy || copy.start + copy.count > blockCount) return;
    device.write(
      this.bytes.subarray(copy.index * blockSize, (copy.index + copy.count) * blockSize),
      copy.start * blockSize,
    );
  }
}
