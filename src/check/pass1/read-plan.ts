/**
 * What pass 1 will read: the inode tables, and the blocks that a glance at each inode shows it to need. Those of
 * directories are for pass 2, and the bitmaps for pass 5. No inode has been checked yet, so any pointer may be wrong.
 */
import { ExtentNode, HEADER, MAX_EXTENT_DEPTH } from "../../format/inode/extent-node.js";
import { InodeFlag, Mode } from "../../format/inode/inode-flags.js";
import { Inode, INODE_FIELDS, MAP_OFFSET, MAP_WORDS } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import { isGarbage } from "../../fs/garbage-inode.js";
import { DIRECT_POINTERS } from "../../fs/mapping/block-map.js";
import { roundUp, viewOf } from "../../util/bytes.js";
import { addNew } from "../../util/collections.js";
import { bitmapRanges, GROUPS_PER_PIECE } from "../pass5/read-plan.js";
import { MAX_FOLLOWED_BYTES, type ReadPlan, type Want, type WantedRange } from "../readahead/plan.js";
import type { InodePiece } from "./tally.js";

/** Which of a file's data the passes read. Pass 1 reads the first block of a long link or of an indexed directory. */
interface DataUse {
  readonly firstNow: boolean;
  readonly allLater: boolean;
}

/** For one stretch of a table. It bounds what a damaged map can cost. */
const MAX_SCOUTED_BLOCKS = 1 << 14;

const MODE = INODE_FIELDS.mode[0];
const LINK_COUNT = INODE_FIELDS.linkCount[0];
const SECTORS = INODE_FIELDS.sectorsLow[0];
const FLAGS = INODE_FIELDS.flags[0];
const ATTRIBUTE_BLOCK = INODE_FIELDS.attributeBlockLow[0];
const ROOT_DEPTH = MAP_OFFSET + HEADER.depth[0];
const INDIRECT = MAP_OFFSET + 4 * DIRECT_POINTERS;

/** Most inodes are free, or hold all of their map themselves. This passes over those without a view of each. */
function mayNeedBlocks(view: DataView, at: number): boolean {
  if (view.getUint16(at + LINK_COUNT, true) === 0 || view.getInt32(at + SECTORS) === 0) return false;
  if ((view.getUint16(at + MODE, true) & Mode.typeMask) !== Mode.regular) return true;
  if (view.getInt32(at + ATTRIBUTE_BLOCK) !== 0) return true;
  if ((view.getInt32(at + FLAGS, true) & InodeFlag.extents) !== 0) return view.getUint16(at + ROOT_DEPTH) !== 0;
  return (view.getInt32(at + INDIRECT) | view.getInt32(at + INDIRECT + 4) | view.getInt32(at + INDIRECT + 8)) !== 0;
}

/** Follows the pointers in one stretch of an inode table. */
class PointerScout {
  /** Many inodes may share an attribute block, and a damaged tree may list a block again and again. */
  private readonly seen = new Set<number>();

  constructor(
    private readonly fs: FileSystem,
    private readonly want: Want,
  ) {}

  visitTable(bytes: Uint8Array, first: number): void {
    const { inodeSize } = this.fs.geometry;
    const inode = new Inode(bytes, inodeSize, first);
    const { view } = inode;
    for (let offset = 0; offset < bytes.length; offset += inodeSize) {
      if (!mayNeedBlocks(view, offset)) continue;
      inode.offset = offset;
      inode.number = first + offset / inodeSize;
      if (!isGarbage(this.fs, inode)) this.visitInode(inode);
    }
  }

  private visitInode(inode: Inode): void {
    this.wantBlock(this.fs.attributeBlockOf(inode));
    if (!inode.mapsBlocks) return;
    const use = { firstNow: inode.isSymlink || inode.has(InodeFlag.indexed), allLater: inode.isDirectory };
    if (inode.has(InodeFlag.extents)) this.visitNode(ExtentNode.rootOf(inode), MAX_EXTENT_DEPTH, use);
    else this.visitMap(inode, use);
  }

