import type { Device } from "../device/device.js";
import { highWord, joinWords, sameBytes, zeroedBytes } from "../util/bytes.js";
import { Feature } from "../format/superblock/features.js";
import { Geometry } from "../format/superblock/geometry.js";
import { InodeFlag } from "../format/inode/inode-flags.js";
import { updateInodeChecksums } from "../format/inode/inode-run.js";
import { Inode, ReservedInode, SECTOR_SIZE } from "../format/inode/inode.js";
import { NameHasher } from "../format/directory/name-hash.js";
import {
  Creator,
  MAX_GROUP_NUMBER,
  State,
  type Superblock,
  SUPERBLOCK_OFFSET,
  SuperblockFlag,
} from "../format/superblock/superblock.js";
import { type Allocator, StoredAllocator } from "./write/allocator.js";
import { DamageError } from "./errors.js";
import { GroupTable } from "./layout/group-table.js";
import { StoredBitmap } from "./layout/stored-bitmap.js";

export interface FileSystemOptions {
  /** The time to stamp on changes, in seconds since 1970. */
  readonly now: number;
  /** The block of the backup that the superblock was read from. */
  readonly backup?: number;
  /** The descriptors, if they are not to be read from the device. */
  readonly descriptors?: Uint8Array | GroupTable;
}

/**
 * An open file system. Inodes and blocks go straight to the device. The superblock, descriptors and bitmaps
 * are changed in memory, and written by `flush`.
 */
export class FileSystem {
  readonly geometry: Geometry;
  readonly blockSize: number;
  readonly groups: GroupTable;
  readonly blockBitmap: StoredBitmap;
  readonly inodeBitmap: StoredBitmap;
  readonly hasChecksums: boolean;
  readonly checksumSeed: number;
  readonly hasher: NameHasher;
  readonly isHurd: boolean;
  readonly now: number;
  readonly isFromBackup: boolean;
  allocator: Allocator = new StoredAllocator(this);
  /** Whether a flush rewrites the superblock and descriptors whole, and their backups too. */
  backupsAreStale: boolean;
  /** Goes up with every write of a block or inode, so that a reader can tell that its copy may be old. */
  writeCount = 0;
  private readonly storedSuperblock: Uint8Array;

  /** The superblock must have no impossible field. */
  constructor(
    readonly device: Device,
    readonly superblock: Superblock,
    { now, backup, descriptors }: FileSystemOptions,
  ) {
    this.now = now;
    this.geometry = new Geometry(superblock);
    this.blockSize = this.geometry.blockSize;
    if (descriptors instanceof Uint8Array) this.groups = new GroupTable(superblock, this.geometry, descriptors);
    else this.groups = descriptors ?? GroupTable.read(device, superblock, this.geometry, backup);
    this.blockBitmap = new StoredBitmap(this, "blockBitmap");
    this.inodeBitmap = new StoredBitmap(this, "inodeBitmap");
    this.hasChecksums = superblock.has(Feature.metadataChecksums);
    this.checksumSeed = superblock.checksumSeed;
    const unsigned = (superblock.flags & SuperblockFlag.unsignedHash) !== 0;
    this.hasher = new NameHasher(superblock.span("hashSeed"), unsigned);
    this.isHurd = superblock.creator === Creator.hurd;
    this.backupsAreStale = this.isFromBackup = backup !== undefined;
    this.storedSuperblock = superblock.copy().bytes;
  }

  has(feature: Feature): boolean {
    return this.superblock.has(feature);
  }

  /** What to record as the time of a deletion. One below the inode count would read as a link in the orphan list. */
  get deleteTime(): number {
    return this.now >>> 0 < this.geometry.inodeCount ? 0xffffffff : this.now >>> 0;
  }

  newBlock(): Uint8Array {
    return zeroedBytes(this.blockSize);
  }

  /** Fills `target`, by default one new block, from `block` on. */
  readBlocks(block: number, target: Uint8Array = this.newBlock()): Uint8Array {
    this.device.read(target, block * this.blockSize);
    return target;
  }

  writeBlocks(block: number, source: Uint8Array): void {
    this.writeCount++;
    this.device.write(source, block * this.blockSize);
  }

  /** In bytes from the start of the device. */
  positionOfInode(number: number): number {
    const { geometry, groups } = this;
    if (!geometry.holdsInode(number)) throw new DamageError(`there is no inode ${number}`);
    const descriptor = groups.at(geometry.groupOfInode(number));
    if (!groups.isInPlace(descriptor, "inodeTable")) throw new DamageError(`inode ${number} has no inode table`);
    return descriptor.inodeTable * this.blockSize + ((number - 1) % geometry.inodesPerGroup) * geometry.inodeSize;
  }

  /** An inode of all zeros. */
  blankInode(number: number): Inode {
    return new Inode(zeroedBytes(this.geometry.inodeSize), this.geometry.inodeSize, number);
  }

  /** Does not look at the checksum. */
  readInode(number: number): Inode {
    const inode = this.blankInode(number);
    this.device.read(inode.buffer, this.positionOfInode(number));
    return inode;
  }

  get hasInodeChecksums(): boolean {
    return this.hasChecksums && !this.isHurd;
  }

