/** The list of bad blocks, which is kept as the block map of inode 1. */
import { pass1 } from "../../../problems/index.js";
import { isZero } from "../../util/bytes.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { walkBlockMap } from "../../fs/mapping/block-map.js";
import { metadataClusters } from "../../fs/layout/layout.js";
import { Stop } from "../../policy/stop.js";
import type { Round } from "../round.js";
import { Counter } from "../state/statistics.js";
import type { Move } from "./layout.js";

class BadBlockCheck {
  readonly blocks = new Set<number>();
  isSuspect = false;
  private readonly listBlocks = new Set<number>();

  constructor(
    private readonly round: Round,
    private readonly inode: Inode,
    private readonly moves: Move[],
  ) {}

  /** Returns whether the inode changed. */
  walk(): boolean {
    const { round, inode } = this;
    const metadata = metadataClusters(round.fs);
    return walkBlockMap(round.fs, inode, (block, logical, level) => {
      const values = { file: inode, block, position: level === 0 ? logical : -level };
      if (!round.fs.geometry.holdsBlock(block)) return round.shouldFix(pass1.badBlockOutside, values) ? 0 : block;
      const cluster = round.fs.geometry.clusterOf(block);
      const isTaken =
        level > 0
          ? round.usedClusters.has(cluster)
          : metadata.has(cluster) || this.listBlocks.has(block) || this.blocks.has(block);
      if (isTaken && (level > 0 ? this.dropsListBlock(block, metadata.has(cluster)) : this.dropsEntry(block))) return 0;
      round.usedClusters.add(cluster, 1);
      (level > 0 ? this.listBlocks : this.blocks).add(block);
      return block;
    });
  }

  private dropsListBlock(block: number, isMetadata: boolean): boolean {
    this.isSuspect = true;
    return this.round.shouldFix(isMetadata ? pass1.badBlockListOnMetadata : pass1.badBlockListOnBadBlock, {
      file: this.inode,
      block,
    });
  }

  /** For a bad block that something else needs. Returns whether to take it off the list. */
  private dropsEntry(block: number): boolean {
    const { round } = this;
    const { geometry } = round.fs;
    const group = geometry.groupOfBlock(block);
    const values = { file: this.inode, block, group };
    if (this.listBlocks.has(block)) return this.dropsListBlock(block, false);
    if (this.blocks.has(block)) {
      round.report(pass1.badBlockListedTwice, values);
      return false;
    }
    if (block >= geometry.firstBlockOf(group) + geometry.headerBlocksOf(group)) {
      this.moveBitmapFrom(block);
      return false;
    }
    const isSuperblock = geometry.hasSuperblock(group) && block === geometry.superblockOf(group);
    const copy = geometry.descriptorCopyIn(group);
    if (group === 0 && (isSuperblock || (copy && block < copy.start + copy.count))) {
      return round.shouldFix(isSuperblock ? pass1.superblockOnBadBlock : pass1.descriptorsOnBadBlock, values);
    }
    round.report(isSuperblock ? pass1.backupSuperblockOnBadBlock : pass1.backupDescriptorsOnBadBlock, values);
    return false;
  }

  /** A table stays where it is: only the inodes on the bad block are given up. */
  private moveBitmapFrom(block: number): void {
    for (const descriptor of this.round.fs.groups) {
      for (const part of ["blockBitmap", "inodeBitmap"] as const) {
        const { group } = descriptor;
        if (
          descriptor[part] === block &&
          this.round.shouldFix(pass1[`${part}OnBadBlock`], { file: this.inode, block, group })
        )
          this.moves.push({ group, part });
      }
    }
  }
}

function hasFieldsOfAFile({ fs }: Round, inode: Inode): boolean {
  const fields = inode.mode | inode.get("userLow") | inode.get("groupLow") | inode.linkCount | inode.attributeBlockLow;
  return fields !== 0 || inode.has(InodeFlag.inlineData | InodeFlag.extents) || !fs.inodeChecksumIsValid(inode);
}

function listsOwnBlock({ fs }: Round, inode: Inode): boolean {
  const own = Math.floor(fs.positionOfInode(inode.number) / fs.blockSize);
  let found = false;
  walkBlockMap(fs, inode, (block, _, level) => {
    found ||= level === 0 && block === own;
    return block;
  });
  return found;
}

/** Checks the list and claims its blocks. Adds bitmaps that lie on bad blocks to `moves`, and returns the list. */
export function checkBadBlocks(round: Round, moves: Move[]): Set<number> {
  const { fs } = round;
  if (!fs.groups.isInPlace(fs.groups.at(0), "inodeTable")) return new Set();
  const inode = fs.readInode(ReservedInode.badBlocks);
  if (
    (listsOwnBlock(round, inode) && round.shouldFix(pass1.badBlockInodeOnBadBlock)) ||
    (hasFieldsOfAFile(round, inode) && round.shouldFix(pass1.badBlockInodeInvalid, { file: inode }))
  ) {
    inode.bytes.fill(0);
    fs.writeInode(inode);
  }
  if (isZero(inode.map)) return new Set();
  const check = new BadBlockCheck(round, inode, moves);
  if (check.walk()) fs.writeInode(inode);
  round.endLatch("badBlockList");
  if (check.isSuspect && !round.shouldFix(pass1.badBlockListSuspect, { file: inode }) && !round.isBrokenOff)
    throw new Stop("aborted");
  round.counters[Counter.badBlocks] = check.blocks.size;
  return check.blocks;
}
