/** What a copy holds in the places that its map calls unread. ddrescue writes nothing there, so no metadata should be sound. */
import { readIfPossible } from "../../device/device.js";
import type { ByteSpan, RangeList } from "../../device/range-list.js";
import { isZero } from "../../util/bytes.js";
import { EntryView } from "../../format/directory/directory-entry.js";
import type { GroupDescriptor } from "../../format/superblock/group-descriptor.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { Inode, ReservedInode, SECTOR_SIZE } from "../../format/inode/inode.js";
import {
  Superblock,
  SUPERBLOCK_MAGIC,
  SUPERBLOCK_OFFSET,
  SUPERBLOCK_SIZE,
} from "../../format/superblock/superblock.js";
import { haveSameOrigin, isCoherent } from "../../fs/layout/backups.js";
import { testBit } from "../../util/bits.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { isGarbage } from "../../fs/garbage-inode.js";
import { faultOf } from "../../fs/layout/find-superblock.js";
import { GROUP_PARTS, GroupTable } from "../../fs/layout/group-table.js";
import { linkedInodes } from "../../fs/read/linked-inodes.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { isSoundAttributeBlock, isSoundBlock, isSoundMapBlock } from "../../fs/sound-blocks.js";
import { visitBlocks } from "../../fs/mapping/visit-blocks.js";

/** What a new file and erased flash hold. Either may happen to be right. */
const BLANK_BYTES = [0, 0xff];
const FEW_BLOCKS = 2;

export interface SoundPart extends ByteSpan {
  /** In words, such as "inode 12". */
  readonly name: string;
}

export interface UnreadContents {
  /** What is sound, and would not be if the unread places were blank. */
  readonly sound: readonly SoundPart[];
  /** Blocks that are well formed but disagree with what was read, as those of an older copy do. */
  readonly outdated: ReadonlySet<number>;
}

type Test = (bytes: Uint8Array) => boolean;

/** Most of a bitmap is long runs. Erased flash is one run of ones. */
function looksLikeBitmap(bytes: Uint8Array): boolean {
  const inRuns = bytes.filter((byte) => byte === 0 || byte === 0xff).length;
  return 2 * inRuns > bytes.length && bytes.some((byte) => byte !== bytes[0]);
}

class Surveyor implements UnreadContents {
  readonly sound: SoundPart[] = [];
  readonly outdated = new Set<number>();
  private readonly inodeBitmaps = new Map<number, Uint8Array | undefined>();
  private readonly scratchTable: GroupTable;

  constructor(
    private readonly fs: FileSystem,
    private readonly unread: RangeList,
  ) {
    this.scratchTable = new GroupTable(fs.superblock, fs.geometry);
  }

  lookAtGroup(descriptor: GroupDescriptor): void {
    const { group } = descriptor;
    if (this.fs.geometry.hasSuperblock(group)) this.lookAtSuperblock(group);
    this.lookAtDescriptors(group);
    if (!this.fs.hasChecksums) return;
    this.lookAtBitmaps(descriptor);
    if (this.fs.hasInodeChecksums) this.lookAtTable(descriptor);
  }

  lookAtBlocksOf(inode: Inode): void {
    const { fs } = this;
    const { number } = inode;
    const attributes = fs.attributeBlockOf(inode);
    if (fs.geometry.holdsBlock(attributes))
      this.testBlock(`the attributes of inode ${number}`, attributes, (bytes) =>
        isSoundAttributeBlock(fs, attributes, bytes),
      );
    const hasTree = inode.has(InodeFlag.extents);
    if (!hasTree && !inode.isDirectory) return;
    visitBlocks(fs, inode, ({ start, count }, logical) => {
      if (logical === undefined && hasTree)
        this.testBlock(`an extent block of inode ${number}`, start, (bytes) => isSoundMapBlock(fs, inode, bytes));
      if (logical === undefined || !inode.isDirectory) return;
      for (const block of this.unreadBlocks(start, count)) this.lookAtEntries(inode, block);
    });
  }

