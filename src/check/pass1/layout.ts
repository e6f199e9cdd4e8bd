/** The blocks that the file system itself needs. */
import { pass1 } from "../../../problems/index.js";

import type { BlockRange } from "../../format/superblock/geometry.js";

import type { GroupPart } from "../../fs/layout/group-table.js";

import { BitSet } from "../../util/bit-set.js";
import { claim, headerRanges, protectionRange } from "../../fs/layout/layout.js";
import type { Round } from "../round.js";

const OVERLAPS = {
  blockBitmap: pass1.blockBitmapOverlaps,
  inodeBitmap: pass1.inodeBitmapOverlaps,
  inodeTable: pass1.inodeTableOverlaps,
} as const;
/** Tables are claimed first, so that in an overlap it is the bitmap that moves: a bitmap can be rebuilt. */
const CLAIM_ORDER: readonly GroupPart[] = ["inodeTable", "blockBitmap", "inodeBitmap"];
const GROUPS_PER_PAUSE = 1024;

/** A bitmap or table that needs a new place. */
export interface Move {
  readonly group: number;
  readonly part: GroupPart;
}

/** Claims the metadata. Returns the parts that have no place, or overlap others and are to be moved. */
export async function claimMetadata(round: Round): Promise<Move[]> {
  const { fs, usedClusters } = round;
  const moves: Move[] = [];
  // Parts may share a cluster but not a block, so under bigalloc blocks are tracked apart.
  const blocks = fs.geometry.blocksPerCluster === 1 ? usedClusters : new BitSet();
  const origin = fs.geometry.firstDataBlock;
  const claimRange = (range: BlockRange): void => {
    claim(fs, usedClusters, range);
    if (blocks !== usedClusters) blocks.add(range.start - origin, range.count);
  };
  for (const range of headerRanges(fs)) claimRange(range);
  for (const descriptor of fs.groups) {
    const { group } = descriptor;
    if (group % GROUPS_PER_PAUSE === 0) await round.check.pause();
    for (const part of CLAIM_ORDER) {
      const range = fs.groups.rangeOf(descriptor, part);
      if (range.start === 0) moves.push({ group, part });
      if (!fs.groups.isInPlace(descriptor, part)) continue;
      const end = range.start + range.count;
      const overlap = blocks.find(range.start - origin, end - origin, true) + origin;
      if (overlap < end && round.shouldFix(OVERLAPS[part], { group, block: overlap })) moves.push({ group, part });
      else claimRange(range);
    }
  }
  for (const range of protectionRange(fs)) claimRange(range);
  return moves;
}
