/** The blocks of the inode tables, each with the numbers of its inodes. */
import { ReservedInode } from "../format/inode/inode.js";
import type { SalvageState } from "./state.js";

/** The check makes these anew from the superblock. */
const REMADE: readonly number[] = [ReservedInode.resize, ReservedInode.journal];

export interface TableBlock {
  readonly block: number;
  readonly numbers: readonly number[];
}

interface TableBlockWithLosses extends TableBlock {
  readonly missing: readonly number[];
}

/** Those that can be looked at, and that are `wanted`. */
export function* tableBlocksOf(
  state: SalvageState,
  wanted: (block: number) => boolean = () => true,
): Generator<TableBlock> {
  const { groups, geometry } = state.fs;
  for (const { group, inodeTable } of groups) {
    const { first: base, end } = state.inodesOf(group);
    for (let first = base, block = inodeTable; first < end; first += geometry.inodesPerBlock, block++)
      if (wanted(block))
        yield {
          block,
          numbers: Array.from({ length: Math.min(geometry.inodesPerBlock, end - first) }, (_, at) => first + at),
        };
  }
}

/** Those that lack an inode, and that a source `has`. */
export function* tableBlocksWithLosses(
  state: SalvageState,
  has: (block: number) => boolean,
): Generator<TableBlockWithLosses> {
  const { fs, states } = state;
  const { inodesPerBlock, groupCount } = fs.geometry;
  for (let group = 0; group < groupCount; group++) {
    const { first: base, end } = state.inodesOf(group);
    const { inodeTable } = fs.groups.at(group);
    for (let first = base; (first = states.firstMissing(first, end)) < end; first += inodesPerBlock) {
      first -= (first - base) % inodesPerBlock;
      const block = inodeTable + (first - base) / inodesPerBlock;
      if (!has(block)) continue;
      const numbers = Array.from({ length: Math.min(inodesPerBlock, end - first) }, (_, place) => first + place);
      const missing = numbers.filter((number) => states.isMissing(number) && !REMADE.includes(number));
      if (missing.length > 0) yield { block, numbers, missing };
    }
  }
}