  /** Without checksums: whether an inode agrees with its blocks, and a directory's first block with its inode. */
  lookAtChecksumFailures(inode: Inode): void {
    const { fs } = this;
    const { number } = inode;
    const isRoot = number === ReservedInode.root;
    const startsDirectory: Test = (bytes) => {
      const record = new EntryView(bytes, fs.blockSize);
      return record.dots === 1 && record.inode === number;
    };
    const agrees: Test = (bytes) => {
      const found = new Inode(bytes, bytes.length, number);
      if (isGarbage(fs, found) || !(found.isDirectory || found.isRegular)) return false;
      const mapping = new Mapping(fs, found);
      if (mapping.lookup(0) === 0) return false;
      if (found.isDirectory) return startsDirectory(fs.readBlocks(mapping.lookup(0)));
      return mapping.blockCount === Math.ceil(found.size / fs.blockSize);
    };
    this.test(isRoot ? "the root's inode" : `inode ${number}`, fs.positionOfInode(number), inode.recordSize, agrees);
    const block = inode.isDirectory && !isGarbage(fs, inode) ? new Mapping(fs, inode).lookup(0) : 0;
    if (block !== 0) this.testBlock(isRoot ? "the root directory" : `directory ${number}`, block, startsDirectory);
  }

  private lookAtSuperblock(group: number): void {
    const { fs } = this;
    const position = group === 0 ? SUPERBLOCK_OFFSET : fs.geometry.superblockOf(group) * fs.blockSize;
    this.test(group === 0 ? "the superblock" : "a backup superblock", position, SUPERBLOCK_SIZE, (bytes) => {
      const found = new Superblock(bytes);
      const isWhole = found.magic === SUPERBLOCK_MAGIC && !faultOf(found) && isCoherent(found);
      return isWhole && haveSameOrigin(found, fs.superblock);
    });
  }

  private lookAtDescriptors(holder: number): void {
    const { geometry, groups, blockSize, checksumSeed } = this.fs;
    const { descriptorSize, descriptorsPerBlock, groupCount } = geometry;
    const copy = geometry.descriptorCopyIn(holder);
    if (!copy) return;
    for (const block of this.unreadBlocks(copy.start, copy.count)) {
      const first = (copy.index + block - copy.start) * descriptorsPerBlock;
      for (let group = first; group < Math.min(first + descriptorsPerBlock, groupCount); group++) {
        const position = block * blockSize + (group - first) * descriptorSize;
        this.test(`the descriptor of group ${group}`, position, descriptorSize, (bytes) => {
          const found = this.scratchTable.at(group);
          found.bytes.set(bytes);
          const agrees = GROUP_PARTS.every((part) => found[part] === groups.at(group)[part]);
          return agrees && found.checksum === groups.checksumFor(found, checksumSeed);
        });
      }
    }
  }

  private lookAtBitmaps(descriptor: GroupDescriptor): void {
    const { fs } = this;
    for (const bitmap of [fs.blockBitmap, fs.inodeBitmap]) {
      const block = descriptor[bitmap.part];
      const length = Math.floor(bitmap.bitsPerGroup / 8);
      if (bitmap.isUnwritten(descriptor) || !this.isUnread(block * fs.blockSize, length)) continue;
      const found = fs.readBlocks(block).subarray(0, length);
      if (!looksLikeBitmap(found)) continue;
      const isSound: Test = (bytes) => bitmap.checksumIsValid(descriptor, bytes);
      if (isSound(found)) this.test(`a bitmap of group ${descriptor.group}`, block * fs.blockSize, length, isSound);
      else if (!fs.isFromBackup) this.outdated.add(block);
    }
  }

  private lookAtTable(descriptor: GroupDescriptor): void {
    const { fs } = this;
    const { inodesPerBlock, inodesPerGroup } = fs.geometry;
    const blocks = Math.ceil(fs.groups.inodesToScan(descriptor) / inodesPerBlock);
    for (const block of this.unreadBlocks(descriptor.inodeTable, blocks)) {
      const first = descriptor.group * inodesPerGroup + 1 + (block - descriptor.inodeTable) * inodesPerBlock;
      if (!isZero(fs.readBlocks(block))) this.lookAtInodes(block, first);
    }
  }

  private lookAtInodes(block: number, first: number): void {
    const { fs } = this;
    const { inodeSize, inodesPerBlock, firstInode } = fs.geometry;
    // Noise matches a 16-bit checksum now and then.
    const checksumHolds = (inode: Inode): boolean =>
      inode.mode !== 0 && !isGarbage(fs, inode) && fs.inodeChecksumIsValid(inode);
    let withChecksum = -1;
    for (let number = first; number < first + inodesPerBlock; number++) {
      const position = block * fs.blockSize + (number - first) * inodeSize;
      if (!this.isUnread(position, inodeSize)) continue;
      const inode = fs.readInode(number);
      const sector = Math.floor(position / SECTOR_SIZE);
      if (checksumHolds(inode)) withChecksum = sector;
      // A sector is read whole or not at all, so zeros beside a sealed inode are an inode that was never used.
      else if (sector !== withChecksum || !isZero(inode.bytes)) continue;
      const isLinked = inode.linkCount > 0;
      if (number >= firstInode && this.isInUse(number) === !isLinked) this.outdated.add(block);
      if (isLinked)
        this.test(`inode ${number}`, position, inodeSize, (bytes) =>
          checksumHolds(new Inode(bytes, inodeSize, number)),
        );
    }
  }

