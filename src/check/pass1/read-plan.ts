/**
 * What pass 1 will read: the inode tables, and the blocks that a glance at each inode shows it to need. Those of
 * directories are for pass 2, and the bitmaps for pass 5. No inode has been checked yet, so any pointer may be wrong.
 */
import { ExtentNode, MAX_EXTENT_DEPTH } from "../../format/inode/extent-node.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { Inode, MAP_WORDS } from "../../format/inode/inode.js";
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

/** Follows the pointers in one stretch of an inode table. */
class PointerScout {
  /** Many inodes may share an attribute block, and a damaged tree may list a block again and again. */
  private readonly seen = new Set<number>();

  constructor(
    private readonly fs: FileSystem,
    private readonly want: Want,
  ) {}

  visitTable(bytes: Uint8Array, first: number): void {
    const { fs } = this;
    const inode = new Inode(bytes, fs.geometry.inodeSize, first);
    const root = ExtentNode.rootOf(inode);
    for (; inode.offset < bytes.length; inode.offset += inode.recordSize, inode.number++) {
      if (inode.linkCount === 0) continue;
      const hasTree = inode.has(InodeFlag.extents);
      const isShallow = hasTree ? root.moveTo(inode).depth === 0 : !this.hasIndirectBlocks(inode);
      if ((inode.isRegular && isShallow && inode.attributeBlockLow === 0) || isGarbage(fs, inode)) continue;
      this.wantBlock(fs.attributeBlockOf(inode));
      if (!inode.mapsBlocks) continue;
      const use = { firstNow: inode.isSymlink || inode.has(InodeFlag.indexed), allLater: inode.isDirectory };
      if (hasTree) this.visitNode(root, MAX_EXTENT_DEPTH, use);
      else this.visitMap(inode, use);
    }
  }

  private hasIndirectBlocks(inode: Inode): boolean {
    return (inode.mapWord(DIRECT_POINTERS) | inode.mapWord(DIRECT_POINTERS + 1) | inode.mapWord(MAP_WORDS - 1)) !== 0;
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
      for (let at = 0; at < bytes.length; at += 4) this.wantIndirect(pointers.getUint32(at, true), level - 1, use);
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
    if (geometry.holdsBlock(block) && addNew(this.seen, block))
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