  private visitNode(node: ExtentNode, maxDepth: number, use: DataUse): void {
    if (!node.headerIsValid || node.depth > maxDepth) return;
    const { depth, count } = node;
    const isFollowed = depth > 1 || use.firstNow || use.allLater;
    const visitChild = (bytes: Uint8Array): void => this.visitNode(ExtentNode.inBlock(bytes), depth - 1, use);
    for (let entry = 0; entry < count; entry++) {
      if (depth > 0) this.wantBlock(node.child(entry), isFollowed ? visitChild : undefined);
      else this.wantData(node.physical(entry), node.length(entry), node.logical(entry) === 0, use);
    }
  }

  private visitMap(inode: Inode, use: DataUse): void {
    for (let word = 0; word < MAP_WORDS; word++) {
      if (word < DIRECT_POINTERS) this.wantData(inode.mapWord(word), 1, word === 0, use);
      else this.wantIndirect(inode.mapWord(word), word - DIRECT_POINTERS + 1, use);
    }
  }

  private wantIndirect(block: number, level: number, use: DataUse): void {
    if (level === 0) return this.wantData(block, 1, false, use);
    if (level === 1 && !use.allLater) return this.wantBlock(block);
    this.wantBlock(block, (bytes) => {
      const pointers = viewOf(bytes);
      const blocks = Array.from({ length: bytes.length / 4 }, (_, index) => pointers.getUint32(4 * index, true));
      // Noise would send the disk all over the place.
      if (blocks.some((each) => each >= this.fs.geometry.blockCount)) return;
      for (const each of blocks) this.wantIndirect(each, level - 1, use);
    });
  }

  private wantData(block: number, count: number, isFirst: boolean, { firstNow, allLater }: DataUse): void {
    const { geometry, blockSize } = this.fs;
    const now = Number(isFirst && firstNow);
    if (now > 0) this.wantBlock(block);
    if (allLater && count > now && geometry.holdsBlock(block) && geometry.holdsBlock(block + count - 1))
      this.want({ position: (block + now) * blockSize, length: (count - now) * blockSize, isForLater: true });
  }

  private wantBlock(block: number, follow?: WantedRange["follow"]): void {
    const { geometry, blockSize } = this.fs;
    if (geometry.holdsBlock(block) && this.seen.size < MAX_SCOUTED_BLOCKS && addNew(this.seen, block))
      this.want({ position: block * blockSize, length: blockSize, follow });
  }
}

function tableRanges(fs: FileSystem, { first, count }: InodePiece): WantedRange[] {
  const { inodeSize } = fs.geometry;
  const start = fs.positionOfInode(first);
  const ranges: WantedRange[] = [];
  for (let done = 0; done < count; done += MAX_FOLLOWED_BYTES / inodeSize) {
    ranges.push({
      position: start + done * inodeSize,
      length: Math.min(MAX_FOLLOWED_BYTES, (count - done) * inodeSize),
      follow: (bytes, want) => new PointerScout(fs, want).visitTable(bytes, first + done),
    });
  }
  return ranges;
}

export function inodeReadPlan(fs: FileSystem, pieces: readonly InodePiece[]): ReadPlan {
  /** The end of the groups whose bitmaps go with this piece or an earlier one. */
  const groupsUpTo = (piece: number): number =>
    piece < 0 ? 0 : roundUp(fs.geometry.groupOfInode(pieces[piece].first) + 1, GROUPS_PER_PIECE);
  return {
    pieceCount: pieces.length,
    rangesOf: (piece) => tableRanges(fs, pieces[piece]),
    laterRangesOf: (piece) =>
      [fs.blockBitmap, fs.inodeBitmap]
        .flatMap((stored) => bitmapRanges(fs, stored, groupsUpTo(piece - 1), groupsUpTo(piece)))
        .map((range) => ({ ...range, isForLater: true })),
  };
}
