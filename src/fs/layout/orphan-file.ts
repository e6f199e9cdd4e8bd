/** The hidden file that lists inodes which were open when they were deleted or truncated. */
import { Feature } from "../../format/superblock/features.js";
import { Mode } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { OrphanBlock } from "../../format/orphan-block.js";
import { resizeFile } from "../read/file-data.js";
import type { FileSystem } from "../file-system.js";
import { newInode } from "../write/inodes.js";
import { Mapping } from "../mapping/mapping.js";

const BLOCKS_PER_ORPHAN_BLOCK = 4096;
const MIN_BLOCKS = 32;
const MAX_BLOCKS = 512;

/** One place in the orphan file. `contents` is missing in a hole. */
export interface OrphanSlot {
  readonly logical: number;
  readonly block: number;
  readonly contents?: OrphanBlock;
}

function orphanBlock(fs: FileSystem, inode: Inode, block: number, bytes: Uint8Array): OrphanBlock {
  return new OrphanBlock(bytes, block, fs.hasChecksums ? inode.checksumSeed(fs.checksumSeed) : undefined);
}

/** The blocks that the orphan file maps, up to and including its first hole. */
export function* orphanSlots(fs: FileSystem, inode: Inode): Generator<OrphanSlot> {
  const mapping = new Mapping(fs, inode);
  for (let logical = 0; logical < mapping.end; logical++) {
    const block = mapping.lookup(logical);
    yield { logical, block, contents: block === 0 ? undefined : orphanBlock(fs, inode, block, fs.readBlocks(block)) };
    if (block === 0) return;
  }
}

export function orphanFileSizeIsRight(fs: FileSystem, inode: Inode): boolean {
  return inode.size > 0 && inode.size === new Mapping(fs, inode).end * fs.blockSize;
}

/** Makes the orphan file anew and empty, in the inode that the superblock names or else in a new one. */
export function createOrphanFile(fs: FileSystem): void {
  const { superblock, geometry } = fs;
  const isNamed =
    superblock.orphanFileInode >= geometry.firstInode &&
    geometry.holdsInode(superblock.orphanFileInode) &&
    fs.readInode(superblock.orphanFileInode).linkCount > 0;
  if (!isNamed) superblock.orphanFileInode = fs.allocator.allocateInode(ReservedInode.root, false);
  const old = fs.readInode(superblock.orphanFileInode);
  const inode = isNamed && old.isRegular && old.mapsBlocks ? old : newInode(fs, old.number, Mode.regular | 0o600);
  const wanted = Math.min(MAX_BLOCKS, Math.max(MIN_BLOCKS, Math.floor(geometry.blockCount / BLOCKS_PER_ORPHAN_BLOCK)));
  const count = Math.ceil(wanted / geometry.blocksPerCluster) * geometry.blocksPerCluster;
  const mapping = resizeFile(fs, inode, count);
  for (let logical = 0; logical < count; logical++) {
    const block = mapping.lookup(logical);
    fs.writeBlocks(block, orphanBlock(fs, inode, block, fs.newBlock()).clear().bytes);
  }
  inode.size = count * fs.blockSize;
  fs.writeInode(inode);
  superblock.setFeature(Feature.orphanFile, true);
}
