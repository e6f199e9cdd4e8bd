/** Descriptors for a file system that has lost them: each table where its inodes lie, and the rest where mkfs puts it. */
import { Feature } from "../../format/superblock/features.js";
import { type BlockRange, Geometry } from "../../format/superblock/geometry.js";
import type { Superblock } from "../../format/superblock/superblock.js";
import { GROUP_PARTS, type GroupPart, GroupTable } from "../../fs/layout/group-table.js";
import { BitSet } from "../../util/bit-set.js";
import type { GroupGrid } from "./shapes.js";
import type { NumberedRun } from "./traces.js";

export class TablePlacement {
  readonly groups: GroupTable;
  private readonly geometry: Geometry;
  /** In blocks. */
  private readonly taken = new BitSet();
  /** How many blocks the old superblock, descriptors and their room to grow took. */
  private readonly header: number;

  /** The runs must be sorted from the longest on. */
  constructor(
    superblock: Superblock,
    readonly grid: GroupGrid,
    private readonly runs: readonly NumberedRun[],
    present: Superblock | undefined,
  ) {
    const plain = new Geometry(superblock);
    const { descriptorBlocks } = plain;
    const leading = runs.find((run) => plain.hasSuperblock(grid.leaderOf(grid.groupOf(run.firstNumber))));
    // Where no inode shows it, the same mkfs has probably made both.
    const shift = leading ? grid.shiftOf(leading) : present ? new Geometry(present).headerBlocksOf(0) : 0;
    this.header = grid.isLikelyHeader(shift) ? shift : 1 + descriptorBlocks;
    // One that has outgrown the room for its descriptors keeps the later ones in their own groups.
    if (this.header <= descriptorBlocks) {
      superblock.setFeature(Feature.metaGroups, true);
      superblock.firstMetaGroup = this.header - 1;
    }
    this.geometry = new Geometry(superblock);
    this.groups = new GroupTable(superblock, this.geometry);
  }

  /** Returns whether there is room for everything. */
  placeAll(): boolean {
    const { geometry, grid, taken } = this;
    for (const { group } of this.groups) taken.add(geometry.firstBlockOf(group), geometry.headerBlocksOf(group));
    for (const run of this.runs) this.placeTablesOf(run);
    for (const { group } of this.groups)
      if (geometry.hasSuperblock(group)) taken.add(geometry.firstBlockOf(group), this.header);
    return [...this.groups].every(({ group }) => {
      const shift = geometry.hasSuperblock(grid.leaderOf(group)) ? this.header : 0;
      const goals = grid.placesOf(group).map((place) => place + shift);
      return GROUP_PARTS.every((part, at) => this.groups.at(group)[part] !== 0 || this.place(group, part, goals[at]));
    });
  }

  /** How many of the inodes that were numbered lie in their tables. */
  get explainedCount(): number {
    const { grid, groups } = this;
    const isExplained = (run: NumberedRun): boolean => {
      const group = grid.groupOf(run.firstNumber);
      return groups.at(group).inodeTable === grid.tableBy(run, group);
    };
    return this.runs.reduce((sum, run) => sum + (isExplained(run) ? run.count : 0), 0);
  }

  /** Moves what lies on a file's clusters, and holds nothing. Returns false if a table with inodes does, or room is short. */
  avoid(claimed: BitSet, livingGroups: ReadonlySet<number>): boolean {
    const { geometry, groups, taken } = this;
    const isOnFile = ({ start, count }: BlockRange): boolean => {
      const end = geometry.clusterOf(start + count - 1) + 1;
      return claimed.find(geometry.clusterOf(start), end, true) < end;
    };
    for (const [first, end] of claimed.runs(0, geometry.clusterCount))
      taken.add(geometry.firstBlockOfCluster(first), (end - first) * geometry.blocksPerCluster);
    return [...groups].every((descriptor) =>
      GROUP_PARTS.every((part) => {
        if (!isOnFile(groups.rangeOf(descriptor, part))) return true;
        const isLiving = part === "inodeTable" && livingGroups.has(descriptor.group);
        return !isLiving && this.place(descriptor.group, part, descriptor[part]);
      }),
    );
  }

  private placeTablesOf(run: NumberedRun): void {
    const { grid, groups, geometry, taken } = this;
    const last = grid.groupOf(run.firstNumber + (run.last - run.first) / geometry.inodeSize);
    for (let group = grid.groupOf(run.firstNumber); group <= last; group++) {
      const start = grid.tableBy(run, group);
      const end = start + geometry.inodeTableBlocks;
      const isFree = start > 0 && end <= geometry.blockCount && taken.find(start, end, true) === end;
      if (!isFree || groups.at(group).inodeTable !== 0) continue;
      groups.at(group).inodeTable = start;
      taken.add(start, end - start);
    }
  }

  private place(group: number, part: GroupPart, goal: number): boolean {
    const descriptor = this.groups.at(group);
    const { count } = this.groups.rangeOf(descriptor, part);
    const start = this.findRoom(goal, count) ?? this.findRoom(this.geometry.firstDataBlock, count);
    if (start === undefined) return false;
    descriptor[part] = start;
    this.taken.add(start, count);
    return true;
  }

  private findRoom(goal: number, count: number): number | undefined {
    const { blockCount } = this.geometry;
    for (let start = goal; start + count <= blockCount;) {
      const obstacle = this.taken.find(start, start + count, true);
      if (obstacle === start + count) return start;
      start = this.taken.find(obstacle, blockCount, false);
    }
    return undefined;
  }
}
