/** The inode that owns the blocks kept free for more group descriptors, so that the file system can grow. */
import { sameBytes, TWO_TO_32, viewOf } from "../../util/bytes.js";
import { Feature } from "../../format/superblock/features.js";
import { Mode } from "../../format/inode/inode-flags.js";
import { type Inode, MAP_WORDS, ReservedInode } from "../../format/inode/inode.js";
import { DIRECT_POINTERS, DOUBLE_INDIRECT_POINTER, ZEROS } from "../mapping/block-map.js";
import type { FileSystem } from "../file-system.js";
import { newInode } from "../write/inodes.js";

/** The blocks of group 0 that are kept free. Each doubles as the indirect block that lists its own backups. */
interface Reserve {
  readonly first: number;
  readonly count: number;
  /** How far each backup lies from its block. */
  readonly distances: readonly number[];
}

function reserveOf({ geometry, superblock, blockSize }: FileSystem): Reserve {
  const distances: number[] = [];
  for (let group = 1; group < geometry.groupCount && distances.length < blockSize / 4; group++)
    if (geometry.hasSuperblock(group)) distances.push(group * geometry.blocksPerGroup);
  const first = geometry.superblockOf(0) + 1 + geometry.descriptorBlocks;
  const count = Math.max(0, Math.min(superblock.reservedDescriptorBlocks, geometry.blockCount - first));
  return { first, count, distances };
}

/** The place in the double indirect block of the reserved block with this index. */
function slotOf({ geometry, blockSize }: FileSystem, index: number): number {
  return (geometry.descriptorBlocks + index) % (blockSize / 4);
}

/**
 * Zeros each pointer that leads to its backup, so that the caller can test for others. Returns false at a wrong one.
 */
function clearRightPointers(lists: DataView, start: number, block: number, distances: readonly number[]): boolean {
  for (let place = 0; place < distances.length; place++) {
    if (lists.getUint32(start + 4 * place, true) !== (block + distances[place]) >>> 0) return false;
    lists.setUint32(start + 4 * place, 0);
  }
  return true;
}

/** Whether each block is in its slot and lists its backups; with `isExact`, also whether it lists no more. */
function areListed(fs: FileSystem, slots: DataView, { first, count, distances }: Reserve, isExact: boolean): boolean {
  const scratch = new Uint8Array(ZEROS.length);
  const lists = viewOf(scratch);
  const size = fs.blockSize;
  for (let index = 0; index < count;) {
    const read = fs.readBlocks(first + index, scratch.subarray(0, (count - index) * size));
    for (let start = 0; start < read.length; start += size, index++) {
      if (slots.getUint32(4 * slotOf(fs, index), true) !== first + index) return false;
      if (!clearRightPointers(lists, start, first + index, distances)) return false;
    }
    if (isExact && !sameBytes(scratch, ZEROS)) return false;
  }
  return true;
}

/**
 * As in e2fsck, only the first quarter of the reserved blocks must be listed rightly: Android's images are right no
 * further. `straying`: it also leads to a block that is not reserved, and so may be given to a file.
 */
export function stateOfResizeInode(fs: FileSystem): "sound" | "straying" | "damaged" {
  const inode = fs.readInode(ReservedInode.resize);
  const top = inode.mapWord(DOUBLE_INDIRECT_POINTER);
  for (let word = 0; word < DOUBLE_INDIRECT_POINTER; word++) if (inode.mapWord(word) !== 0) return "damaged";
  if (!fs.geometry.holdsBlock(top) || inode.linkCount === 0 || !(inode.mode & Mode.regular)) return "damaged";
  const slots = viewOf(fs.readBlocks(top));
  const { first, count, distances } = reserveOf(fs);
  if (!areListed(fs, slots, { first, count: Math.floor(count / 4), distances }, false)) return "damaged";
  for (let at = 0; at < fs.blockSize; at += 4) {
    const block = slots.getUint32(at, true);
    if ((block < first || block >= first + count) && fs.geometry.holdsBlock(block)) return "straying";
  }
  return inode.mapWord(MAP_WORDS - 1) === 0 ? "sound" : "straying";
}

/** What a walk of the map would find, if the map is exactly as mkfs makes it. Comparing is much faster than walking. */
export function plainResizeMap(fs: FileSystem, inode: Inode): { reserved: number; lastBlock: number } | undefined {
  const top = inode.mapWord(DOUBLE_INDIRECT_POINTER);
  for (let word = 0; word < MAP_WORDS; word++) if (word !== DOUBLE_INDIRECT_POINTER && inode.mapWord(word)) return;
  const reserve = reserveOf(fs);
  const { first, count, distances } = reserve;
  const end = first + count + (distances.at(-1) ?? Infinity);
  if (count === 0 || end > Math.min(fs.geometry.blockCount, TWO_TO_32) || !fs.geometry.holdsBlock(top)) return;
  const slots = viewOf(fs.readBlocks(top));
  const pointers = fs.blockSize / 4;
  for (let index = count; index < pointers; index++) if (slots.getUint32(4 * slotOf(fs, index)) !== 0) return;
  if (!areListed(fs, slots, reserve, true)) return;
  const lastSlot = Math.min(slotOf(fs, 0) + count, pointers) - 1;
  const lastBlock = DIRECT_POINTERS + pointers * (1 + lastSlot) + distances.length - 1;
  return { reserved: count * (1 + distances.length), lastBlock };
}

export function createResizeInode(fs: FileSystem): void {
  const pointers = fs.blockSize / 4;
  const top = fs.allocator.allocateCluster(fs.groups.at(0).inodeTable);
  const slots = fs.newBlock();
  const list = fs.newBlock();
  const slotView = viewOf(slots);
  const listView = viewOf(list);
  const inode = newInode(fs, ReservedInode.resize, Mode.regular | 0o600);
  inode.flags = 0;
  inode.map.fill(0);
  inode.setMapWord(DOUBLE_INDIRECT_POINTER, top);
  inode.size = (DIRECT_POINTERS + pointers + pointers ** 2) * fs.blockSize;
  if (inode.size >= 2 ** 31) fs.superblock.setFeature(Feature.largeFiles, true);
  const { first, count, distances } = reserveOf(fs);
  for (let block = first; block < first + count; block++) {
    distances.forEach((distance, place) => listView.setUint32(4 * place, block + distance, true));
    fs.writeBlocks(block, list);
    slotView.setUint32(4 * slotOf(fs, block - first), block, true);
  }
  fs.chargeClusters(inode, 1 + count * (1 + distances.length));
  fs.writeBlocks(top, slots);
  fs.writeInode(inode);
}

/** Whether a block is one of those kept free for more descriptors, in any group. */
export function isReservedForGrowth({ geometry, superblock }: FileSystem, block: number): boolean {
  const group = geometry.groupOfBlock(block);
  const copy = superblock.has(Feature.resizeInode) ? geometry.descriptorCopyIn(group) : undefined;
  return (
    !!copy && block >= copy.start + copy.count && block < geometry.firstBlockOf(group) + geometry.headerBlocksOf(group)
  );
}