  private lookAtEntries(inode: Inode, block: number): void {
    const { fs } = this;
    const seed = inode.checksumSeed(fs.checksumSeed);
    if (!this.testBlock(`a block of directory ${inode.number}`, block, (bytes) => isSoundBlock(fs, seed, bytes)))
      return;
    const record = new EntryView(fs.readBlocks(block), fs.blockSize);
    for (; record.fitsBefore(fs.blockSize); record.offset += record.recordLength)
      if (fs.geometry.holdsInode(record.inode) && this.isInUse(record.inode) === false) this.outdated.add(block);
  }

  /** Nothing, unless its bitmap was read and matches its checksum. */
  private isInUse(inode: number): boolean | undefined {
    const { geometry, groups, inodeBitmap, blockSize } = this.fs;
    const group = geometry.groupOfInode(inode);
    if (!this.inodeBitmaps.has(group)) {
      const descriptor = groups.at(group);
      const bytes = inodeBitmap.peek(group);
      const wasRead = !this.isUnread(descriptor.inodeBitmap * blockSize, blockSize);
      this.inodeBitmaps.set(group, wasRead && inodeBitmap.checksumIsValid(descriptor, bytes) ? bytes : undefined);
    }
    const bitmap = this.inodeBitmaps.get(group);
    return bitmap && testBit(bitmap, (inode - 1) % geometry.inodesPerGroup);
  }

  private isUnread(position: number, length: number): boolean {
    return this.unread.within(position, length).length > 0;
  }

  /** Those of a run of blocks that are unread, whole or in part. */
  private *unreadBlocks(start: number, count: number): Generator<number> {
    const { blockSize } = this.fs;
    let block = start;
    for (const { offset, length } of this.unread.within(start * blockSize, count * blockSize))
      for (block = Math.max(block, Math.floor(offset / blockSize)); block * blockSize < offset + length;) yield block++;
  }

  private testBlock(name: string, block: number, isSound: Test): boolean {
    return this.test(name, block * this.fs.blockSize, this.fs.blockSize, isSound);
  }

  /** Notes a structure that owes its soundness to unread bytes. Returns whether it does. */
  private test(name: string, offset: number, length: number, isSound: Test): boolean {
    const parts = this.unread.within(offset, length);
    const bytes = parts.length > 0 ? readIfPossible(this.fs.device, offset, length) : undefined;
    if (!bytes || isZero(bytes) || !isSound(bytes)) return false;
    for (const blank of BLANK_BYTES) {
      for (const part of parts) bytes.fill(blank, part.offset - offset, part.offset - offset + part.length);
      if (isSound(bytes)) return false;
    }
    this.sound.push({ name, offset, length });
    return true;
  }
}

export function blocksOf({ blockSize }: FileSystem, parts: readonly ByteSpan[]): Set<number> {
  return new Set(parts.map(({ offset }) => Math.floor(offset / blockSize)));
}

/** Without checksums nothing shows what is outdated, so a few blocks of files other than the root pass for left-overs. */
function withChecksumFailures(fs: FileSystem, surveyor: Surveyor): SoundPart[] {
  const { sound } = surveyor;
  tolerantly(() => surveyor.lookAtChecksumFailures(fs.readInode(ReservedInode.root)));
  const certain = sound.length;
  for (const inode of linkedInodes(fs))
    if (inode.number >= fs.geometry.firstInode) tolerantly(() => surveyor.lookAtChecksumFailures(inode));
  return certain > 0 || blocksOf(fs, sound).size > FEW_BLOCKS ? sound : [];
}

/** The descriptors must be plausible. */
export function surveyUnread(fs: FileSystem, unread: RangeList): UnreadContents {
  const surveyor = new Surveyor(fs, unread);
  for (const descriptor of fs.groups) tolerantly(() => surveyor.lookAtGroup(descriptor));
  if (!fs.hasChecksums) return { sound: withChecksumFailures(fs, surveyor), outdated: surveyor.outdated };
  for (const inode of linkedInodes(fs))
    if (fs.inodeChecksumIsValid(inode)) tolerantly(() => surveyor.lookAtBlocksOf(inode));
  return surveyor;
}
