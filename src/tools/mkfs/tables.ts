/** Where each group's bitmaps and inode table go. */
import { Feature } from "../../format/superblock/features.js";
import { Geometry } from "../../format/superblock/geometry.js";
import { NoSpaceError } from "../../fs/errors.js";
import { GROUP_PARTS, type GroupPart, GroupTable } from "../../fs/layout/group-table.js";
import type { Plan } from "./plan.js";
import { RangeSet } from "./range-set.js";

export interface Tables {
  readonly descriptors: Uint8Array;
  /** The blocks that the superblocks, descriptors, bitmaps and inode tables take. */
  readonly taken: RangeSet;
}

class Placer {
  readonly taken = new RangeSet();
  readonly geometry: Geometry;
  readonly groups: GroupTable;

  constructor({ superblock }: Plan) {
    const geometry = (this.geometry = new Geometry(superblock));
    this.groups = new GroupTable(superblock, geometry);
    for (let group = 0; group < geometry.groupCount; group++)
      this.taken.add(geometry.firstBlockOf(group), geometry.firstBlockOf(group) + geometry.headerBlocksOf(group));
  }

  /** Takes the first room that ends by `end`, trying from each goal in turn. Returns the block after it. */
  place(group: number, part: GroupPart, goals: readonly number[], end: number): number {
    const descriptor = this.groups.at(group);
    const { count } = this.groups.rangeOf(descriptor, part);
    for (const goal of goals) {
      const start = this.taken.findGap(goal, count);
      if (start + count > end) continue;
      descriptor[part] = start;
      this.taken.add(start, start + count);
      return start + count;
    }
    throw new NoSpaceError(`there is no room for the tables of group ${group}; ask for fewer inodes or larger groups`);
  }

  /** A stride moves the bitmaps along from group to group, so that they do not all fall on one disk of an array. */
  placeInOwnGroup(group: number, stride: number): void {
    const { geometry } = this;
    const first = geometry.firstBlockOf(group);
    const end = geometry.lastBlockOf(group) + 1;
    const afterTable = this.taken.findGap(first, 1) + geometry.inodeTableBlocks;
    const goal = stride > 0 && afterTable < end ? afterTable + ((stride * group) % (end - afterTable)) : first;
    for (const part of GROUP_PARTS) this.place(group, part, [part === "inodeTable" ? first : goal, first], end);
  }

  /** All the block bitmaps of a run of groups, then their inode bitmaps, then their inode tables. */
  placeTogether(firstGroup: number, count: number, spacing: number): void {
    const { geometry } = this;
    const first = geometry.firstBlockOf(firstGroup);
    const next = { blockBitmap: first, inodeBitmap: first, inodeTable: first };
    for (let group = firstGroup; group < firstGroup + count; group++) {
      GROUP_PARTS.forEach((part, index) => {
        if (group === firstGroup && index > 0) next[part] = next[GROUP_PARTS[index - 1]] - 1 + spacing;
        next[part] = this.place(group, part, [next[part], first, geometry.firstDataBlock], geometry.blockCount);
      });
    }
  }
}

export function placeTables(plan: Plan): Tables {
  const { superblock, settings } = plan;
  const placer = new Placer(plan);
  const { groupCount } = placer.geometry;
  const isPacked = settings.packedTables === true && superblock.has(Feature.flexibleGroups);
  const perFlex = isPacked ? groupCount : 2 ** superblock.logGroupsPerFlex;
  for (let group = 0; group < groupCount; group += perFlex) {
    const count = Math.min(perFlex, groupCount - group);
    if (perFlex === 1) placer.placeInOwnGroup(group, superblock.raidStride);
    else placer.placeTogether(group, count, count === 1 ? perFlex : count);
  }
  return { descriptors: placer.groups.bytes, taken: placer.taken };
}
