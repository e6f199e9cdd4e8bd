import type { Device } from "../device/device.js";
import { highWord, joinWords, zeroedBytes } from "../util/bytes.js";
import { Feature } from "../format/superblock/features.js";
import { Geometry } from "../format/superblock/geometry.js";
import { InodeFlag } from "../format/inode/inode-flags.js";
import { updateInodeChecksums } from "../format/inode/inode-run.js";
import { Inode, ReservedInode, SECTOR_SIZE } from "../format/inode/inode.js";
import { NameHasher } from "../format/directory/name-hash.js";
import { Creator, type Superblock, SuperblockFlag } from "../format/superblock/superblock.js";
import { DamageError } from "./errors.js";
import { GroupTable } from "./layout/group-table.js";

export interface FileSystemOptions {
  /** The time to stamp on changes, in seconds since 1970. */
  readonly now: number;
  /** The block of the backup that the superblock was read from. */
  readonly backup?: number;
  /** The descriptors, if they are not to be read from the device. */
  readonly descriptors?: Uint8Array | GroupTable;
}

/** The inodes and blocks of an open file system, which go straight to the device. It can neither allocate nor flush. */
export class InodeStore {
  readonly geometry: Geometry;
  readonly blockSize: number;
  readonly groups: GroupTable;
  readonly hasChecksums: boolean;
  readonly checksumSeed: number;
  readonly hasher: NameHasher;
  readonly isHurd: boolean;
  readonly now: number;
  readonly isFromBackup: boolean;
  /** Goes up with every write of a block or inode, so that a reader can tell that its copy may be old. */
  writeCount = 0;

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
    this.hasChecksums = superblock.has(Feature.metadataChecksums);
    this.checksumSeed = superblock.checksumSeed;
    const unsigned = (superblock.flags & SuperblockFlag.unsignedHash) !== 0;
    this.hasher = new NameHasher(superblock.span("hashSeed"), unsigned);
    this.isHurd = superblock.creator === Creator.hurd;
    this.isFromBackup = backup !== undefined;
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

  private writeChecksummedInodes(first: number, records: Uint8Array): void {
    this.writeCount++;
    this.device.write(records, this.positionOfInode(first));
  }
}
