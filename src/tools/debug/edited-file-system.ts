import { Feature } from "../../format/superblock/features.js";
import { type GroupDescriptor, GroupFlag } from "../../format/superblock/group-descriptor.js";
import { NameHasher } from "../../format/directory/name-hash.js";
import { type Superblock, SuperblockFlag } from "../../format/superblock/superblock.js";
import { FileSystem } from "../../fs/file-system.js";
import type { StoredBitmap } from "../../fs/layout/stored-bitmap.js";

/**
 * A file system whose fields may be set to anything. `save` mends as much as debugfs does on closing, and no more,
 * since scripts rely on both.
 */
export class EditedFileSystem extends FileSystem {
  declare now: number;
  declare hasChecksums: boolean;
  declare hasher: NameHasher;
  /** False while a field that was set by hand leaves some bitmap out of place. */
  hasPlacesForBitmaps = true;
  /** Whether to write the superblock even if nothing in it has changed. */
  private superblockIsDirty = false;
  /** The groups whose descriptors were set by hand, and so keep their checksums, right or wrong. */
  private readonly editedGroups = new Set<number>();
  private flagRestorers: { readonly group: number; restore(): void }[] = [];

  /** The geometry and the checksum seed stay as they were on opening. */
  editSuperblock(change: (superblock: Superblock) => void): void {
    const { superblock } = this;
    this.editRecord(superblock.bytes, () => change(superblock));
    this.hasChecksums = superblock.has(Feature.metadataChecksums);
    this.hasher = new NameHasher(superblock.span("hashSeed"), (superblock.flags & SuperblockFlag.unsignedHash) !== 0);
  }

  editGroup({ group, bytes }: GroupDescriptor, change: () => void): void {
    this.editRecord(bytes, change);
    this.editedGroups.add(group);
    this.flagRestorers = this.flagRestorers.filter((restorer) => restorer.group !== group);
  }

  /** Sets or clears one bit and nothing else: no count changes, and a group that was never used goes on saying so. */
  markOnly(bitmap: StoredBitmap, bit: number, used: boolean): void {
    const descriptor = this.groups.at(Math.floor(bit / bitmap.bitsPerGroup));
    if (bitmap.isUnwritten(descriptor)) {
      const [flag, count] =
        bitmap === this.blockBitmap
          ? ([GroupFlag.blocksUnused, "freeClusters"] as const)
          : ([GroupFlag.inodesUnused, "freeInodes"] as const);
      const free = descriptor[count];
      const unused = descriptor.unusedInodes;
      const restore = (): void => {
        if (descriptor[count] === free && descriptor.unusedInodes === unused) descriptor.flags |= flag;
      };
      this.flagRestorers.push({ group: descriptor.group, restore });
    }
    bitmap.mark(bit, 1, used);
  }

  /** Writes the bitmaps, the descriptors and the superblock, and on request their backups. */
  save(everyCopy = false): void {
    for (const restorer of this.flagRestorers.splice(0)) restorer.restore();
    this.updateEditedGroupChecksums();
    const kept = [...this.editedGroups].map((group) => [group, this.groups.at(group).checksum]);
    this.backupsAreStale = everyCopy;
    this.flush();
    for (const [group, checksum] of kept) this.writeDescriptor(Object.assign(this.groups.at(group), { checksum }));
    if (this.isFromBackup) for (const descriptor of this.groups) this.writeDescriptor(descriptor);
    if (this.superblockIsDirty || this.isFromBackup) this.writeSuperblock();
    this.superblockIsDirty = false;
  }

  /** A change that takes a bitmap's place from it comes after that bitmap is written. */
  private editRecord(bytes: Uint8Array, change: () => void): void {
    const before = bytes.slice();
    change();
    this.superblockIsDirty = true;
    const bitmaps = [this.blockBitmap, this.inodeBitmap];
    const isPlaced = (descriptor: GroupDescriptor): boolean =>
      bitmaps.every(({ part }) => this.groups.isInPlace(descriptor, part));
    if (this.hasPlacesForBitmaps && [...this.groups].every(isPlaced)) return;
    bytes.set(before);
    for (const bitmap of bitmaps) bitmap.flush();
    change();
    this.hasPlacesForBitmaps = [...this.groups].every(isPlaced);
  }

  /** Writing any bitmap renews the checksums of every group that has one of its kind. */
  private updateEditedGroupChecksums(): void {
    for (const bitmap of [this.blockBitmap, this.inodeBitmap].filter(({ isEdited }) => isEdited)) {
      for (const descriptor of [...this.editedGroups].map((group) => this.groups.at(group))) {
        if (bitmap.isUnwritten(descriptor) || !this.groups.isInPlace(descriptor, bitmap.part)) continue;
        bitmap.edit(descriptor.group);
        descriptor.checksum = this.groups.checksumFor(descriptor, this.checksumSeed);
        this.editedGroups.delete(descriptor.group);
      }
    }
  }

  private writeDescriptor({ group, bytes }: GroupDescriptor): void {
    const { descriptorsPerBlock, leadingDescriptorBlocks } = this.geometry;
    const index = Math.floor(group / descriptorsPerBlock);
    const copy = this.geometry.descriptorCopyIn(index < leadingDescriptorBlocks ? 0 : index * descriptorsPerBlock);
    if (copy) this.device.write(bytes, (copy.start - copy.index) * this.blockSize + group * bytes.length);
  }
}
