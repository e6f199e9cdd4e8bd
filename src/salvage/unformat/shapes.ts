/** How large the groups of a file system were, going by where its inodes lie. mkfs puts the tables in known places. */
import { MIN_BLOCK_SIZE, Original } from "../../format/superblock/superblock.js";
import { roundUp } from "../../util/bytes.js";
import type { NumberedRun, Traces } from "./traces.js";

const MAX_PER_GROUP = 65528;
const MIN_LAST_GROUP = 50;
const WIDE_DESCRIPTOR = 64;
const USUAL_FLEX = 16;
const FLEX_SIZES = [USUAL_FLEX, 1, 2, 4, 8, 32, 64, 128, 256];
/** mke2fs -g makes groups smaller. */
const GROUP_FRACTIONS = [1, 2, 4, 8, 16, 32];
/** The bytes for each inode that mke2fs.conf has. */
const USUAL_RATIOS = [4096, 8192, 16384, 32768, 65536, 1 << 20, 4 << 20];
const DEFAULT_RATIO = 16384;
const SMALL = { size: 512 << 20, ratio: 4096 } as const;
const MAX_WITNESSES = 48;
const MAX_SHAPES = 12;
/** What each sign is worth, in bits: about how unlikely it is by chance. */
const Bits = {
  exactPlace: 15,
  likelyHeader: 3,
  wrongPlace: -2,
  contradiction: -15,
  /** Not more, as the unused part of a table may hold anything from before. */
  overlap: -10,
  usualGroup: 6,
  usualFlex: 2,
  usualRatio: 6,
  defaultRatio: 3,
} as const;

export interface BoundedRun extends NumberedRun {
  /** How many bytes follow it before something that is plainly no table. */
  readonly room: number;
}

export interface Shape {
  readonly blocksPerGroup: number;
  readonly inodesPerGroup: number;
  readonly groupsPerFlex: number;
}

/** A shape on a device of a given size. */
export class GroupGrid {
  readonly firstDataBlock: number;
  readonly groupCount: number;
  readonly tableBlocks: number;

  constructor(
    readonly traces: Traces,
    readonly shape: Shape,
    deviceSize: number,
  ) {
    const { blockSize, inodeSize, blocksPerCluster } = traces;
    this.firstDataBlock = Number(blockSize === MIN_BLOCK_SIZE && blocksPerCluster === 1);
    this.tableBlocks = (shape.inodesPerGroup * inodeSize) / blockSize;
    const groups = (Math.floor(deviceSize / blockSize) - this.firstDataBlock) / shape.blocksPerGroup;
    // mkfs leaves out a last group that has no room for its own tables.
    const hasRoom = (groups % 1) * shape.blocksPerGroup > this.tableBlocks + MIN_LAST_GROUP;
    this.groupCount = Math.max(1, hasRoom ? Math.ceil(groups) : Math.floor(groups));
  }

  groupOf(inode: number): number {
    return Math.floor((inode - 1) / this.shape.inodesPerGroup);
  }

  /** The first group of the flexible group, which holds the tables of all. */
  leaderOf(group: number): number {
    return group - (group % this.shape.groupsPerFlex);
  }

  /** The block where a run has the table of a group start. */
  tableBy({ first, firstNumber }: NumberedRun, group: number): number {
    const { inodeSize, blockSize } = this.traces;
    return (first + (group * this.shape.inodesPerGroup + 1 - firstNumber) * inodeSize) / blockSize;
  }

  /** Where mkfs puts the block bitmap, inode bitmap and table, if their group starts with no superblock. */
  placesOf(group: number): [number, number, number] {
    const { blocksPerGroup, groupsPerFlex } = this.shape;
    const leader = this.leaderOf(group);
    const start = this.firstDataBlock + leader * blocksPerGroup;
    const count = Math.min(groupsPerFlex, this.groupCount - leader);
    const spacing = count === 1 ? groupsPerFlex : count;
    const index = group - leader;
    return [start + index, start + spacing + index, start + 2 * spacing + index * this.tableBlocks];
  }

  /** How far a run lies behind that place: as far as a superblock, the descriptors and their room to grow reach. */
  shiftOf(run: NumberedRun): number {
    const group = this.groupOf(run.firstNumber);
    return this.tableBy(run, group) - this.placesOf(group)[2];
  }

  isLikelyHeader(shift: number): boolean {
    const { blockSize } = this.traces;
    return shift >= 2 && shift <= 2 + Math.ceil((WIDE_DESCRIPTOR * this.groupCount) / blockSize) + blockSize / 4;
  }
}

function usualGroupOf({ blockSize, blocksPerCluster }: Traces): number {
  return Math.min(8 * blockSize, MAX_PER_GROUP) * blocksPerCluster;
}

