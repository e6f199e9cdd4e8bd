/** Where on the map the findings lie. */
import { pass5 } from "../../../problems/index.js";
import { getOrInsert } from "../../util/collections.js";
import { directoryBlockOf } from "../../tools/map/directory-blocks.js";
import type { Overview } from "../../tools/map/overview.js";
import { cellOf, type Scale } from "../../tools/map/scale.js";
import type { Finding } from "../json.js";
import { gravityOf } from "./findings.js";

const INODE_RANGES = [pass5.inodesMarkedUsed.name, pass5.inodesMarkedFree.name];

export interface NumberRange {
  readonly first: number;
  readonly last: number;
}

/** The findings in one cell or row. */
export interface FindingMark {
  hasOthers: boolean;
  /** The first of the gravest. */
  finding: Finding;
}

/** Cut to the numbers from 0 up to `end`. Nothing, if it starts outside them. */
function within(first: number, last: number, end: number): NumberRange | undefined {
  return first >= 0 && first < end ? { first, last: Math.min(Math.max(first, last), end - 1) } : undefined;
}

function addMark(marks: Map<number, FindingMark>, { first, last }: NumberRange, finding: Finding): void {
  for (let place = first; place <= last; place++) {
    const mark = marks.get(place);
    if (!mark) marks.set(place, { finding, hasOthers: false });
    else if (gravityOf(finding) < gravityOf(mark.finding)) marks.set(place, { finding, hasOthers: true });
    else mark.hasOthers = true;
  }
}

function divided({ first, last }: NumberRange, divisor: number): NumberRange {
  return { first: Math.floor(first / divisor), last: Math.floor(last / divisor) };
}

export class Places {
  /** By cell. */
  readonly inodes = new Map<number, FindingMark>();
  readonly data = new Map<number, FindingMark>();
  /** By row: the findings about a group as a whole. */
  readonly groups = new Map<number, FindingMark>();
  /** By row: all its findings. */
  readonly rows = new Map<number, Finding[]>();
  /** How many findings name no place in the file system. */
  unplaced = 0;
  private readonly touched: NumberRange[] = [];

  constructor(
    private readonly overview: Overview,
    findings: readonly Finding[],
  ) {
    for (const finding of findings) this.add(finding);
  }

  /** The runs of neighbouring groups that have findings. */
  get stretches(): NumberRange[] {
    const joined: { first: number; last: number }[] = [];
    for (const { first, last } of this.touched.sort((one, other) => one.first - other.first)) {
      const previous = joined.at(-1);
      if (previous && first <= previous.last + 1) previous.last = Math.max(previous.last, last);
      else joined.push({ first, last });
    }
    return joined;
  }

  private add(finding: Finding): void {
    const { layout, firstDataBlock, blockCount, blocksPerCluster, blocksPerGroup, inodesPerGroup } = this.overview;
    const { numbers } = finding;
    const block = directoryBlockOf(this.overview.directoryBlocks, finding);
    const blocks = block === 0 ? finding.blocks : { first: block, last: block };
    const isRange = INODE_RANGES.includes(finding.name);
    const inode = (isRange ? numbers.inode : finding.inode) ?? 0;
    const inodes = within(inode - 1, (isRange ? (numbers.otherInode ?? 0) : 0) - 1, layout.inodes.units);
    const data =
      blocks && within(blocks.first - firstDataBlock, blocks.last - firstDataBlock, blockCount - firstDataBlock);
    const group = inodes || data ? undefined : within(numbers.group ?? -1, 0, layout.groups);
    const cells = (scale: Scale, { first, last }: NumberRange): NumberRange => ({
      first: cellOf(scale, first),
      last: cellOf(scale, last),
    });
    if (inodes) addMark(this.inodes, cells(layout.inodes, inodes), finding);
    if (data) addMark(this.data, cells(layout.data, divided(data, blocksPerCluster)), finding);
    if (group) addMark(this.groups, divided(group, layout.groupsPerRow), finding);
    const groups = [inodes && divided(inodes, inodesPerGroup), data && divided(data, blocksPerGroup), group];
    if (!inodes && !data && !group) this.unplaced++;
    for (const stretch of groups) if (stretch) this.touch(stretch, finding);
  }

  private touch(groups: NumberRange, finding: Finding): void {
    this.touched.push(groups);
    const { first, last } = divided(groups, this.overview.layout.groupsPerRow);
    for (let row = first; row <= last; row++) {
      const findings = getOrInsert(this.rows, row, () => []);
      if (findings.at(-1) !== finding) findings.push(finding);
    }
  }
}
