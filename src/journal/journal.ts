import { type Device, readBytes } from "../device/device.js";
import { isPowerOfTwo, viewOf } from "../util/bytes.js";
import { type Extent, ExtentNode } from "../format/inode/extent-node.js";
import { Feature } from "../format/superblock/features.js";
import { InodeFlag, Mode } from "../format/inode/inode-flags.js";
import { type Inode, MAP_SIZE, ReservedInode } from "../format/inode/inode.js";
import {
  JOURNAL_MAGIC,
  JOURNAL_SUPERBLOCK_SIZE,
  JournalSuperblock,
  MIN_JOURNAL_BLOCKS,
} from "../format/journal/journal.js";
import {
  JOURNAL_BACKUP_BLOCKS,
  MAX_BLOCK_SIZE,
  MIN_BLOCK_SIZE,
  type Superblock,
} from "../format/superblock/superblock.js";
import { DamageError } from "../fs/errors.js";
import type { FileSystem } from "../fs/file-system.js";
import { Mapping } from "../fs/mapping/mapping.js";

/** A journal, in an inode or on a device of its own, as numbered blocks. */
export class Journal {
  readonly superblock: JournalSuperblock;

  private constructor(
    readonly device: Device,
    readonly blockSize: number,
    /** How many blocks there is room for. The superblock may claim fewer. */
    readonly capacity: number,
    /** The device block that holds a journal block. */
    readonly locate: (block: number) => number,
    readonly superblockNumber: number,
    /** Where it lies, if that is within the file system. */
    readonly extents: readonly Extent[] = [],
  ) {
    this.superblock = new JournalSuperblock(
      readBytes(device, locate(superblockNumber) * blockSize, JOURNAL_SUPERBLOCK_SIZE),
    );
  }

  /** Nothing, if the inode cannot hold a journal. */
  static inInode(fs: FileSystem, inode: Inode): Journal | undefined {
    const capacity = Math.floor(inode.size / fs.blockSize);
    if (inode.linkCount === 0 || !inode.isRegular || inode.has(InodeFlag.encrypted) || capacity < MIN_JOURNAL_BLOCKS)
      return undefined;
    const mapping = new Mapping(fs, inode);
    // A stray pointer past its end is for pass 1 to mend.
    mapping.remove(capacity, Infinity);
    const mapped = mapping.extents.reduce((end, { logical, length }) => (logical === end ? end + length : end), 0);
    if (mapped < MIN_JOURNAL_BLOCKS || mapped > fs.geometry.blockCount) return undefined;
    const journal = new Journal(fs.device, fs.blockSize, mapped, (block) => mapping.lookup(block), 0, mapping.extents);
    // A hole between the end of the log and a stray block harms nothing, and pass 1 has made the size cover both.
    const { magic, blockCount } = journal.superblock;
    return mapped === capacity || (mapping.end === capacity && magic === JOURNAL_MAGIC && blockCount <= mapped)
      ? journal
      : undefined;
  }

  /** `header` is the ext4 superblock that marks the device as a journal. */
  static onDevice(device: Device, header: Superblock): Journal {
    const { blockSize } = header;
    const capacity = Math.min(header.count("blockCount"), Math.floor(device.size / blockSize));
    return new Journal(device, blockSize, capacity, (block) => block, blockSize === MIN_BLOCK_SIZE ? 2 : 1);
  }

  /** A copy of a journal inode's contents. Nothing, if its superblock names no possible block size. */
  static inFile(device: Device): Journal | undefined {
    if (device.size < JOURNAL_SUPERBLOCK_SIZE) return undefined;
    const { blockSize } = new JournalSuperblock(readBytes(device, 0, JOURNAL_SUPERBLOCK_SIZE));
    if (!isPowerOfTwo(blockSize) || blockSize < MIN_BLOCK_SIZE || blockSize > MAX_BLOCK_SIZE) return undefined;
    return new Journal(device, blockSize, Math.floor(device.size / blockSize), (block) => block, 0);
  }

  /** One past the last block of the circular log. Fast commits lie after it. */
  get logEnd(): number {
    return this.superblock.blockCount - this.superblock.fastCommitBlocks;
  }

  /** The block that lies `count` further on in the circular log. */
  advance(block: number, count = 1): number {
    const { firstBlock } = this.superblock;
    return firstBlock + ((block - firstBlock + count) % (this.logEnd - firstBlock));
  }

  read(block: number, target: Uint8Array = new Uint8Array(this.blockSize)): Uint8Array {
    this.device.read(target, this.positionOf(block));
    return target;
  }

  /** Reads as many blocks from `first` as lie in a row and fit, up to `end`. Returns how many. */
  readRun(first: number, end: number, target: Uint8Array): number {
    const start = this.positionOf(first);
    const most = Math.min(end, this.capacity, first + target.length / this.blockSize) - first;
    const extent = this.extents.find(({ logical, length }) => first >= logical && first < logical + length);
    const count = extent ? Math.min(most, extent.logical + extent.length - first) : most;
    this.device.read(target.subarray(0, count * this.blockSize), start);
    return count;
  }

  write(block: number, source: Uint8Array): void {
    this.device.write(source, this.positionOf(block));
  }

  writeSuperblock(): void {
    this.superblock.updateChecksum();
    this.write(this.superblockNumber, this.superblock.bytes);
  }

  private positionOf(block: number): number {
    if (block >= this.capacity) throw new DamageError(`the journal has no block ${block}`);
    return this.locate(block) * this.blockSize;
  }
}

/** The journal inode as the superblock's copy of its block map describes it. */
export function journalInodeFromBackup(fs: FileSystem): Inode | undefined {
  const { superblock } = fs;
  if (superblock.journalBackupType !== JOURNAL_BACKUP_BLOCKS) return undefined;
  const backup = superblock.span("journalBackup");
  const inode = fs.blankInode(ReservedInode.journal);
  inode.map.set(backup.subarray(0, MAP_SIZE));
  inode.sizeHigh = viewOf(backup).getUint32(MAP_SIZE, true);
  inode.sizeLow = viewOf(backup).getUint32(MAP_SIZE + 4, true);
  inode.mode = Mode.regular | 0o600;
  inode.linkCount = 1;
  if (fs.has(Feature.extents) && ExtentNode.rootOf(inode).headerIsValid) inode.flags = InodeFlag.extents;
  return inode;
}

/** Copies the journal inode's block map and size into the superblock. */
export function backUpJournalInode(fs: FileSystem, inode: Inode): void {
  const backup = fs.superblock.span("journalBackup");
  backup.set(inode.map);
  viewOf(backup).setUint32(MAP_SIZE, inode.sizeHigh, true);
  viewOf(backup).setUint32(MAP_SIZE + 4, inode.sizeLow, true);
  fs.superblock.journalBackupType = JOURNAL_BACKUP_BLOCKS;
  fs.backupsAreStale = true;
}