function inodeStepOf({ blockSize, inodeSize }: Traces): number {
  return Math.max(8, blockSize / inodeSize);
}

function bitsForHabit({ traces, shape, groupCount }: GroupGrid, deviceSize: number): number {
  const step = inodeStepOf(traces);
  const isUsual = (ratio: number): boolean => roundUp(deviceSize / ratio / groupCount, step) === shape.inodesPerGroup;
  return (
    (shape.blocksPerGroup === usualGroupOf(traces) ? Bits.usualGroup : 0) +
    (shape.groupsPerFlex === USUAL_FLEX ? Bits.usualFlex : Number(shape.groupsPerFlex === 1)) +
    (USUAL_RATIOS.some(isUsual) ? Bits.usualRatio : 0) +
    (isUsual(deviceSize < SMALL.size ? SMALL.ratio : DEFAULT_RATIO) ? Bits.defaultRatio : 0)
  );
}

/** Linux fills each table from its start, so about every second run starts with the first inode of a group. */
function bitsForStart({ shape, tableBlocks }: GroupGrid, { firstNumber, isCutOff }: NumberedRun): number {
  const startsGroup = (firstNumber - 1) % shape.inodesPerGroup === 0;
  return firstNumber === 1 || isCutOff ? 0 : Math.log2(startsGroup ? (tableBlocks + 1) / 2 : 0.5);
}

/** The runs must be in the order of their numbers. Two groups that start with a superblock have the same header. */
function bitsForRuns(grid: GroupGrid, runs: readonly BoundedRun[]): number {
  let bits = 0;
  let header = 0;
  let before = { group: -1, leader: -1, table: -Infinity };
  for (const run of runs) {
    const group = grid.groupOf(run.firstNumber);
    const leader = grid.leaderOf(group);
    const table = grid.tableBy(run, group);
    const shift = grid.shiftOf(run);
    const isHeader = (leader === 0 || leader % 2 === 1) && grid.isLikelyHeader(shift);
    const isAtOdds =
      group === before.group ? table !== before.table : Math.abs(table - before.table) < grid.tableBlocks;
    if (isAtOdds) bits += Bits.contradiction;
    else if (shift === 0 || (isHeader && shift === header && leader !== before.leader)) bits += Bits.exactPlace;
    else bits += isHeader ? Bits.likelyHeader : Bits.wrongPlace;
    bits += bitsForStart(grid, run);
    if ((table + grid.tableBlocks) * grid.traces.blockSize > run.last + run.room) bits += Bits.overlap;
    header ||= isHeader ? shift : 0;
    before = { group, leader, table };
  }
  return bits;
}

function* allShapes(traces: Traces): Generator<Shape> {
  const step = inodeStepOf(traces);
  for (const fraction of GROUP_FRACTIONS) {
    const blocksPerGroup = usualGroupOf(traces) / fraction;
    if (blocksPerGroup % (8 * traces.blocksPerCluster) !== 0) continue;
    const most = Math.min(
      8 * traces.blockSize,
      MAX_PER_GROUP,
      (blocksPerGroup * traces.blockSize) / traces.inodeSize / 2,
    );
    for (let inodesPerGroup = step; inodesPerGroup <= most; inodesPerGroup += step)
      for (const groupsPerFlex of FLEX_SIZES) yield { blocksPerGroup, inodesPerGroup, groupsPerFlex };
  }
}

/** The likeliest first. The runs must be sorted from the longest on. */
export function likelyGrids(traces: Traces, runs: readonly BoundedRun[], deviceSize: number): GroupGrid[] {
  const witnesses = runs.slice(0, MAX_WITNESSES).sort((one, other) => one.firstNumber - other.firstNumber);
  const lastNumber = runs.reduce(
    (most, { first, last, firstNumber }) => Math.max(most, firstNumber + (last - first) / traces.inodeSize),
    0,
  );
  let best: { grid: GroupGrid; bits: number }[] = [];
  const keepBest = (): unknown => (best = best.sort((one, other) => other.bits - one.bits).slice(0, MAX_SHAPES));
  for (const shape of allShapes(traces)) {
    const grid = new GroupGrid(traces, shape, deviceSize);
    const inodeCount = grid.groupCount * shape.inodesPerGroup;
    if (inodeCount < Math.max(lastNumber, Original.firstInode) || inodeCount >= 2 ** 32) continue;
    best.push({ grid, bits: bitsForHabit(grid, deviceSize) + bitsForRuns(grid, witnesses) });
    if (best.length > 16 * MAX_SHAPES) keepBest();
  }
  keepBest();
  return best.map(({ grid }) => grid);
}
