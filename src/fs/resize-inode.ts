/** The inode that owns the blocks kept free for more group descriptors, so that the file system can grow. */
import { sameBytes, viewOf, zeroedBytes } from "../format/bytes.js";
import { Feature } from "../format/features.js";
import { Mode } from "../format/inode-flags.js";
import { MAP_WORDS, ReservedInode } from "../format/inode.js";
import { DIRECT_POINTERS, DOUBLE_INDIRECT_POINTER } from "./block-map.js";
import type { FileSystem } from "./file-system.js";
import { newInode } from "./inodes.js";

const BLOCKS_PER_READ = 64;

/** A reserved block of group 0, which doubles as the indirect block that lists its own backups. */
interface Reservation {
  /** Its place in the double indirect block. */
  readonly slot: number;
  readonly block: number;
  readonly backups: Uint8Array;
}

function* reservations(fs: FileSystem): Generator<Reservation> {
  const { geometry, blockSize } = fs;
  const groups: number[] = [];
  for (let group = 1; group < geometry.groupCount && groups.length < blockSize / 4; group++) {
    if (geometry.hasSuperblock(group)) groups.push(group);
  }
  for (
    let index = geometry.descriptorBlocks;
    index < geometry.descriptorBlocks + fs.superblock.reservedDescriptorBlocks;
    index++
  ) {
    const block = geometry.superblockOf(0) + 1 + index;
    const backups = zeroedBytes(4 * groups.length);
    const view = viewOf(backups);
    groups.forEach((group, place) => view.setUint32(4 * place, block + group * geometry.blocksPerGroup, true));
    if (block < geometry.blockCount) yield { slot: index % (blockSize / 4), block, backups };
  }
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
  const first = fs.geometry.superblockOf(0) + 1 + fs.geometry.descriptorBlocks;
  const count = Math.max(0, Math.min(fs.superblock.reservedDescriptorBlocks, fs.geometry.blockCount - first));
  const scratch = new Uint8Array(Math.min(count, BLOCKS_PER_READ) * fs.blockSize);
  for (const { slot, block, backups } of reservations(fs)) {
    if (block - first >= Math.floor(count / 4)) break;
    if (slots.getUint32(4 * slot, true) !== block) return "damaged";
    const at = ((block - first) % BLOCKS_PER_READ) * fs.blockSize;
    if (at === 0) fs.readBlocks(block, scratch.subarray(0, (first + count - block) * fs.blockSize));
    if (!sameBytes(scratch.subarray(at, at + backups.length), backups)) return "damaged";
  }
  for (let at = 0; at < fs.blockSize; at += 4) {
    const block = slots.getUint32(at, true);
    if (fs.geometry.holdsBlock(block) && (block < first || block >= first + count)) return "straying";
  }
  return inode.mapWord(MAP_WORDS - 1) === 0 ? "sound" : "straying";
}

export function createResizeInode(fs: FileSystem): void {
  const pointers = fs.blockSize / 4;
  const top = fs.allocator.allocateCluster(fs.groups.at(0).inodeTable);
  const slots = fs.newBlock();
  const inode = newInode(fs, ReservedInode.resize, Mode.regular | 0o600);
  inode.flags = 0;
  inode.map.fill(0);
  inode.setMapWord(DOUBLE_INDIRECT_POINTER, top);
  inode.size = (DIRECT_POINTERS + pointers + pointers ** 2) * fs.blockSize;
  if (inode.size >= 2 ** 31) fs.superblock.setFeature(Feature.largeFiles, true);
  fs.chargeClusters(inode, 1);
  for (const { slot, block, backups } of reservations(fs)) {
    const list = fs.newBlock();
    list.set(backups);
    fs.writeBlocks(block, list);
    viewOf(slots).setUint32(4 * slot, block, true);
    fs.chargeClusters(inode, 1 + backups.length / 4);
  }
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
