/** Which blocks hold metadata: all that a check of a sound file system reads, and no file's data. */
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { Inode, MAP_OFFSET, MAP_WORDS, ReservedInode } from "../../format/inode/inode.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import { GroupFlag } from "../../format/superblock/group-descriptor.js";
import type { InodeStore } from "../inode-store.js";
import { DIRECT_POINTERS } from "../mapping/block-map.js";
import { visitBlocks } from "../mapping/visit-blocks.js";
import { protectionRange } from "./layout.js";

const PIECE_BYTES = 256 << 10;
/** `eh_depth`, in the root of an extent tree. */
const DEPTH_OFFSET = 6;

/** Blocks of an inode table. */
export interface TablePiece extends BlockRange {
  readonly firstInode: number;
}

/** The parts of the inode tables that may ever have been used, each small enough to be read at one go. */
export function* tablePieces({ geometry, groups, blockSize }: InodeStore): Generator<TablePiece> {
  const perBlock = blockSize / geometry.inodeSize;
  const most = PIECE_BYTES / blockSize;
  for (const descriptor of groups) {
    const blocks = Math.ceil(groups.readableInodes(descriptor) / perBlock);
    for (let done = 0; done < blocks; done += most) {
      const firstInode = descriptor.group * geometry.inodesPerGroup + done * perBlock + 1;
      yield { start: descriptor.inodeTable + done, count: Math.min(most, blocks - done), firstInode };
    }
  }
}

/** The superblocks, descriptors, bitmaps and inode tables, without what has never been used. */
export function* layoutInUse(fs: InodeStore): Generator<BlockRange> {
  const { geometry, groups, superblock } = fs;
  // Only the first group's reserved descriptor blocks hold anything: the resize inode's lists.
  yield { start: 0, count: geometry.firstBlockOf(0) + geometry.headerBlocksOf(0) };
  yield* protectionRange(fs);
  for (const descriptor of groups) {
    const { group } = descriptor;
    const copy = geometry.descriptorCopyIn(group);
    if (geometry.hasSuperblock(group)) yield { start: geometry.superblockOf(group), count: 1 };
    if (copy) yield copy;
    for (const [part, flag] of [
      ["blockBitmap", GroupFlag.blocksUnused],
      ["inodeBitmap", GroupFlag.inodesUnused],
    ] as const) {
      const isUnused = superblock.hasGroupChecksums && descriptor.has(flag);
      if (!isUnused && groups.isInPlace(descriptor, part)) yield groups.rangeOf(descriptor, part);
    }
  }
  yield* tablePieces(fs);
}

/** Whether a map points to data only, as nearly every file's does. */
function isFlat(inode: Inode): boolean {
  if (inode.has(InodeFlag.extents)) return inode.view.getUint16(inode.offset + MAP_OFFSET + DEPTH_OFFSET, true) === 0;
  for (let word = DIRECT_POINTERS; word < MAP_WORDS; word++) if (inode.mapWord(word) !== 0) return false;
  return true;
}

/** Finds the metadata that inodes lead to. It reads their maps through `fs`, each block after it has told of it. */
export class InodeMetadata {
  private readonly buffer = new Uint8Array(PIECE_BYTES);
  private readonly lastHiddenInode: number;

  constructor(
    private readonly fs: InodeStore,
    /** `tableBlock` holds the inode that leads to the range. */
    private readonly add: (range: BlockRange, tableBlock: number) => void,
  ) {
    this.lastHiddenInode = fs.lastHiddenInode;
  }

  visit({ start, count, firstInode }: TablePiece): void {
    const { geometry, blockSize } = this.fs;
    const bytes = this.fs.readBlocks(start, this.buffer.subarray(0, count * blockSize));
    const inode = new Inode(bytes, geometry.inodeSize, firstInode);
    for (; inode.offset < bytes.length; inode.offset += geometry.inodeSize, inode.number++) {
      // An open deleted file has no time of deletion yet. The field is zero, or names the next orphan.
      const isLive = inode.linkCount > 0 || (inode.mode !== 0 && inode.deleteTime <= geometry.inodeCount);
      if (isLive || inode.number < geometry.firstInode)
        this.visitInode(inode, start + Math.floor(inode.offset / blockSize));
    }
  }

  private visitInode(inode: Inode, tableBlock: number): void {
    const { fs, add } = this;
    const attributes = fs.attributeBlockOf(inode);
    if (attributes !== 0 && fs.geometry.holdsBlock(attributes)) add({ start: attributes, count: 1 }, tableBlock);
    const isJournal = inode.number === fs.superblock.journalInode;
    const hasContents = !isJournal && this.holdsMetadata(inode);
    if (!hasContents && !isJournal && isFlat(inode)) return;
    visitBlocks(fs, inode, (range, logical) => {
      if (hasContents || logical === undefined) add(range, tableBlock);
      // The log may hold files' data, so of a journal only the superblock is taken.
      else if (isJournal && logical === 0) add({ start: range.start, count: 1 }, tableBlock);
    });
  }

  private holdsMetadata(inode: Inode): boolean {
    const { number } = inode;
    if (number === ReservedInode.badBlocks || number === ReservedInode.bootLoader) return false;
    if (number <= this.lastHiddenInode && this.fs.isHiddenInode(number)) return true;
    return !inode.isRegular || inode.has(InodeFlag.attributeValue);
  }
}
