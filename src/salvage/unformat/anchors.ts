/**
 * An anchor is an inode whose number is known without a superblock. A directory's first block has the number in its `.`,
 * and the checksums of the two, run backwards, give the seed of their file system.
 */
import { type Device, readIfPossible } from "../../device/device.js";
import { EntryView, MIN_ENTRY_SIZE } from "../../format/directory/directory-entry.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { BASE_INODE_SIZE, FULL_EXTRA_SIZE, Inode, ReservedInode, SECTOR_SIZE } from "../../format/inode/inode.js";
import { Original } from "../../format/superblock/superblock.js";
import { numberByChecksum } from "../../format/inode/number-by-checksum.js";
import { blockSizes } from "../../fs/layout/find-superblock.js";
import { firstBlockOf, INODE_SIZES } from "../../fs/layout/first-group.js";
import { bytesOf, lowestBit } from "../../util/bytes.js";
import { FileEnd, fileEndIn } from "../file-ending.js";
import { seedBehind } from "../sources/crc-algebra.js";
import { seedOfDirectoryBlock } from "../sources/search.js";
import { type InodeRun, looksLikeInode } from "./inode-runs.js";

/** So many files of a run are looked at, where it has no directory. */
const FILES_PER_RUN = 256;
const ENOUGH_ANCHORS = 3;
const MAX_FIRST_NUMBER = 1 << 16;

export interface Anchor {
  /** In bytes from the start of the device. */
  readonly position: number;
  readonly number: number;
  readonly changedAt: number;
  readonly blockSize: number;
  readonly inodeSize: number;
  /** Missing on a file system without checksums. */
  readonly seed: number | undefined;
  /** The largest cluster that its block count allows, in blocks, and whether it takes more room than its size needs. */
  readonly maxCluster: number;
  readonly hasSpareBlocks: boolean;
  readonly hasFileTypes: boolean;
  /** Whether its number and seed are only the likeliest of several pairs that its checksum allows. */
  readonly isGuessed?: boolean;
}

export function rawInodeAt(device: Device, position: number, size: number, number = 0): Inode | undefined {
  const bytes = position >= 0 ? readIfPossible(device, position, size) : undefined;
  return bytes && new Inode(bytes, size, number);
}

function anchorOf(inode: Inode, blockSize: number): Omit<Anchor, "position" | "inodeSize" | "seed" | "hasFileTypes"> {
  const blocks = (inode.sectorsLow * SECTOR_SIZE) / blockSize;
  const isPlain = inode.attributeBlockLow === 0 && inode.has(InodeFlag.extents) && ExtentNode.rootOf(inode).depth === 0;
  return {
    number: inode.number,
    changedAt: inode.time("changeTime"),
    blockSize,
    maxCluster: 2 ** lowestBit(blocks),
    hasSpareBlocks: isPlain && blocks > Math.ceil(inode.size / blockSize),
  };
}

/** Without a checksum, the distance to a neighbour shows the size of an inode. */
function sizeByNeighbours(device: Device, position: number, sizes: readonly number[]): number | undefined {
  const hasInodeAt = (distance: number): boolean => {
    const other = rawInodeAt(device, position + distance, BASE_INODE_SIZE);
    return other !== undefined && looksLikeInode(other);
  };
  const { extraSize = 0 } = rawInodeAt(device, position, 2 * BASE_INODE_SIZE) ?? {};
  const isLarge = extraSize > 0 && extraSize <= FULL_EXTRA_SIZE;
  const fitting = sizes.filter((size) => !isLarge || size > BASE_INODE_SIZE);
  return fitting.find((size) => hasInodeAt(size) || hasInodeAt(-size)) ?? fitting.at(0);
}

function fillsBlock(bytes: Uint8Array): boolean {
  const record = new EntryView(bytes, bytes.length);
  while (record.fitsBefore(bytes.length)) record.offset += record.recordLength;
  return record.offset === bytes.length;
}

function anchorWithBlockSize(device: Device, inode: Inode, position: number, blockSize: number): Anchor | undefined {
  if (inode.size % blockSize !== 0 || (inode.sectorsLow * SECTOR_SIZE) % blockSize !== 0) return undefined;
  const bytes = readIfPossible(device, firstBlockOf(device, inode, blockSize) * blockSize, blockSize);
  if (!bytes) return undefined;
  const [dot, dotDot] = [0, MIN_ENTRY_SIZE].map((offset) => new EntryView(bytes, blockSize, offset));
  if (dot.dots !== 1 || dot.recordLength !== MIN_ENTRY_SIZE || dotDot.dots !== 2 || dot.inode === 0) return undefined;
  if (!fillsBlock(bytes)) return undefined;
  const number = (inode.number = dot.inode);
  const ownSeed = seedOfDirectoryBlock(bytes, IndexNode.recognise(bytes));
  const seed =
    ownSeed === undefined ? undefined : seedBehind(ownSeed, bytesOf(Uint32Array.of(number, inode.generation)));
  const sizes = INODE_SIZES.filter((size) => (position - (number - 1) * size) % blockSize === 0);
  const inodeSize =
    seed === undefined
      ? sizeByNeighbours(device, position, sizes)
      : sizes.find((size) => rawInodeAt(device, position, size, number)?.checksumIsValid(seed));
  if (inodeSize === undefined) return undefined;
  return { ...anchorOf(inode, blockSize), position, inodeSize, seed, hasFileTypes: dot.fileType !== 0 };
}

