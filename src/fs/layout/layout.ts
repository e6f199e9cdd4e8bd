/** The blocks that the file system itself needs, and whether the descriptors, taken together, can be right. */
import { RangeList } from "../../device/range-list.js";
import { Feature } from "../../format/superblock/features.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import type { GroupDescriptor } from "../../format/superblock/group-descriptor.js";
import { BitSet } from "../../util/bit-set.js";
import type { InodeStore } from "../inode-store.js";
import { GROUP_PARTS } from "./group-table.js";

/** The copies of the superblock and descriptors. */
export function* headerRanges({ geometry }: InodeStore): Generator<BlockRange> {
  for (let group = 0; group < geometry.groupCount; group++) {
    const count = geometry.headerBlocksOf(group);
    if (count > 0) yield { start: geometry.firstBlockOf(group), count };
  }
}

/** The bitmaps and tables that are in place. Those that follow one another, as with flex_bg, are joined. */
function partRanges({ groups, geometry }: InodeStore): { ranges: BlockRange[]; areInPlace: boolean } {
  const ranges: BlockRange[] = [];
  const last = GROUP_PARTS.map(() => ({ start: 0, count: 0 }));
  let areInPlace = true;
  const add = (descriptor: GroupDescriptor, kind: number, start: number, count: number): void => {
    if (!groups.isInPlace(descriptor, GROUP_PARTS[kind])) areInPlace = false;
    else if (last[kind].start + last[kind].count === start) last[kind].count += count;
    else ranges.push((last[kind] = { start, count }));
  };
  for (let group = 0; group < geometry.groupCount; group++) {
    const descriptor = groups.at(group);
    add(descriptor, 0, descriptor.blockBitmap, 1);
    add(descriptor, 1, descriptor.inodeBitmap, 1);
    add(descriptor, 2, descriptor.inodeTable, geometry.inodeTableBlocks);
  }
  return { ranges, areInPlace };
}

const byStart = (one: BlockRange, other: BlockRange): number => one.start - other.start;

/** Why the descriptors cannot be right: a part lies outside its place, or on another. */
export function faultOfDescriptors(fs: InodeStore): string | undefined {
  const { ranges, areInPlace } = partRanges(fs);
  const sorted = ranges.concat([...headerRanges(fs)]).sort(byStart);
  const areApart = sorted.every(
    ({ start }, index) => index === 0 || sorted[index - 1].start + sorted[index - 1].count <= start,
  );
  return areInPlace && areApart ? undefined : findFirstFault(fs);
}

function findFirstFault(fs: InodeStore): string | undefined {
  const taken = new BitSet();
  const overlaps = new BitSet();
  for (const { start, count } of headerRanges(fs)) taken.add(start, count);
  for (const descriptor of fs.groups) {
    for (const part of GROUP_PARTS) {
      if (!fs.groups.isInPlace(descriptor, part)) return `group ${descriptor.group} points outside its place`;
      taken.add(descriptor[part], part === "inodeTable" ? fs.geometry.inodeTableBlocks : 1, overlaps);
    }
    if (!overlaps.isEmpty) return `group ${descriptor.group} points to blocks that are taken`;
  }
  return undefined;
}

/** Clusters that were claimed already are added to `repeats`. */
export function claim(
  { geometry }: InodeStore,
  clusters: BitSet,
  { start, count }: BlockRange,
  repeats?: BitSet,
): void {
  if (count > 0) clusters.add(geometry.clusterOf(start), geometry.clustersSpanned(start, count), repeats);
}

export function protectionRange(fs: InodeStore): BlockRange[] {
  const start = fs.superblock.protectionBlock;
  return fs.has(Feature.multiMountProtection) && fs.geometry.holdsBlock(start) ? [{ start, count: 1 }] : [];
}

/** The superblocks, descriptors, bitmaps and inode tables. */
export function metadataRanges(fs: InodeStore): BlockRange[] {
  return [...headerRanges(fs), ...protectionRange(fs), ...partRanges(fs).ranges];
}

export function metadataClusters(fs: InodeStore): BitSet {
  const clusters = new BitSet();
  for (const range of metadataRanges(fs)) claim(fs, clusters, range);
  return clusters;
}

/** For asking about single blocks. On a large disk it takes far less memory than a set of the clusters. */
export class MetadataMap {
  private readonly clusters: RangeList;

  constructor(private readonly fs: InodeStore) {
    const { geometry } = fs;
    this.clusters = new RangeList(
      metadataRanges(fs).map(({ start, count }) => ({
        offset: geometry.clusterOf(start),
        length: geometry.clustersSpanned(start, count),
      })),
    );
  }

  has(block: number): boolean {
    return this.clusters.within(this.fs.geometry.clusterOf(block), 1).length > 0;
  }
}
