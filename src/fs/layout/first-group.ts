/** What the first group's own descriptor shows without a superblock. Every mkfs writes it, so it is never left over. */
import { type Device, readIfPossible } from "../../device/device.js";
import { viewOf } from "../../util/bytes.js";
import { EntryView, MIN_ENTRY_SIZE } from "../../format/directory/directory-entry.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { Geometry } from "../../format/superblock/geometry.js";
import { GroupDescriptor } from "../../format/superblock/group-descriptor.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { BASE_INODE_SIZE, Inode, ReservedInode, SECTOR_SIZE } from "../../format/inode/inode.js";
import { Original, type Superblock, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../../format/superblock/superblock.js";
import { blockSizes } from "./find-superblock.js";
import { GROUP_PARTS, GroupTable } from "./group-table.js";

export const INODE_SIZES = [128, 256, 512, 1024];

/** `doubts`: the root is where the backup has it, but the number of groups seems to be another. */
export type FirstGroupVerdict = "confirms" | "none" | "doubts" | "contradicts";

/** An inode table whose root directory is there. */
interface LivingTable {
  readonly blockSize: number;
  readonly block: number;
}

function positionOfPrimary(blockSize: number): number {
  return Math.max(blockSize, SUPERBLOCK_OFFSET + SUPERBLOCK_SIZE);
}

export function firstBlockOf(device: Device, directory: Inode, blockSize: number): number {
  if (!directory.has(InodeFlag.extents)) return directory.mapWord(0);
  const root = ExtentNode.rootOf(directory);
  if (!root.headerIsValid || root.count === 0) return 0;
  if (root.depth === 0) return root.physical(0);
  const leaf = readIfPossible(device, root.child(0) * blockSize, blockSize);
  return leaf ? ExtentNode.inBlock(leaf).physical(0) : 0;
}

function isRootAt(device: Device, position: number, blockSize: number): boolean {
  const bytes = readIfPossible(device, position, BASE_INODE_SIZE);
  const inode = bytes && new Inode(bytes, BASE_INODE_SIZE, ReservedInode.root);
  if (!inode?.isDirectory || inode.linkCount === 0) return false;
  const start = readIfPossible(device, firstBlockOf(device, inode, blockSize) * blockSize, 2 * MIN_ENTRY_SIZE);
  if (!start) return false;
  return [1, 2].every((dots, index) => {
    const entry = new EntryView(start, blockSize, index * MIN_ENTRY_SIZE);
    return entry.dots === dots && entry.inode === ReservedInode.root;
  });
}

/** Follows the first descriptor to the root directory, trying each size of block and inode. */
export function findLivingTable(device: Device): LivingTable | undefined {
  for (const blockSize of blockSizes()) {
    const bytes = readIfPossible(device, positionOfPrimary(blockSize), Original.descriptorSize);
    const block = bytes && new GroupDescriptor(viewOf(bytes), bytes.length, 0).inodeTable;
    if (block && INODE_SIZES.some((size) => isRootAt(device, block * blockSize + size, blockSize)))
      return { blockSize, block };
  }
  return undefined;
}

/** Where the first group's descriptor lies, in the copy that goes with the superblock in `block`. */
function blockOfCopy(geometry: Geometry, block: number): number {
  const holder = geometry.leadingDescriptorBlocks > 0 ? geometry.groupOfBlock(block) : 1;
  return geometry.descriptorCopyIn(holder)?.start ?? block + 1;
}

/** Whether the descriptors that go with the superblock in `block` lead to a root directory. */
export function leadsToRoot(device: Device, superblock: Superblock, block: number): boolean {
  const geometry = new Geometry(superblock);
  const { blockSize, descriptorSize, inodeSize } = geometry;
  const bytes = readIfPossible(device, blockOfCopy(geometry, block) * blockSize, descriptorSize);
  const table = bytes && new GroupDescriptor(viewOf(bytes), descriptorSize, 0).inodeTable;
  return table !== undefined && isRootAt(device, table * blockSize + inodeSize, blockSize);
}

/** Whether the start of the device is that of the file system which the backup in `block` describes. */
export function verdictOfFirstGroup(device: Device, backup: Superblock, block: number): FirstGroupVerdict {
  const geometry = new Geometry(backup);
  const { blockSize, descriptorSize } = geometry;
  const start = blockOfCopy(geometry, block);
  const copies = readIfPossible(device, start * blockSize, Math.max(SECTOR_SIZE, descriptorSize));
  const primaries = copies && readIfPossible(device, positionOfPrimary(blockSize), copies.length);
  if (!copies || !primaries) return "none";
  const [copy, primary] = [copies, primaries].map((bytes) => new GroupDescriptor(viewOf(bytes), descriptorSize, 0));
  const checksum = new GroupTable(backup, geometry, primaries).checksumFor(primary, backup.checksumSeed);
  // Damage takes whole sectors, so if the two tables end at different descriptors of the first, they are not the same.
  const [end, ownEnd] = [copies, primaries].map((bytes) => Math.floor(bytes.findLastIndex(Boolean) / descriptorSize));
  const isSame = copy.inodeTable !== 0 && end === ownEnd && GROUP_PARTS.every((part) => primary[part] === copy[part]);
  if (isSame && primary.checksum === checksum) return "confirms";
  const living = findLivingTable(device);
  if (!living) return "none";
  return living.blockSize !== blockSize || living.block !== copy.inodeTable
    ? "contradicts"
    : end === ownEnd
      ? "none"
      : "doubts";
}