function anchorAt(device: Device, position: number): Anchor | undefined {
  const inode = rawInodeAt(device, position, BASE_INODE_SIZE);
  for (const blockSize of blockSizes()) {
    const anchor = inode && anchorWithBlockSize(device, inode, position, blockSize);
    if (anchor) return anchor;
  }
  return undefined;
}

/** The block size under which a file ends where its inode says, if it is in one piece. */
function blockSizeShownBy(device: Device, file: Inode): number | undefined {
  if (!file.isRegular || file.linkCount === 0 || file.sectorsLow === 0) return undefined;
  return blockSizes().find((size) => {
    const last = firstBlockOf(device, file, size) + Math.floor(file.size / size);
    const bytes = readIfPossible(device, last * size, size);
    return bytes && fileEndIn(bytes, file.size % size) === FileEnd.fits;
  });
}

function filesOf(device: Device, { first, last }: InodeRun, inodeSize: number): (Inode | undefined)[] {
  const length = Math.min(FILES_PER_RUN, Math.floor((last - first) / inodeSize) + 1);
  return Array.from({ length }, (_, index) => rawInodeAt(device, first + index * inodeSize, inodeSize));
}

/**
 * The anchors among a run's directories, the last first: copies in a journal may lie just before a table. The pointers in
 * an image file count from its start, and lead to a directory's block only by chance. So one anchor needs a second sign,
 * such as a checksum that ties the block to the inode.
 */
export function anchorsAmongDirectories(device: Device, run: InodeRun): Anchor[] {
  const baseOf = ({ position, number, inodeSize }: Anchor): number => position - number * inodeSize;
  const found: Anchor[] = [];
  for (const position of run.directories.toReversed()) {
    const anchor = anchorAt(device, position);
    if (!anchor) continue;
    found.push(anchor);
    const alike = found.filter((other) => baseOf(other) === baseOf(anchor) && other.seed === anchor.seed);
    if (alike.length === Math.min(ENOUGH_ANCHORS, run.directories.length)) return alike;
  }
  const [anchor] = found;
  if (!anchor) return [];
  const alike = found.filter((other) => baseOf(other) === baseOf(anchor));
  const showsBlockSize = (file?: Inode): boolean => !!file && blockSizeShownBy(device, file) === anchor.blockSize;
  const isConfirmed = anchor.seed !== undefined || 2 * alike.length >= run.directories.length;
  return isConfirmed || filesOf(device, run, anchor.inodeSize).filter(showsBlockSize).length > 1 ? alike : [];
}

/**
 * For a disk that had all its files in the root. Each checksum gives the seed XOR the inode's number, and the carries
 * from one number to the next show its low bits. The lowest number that fits them is the likeliest.
 */
function anchorWithInodeSize(device: Device, run: InodeRun, inodeSize: number): Anchor | undefined {
  const files = filesOf(device, run, inodeSize);
  const keys = files.map((file) => (file?.hasHighChecksum ? numberByChecksum(file, 0) : undefined));
  const [key] = keys;
  const shown = files.map((file) => file && blockSizeShownBy(device, file));
  const index = shown.findIndex((size) => size !== undefined && shown.filter((other) => other === size).length > 2);
  const blockSize = shown[index];
  const file = files[index];
  if (key === undefined || !file || blockSize === undefined) return undefined;
  for (
    let first = files[0]?.isDirectory ? ReservedInode.root : Original.firstInode;
    first < MAX_FIRST_NUMBER;
    first++
  ) {
    if ((run.first - (first - 1) * inodeSize) % blockSize !== 0) continue;
    if (!keys.every((other, step) => other === undefined || (other ^ key) === ((first + step) ^ first))) continue;
    file.number = first + index;
    const position = run.first + index * inodeSize;
    return {
      ...anchorOf(file, blockSize),
      position,
      inodeSize,
      seed: key ^ first,
      hasFileTypes: true,
      isGuessed: true,
    };
  }
  return undefined;
}

export function anchorAmongFiles(device: Device, run: InodeRun): Anchor | undefined {
  for (const inodeSize of INODE_SIZES.filter((size) => size > BASE_INODE_SIZE)) {
    const anchor = anchorWithInodeSize(device, run, inodeSize);
    if (anchor) return anchor;
  }
  return undefined;
}