  writeInode(inode: Inode): void {
    if (this.hasInodeChecksums) inode.updateChecksum(this.checksumSeed);
    this.writeChecksummedInodes(inode.number, inode.bytes);
  }

  /** They must all lie in one table. */
  writeInodes(first: number, records: Uint8Array): void {
    if (this.hasInodeChecksums) updateInodeChecksums(records, this.geometry.inodeSize, first, this.checksumSeed);
    this.writeChecksummedInodes(first, records);
  }

  inodeChecksumIsValid(inode: Inode): boolean {
    return !this.hasInodeChecksums || inode.checksumIsValid(this.checksumSeed);
  }

  /** Whether an inode belongs to the file system itself, so that no directory may list it. */
  isHiddenInode(number: number): boolean {
    if (number < this.geometry.firstInode) return number !== ReservedInode.root;
    const { userQuotaInode, groupQuotaInode, projectQuotaInode, orphanFileInode } = this.superblock;
    return (
      number === userQuotaInode ||
      number === groupQuotaInode ||
      number === projectQuotaInode ||
      number === orphanFileInode
    );
  }

  /** No inode after this one is hidden, which spares the hot loops the question. */
  get lastHiddenInode(): number {
    const { userQuotaInode, groupQuotaInode, projectQuotaInode, orphanFileInode } = this.superblock;
    return Math.max(this.geometry.firstInode - 1, userQuotaInode, groupQuotaInode, projectQuotaInode, orphanFileInode);
  }

  attributeBlockOf(inode: Inode): number {
    const { attributeBlockLow, attributeBlockHigh } = inode;
    return attributeBlockHigh !== 0 && this.has(Feature.wideBlocks)
      ? joinWords(attributeBlockLow, attributeBlockHigh)
      : attributeBlockLow;
  }

  setAttributeBlock(inode: Inode, block: number): void {
    inode.attributeBlockLow = block;
    if (this.has(Feature.wideBlocks)) inode.attributeBlockHigh = highWord(block);
  }

  /** The space that an inode says it takes, in 512-byte sectors. */
  sectorsOf(inode: Inode): number {
    if ((inode.sectorsHigh === 0 && !inode.has(InodeFlag.hugeFile)) || !this.has(Feature.hugeFiles))
      return inode.sectorsLow;
    const stored = joinWords(inode.sectorsLow, inode.sectorsHigh);
    return inode.has(InodeFlag.hugeFile) ? (stored * this.blockSize) / SECTOR_SIZE : stored;
  }

  setSectors(inode: Inode, sectors: number): void {
    const hasHugeFiles = this.has(Feature.hugeFiles);
    const stored = hasHugeFiles && inode.has(InodeFlag.hugeFile) ? (sectors * SECTOR_SIZE) / this.blockSize : sectors;
    inode.sectorsLow = stored;
    if (hasHugeFiles) inode.sectorsHigh = highWord(stored);
  }

  get sectorsPerCluster(): number {
    return (this.geometry.blocksPerCluster * this.blockSize) / SECTOR_SIZE;
  }

  /** Adds to the space that an inode says it takes. */
  chargeClusters(inode: Inode, clusters: number): void {
    if (clusters !== 0) this.setSectors(inode, Math.max(0, this.sectorsOf(inode) + clusters * this.sectorsPerCluster));
  }

  /** Writes whatever has changed of the bitmaps, descriptors and superblock, and the backups if they are stale. */
  flush(): void {
    this.flushPrimary();
    if (!this.backupsAreStale) return;
    this.groups.writeBackups(this.device);
    this.writeBackupSuperblocks();
    this.backupsAreStale = false;
  }

  /** Leaves the backups as they are, for a check that does not know yet whether its descriptors are right. */
  flushPrimary(): void {
    const { superblock, backupsAreStale } = this;
    this.blockBitmap.flush();
    this.inodeBitmap.flush();
    this.groups.write(this.device, this.checksumSeed, backupsAreStale);
    if (backupsAreStale || !sameBytes(superblock.bytes, this.storedSuperblock)) this.writeSuperblock();
  }

  protected writeSuperblock(): void {
    const { superblock } = this;
    superblock.setTime("writeTime", this.now);
    superblock.groupNumber = 0;
    superblock.updateChecksum();
    this.device.write(superblock.bytes, SUPERBLOCK_OFFSET);
    this.storedSuperblock.set(superblock.bytes);
  }

  private writeChecksummedInodes(first: number, records: Uint8Array): void {
    this.writeCount++;
    this.device.write(records, this.positionOfInode(first));
  }

  private writeBackupSuperblocks(): void {
    const { superblock, geometry } = this;
    // A backup is never marked valid, so that whoever falls back on it runs a check.
    const backup = superblock.copy();
    backup.state &= ~State.valid;
    backup.setFeature(Feature.needsRecovery, false);
    for (let group = 1; group < geometry.groupCount; group++) {
      if (!geometry.hasSuperblock(group)) continue;
      backup.groupNumber = Math.min(group, MAX_GROUP_NUMBER);
      backup.updateChecksum();
      this.device.write(backup.bytes, geometry.superblockOf(group) * this.blockSize);
    }
  }
}
