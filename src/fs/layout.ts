/** The blocks that the file system itself needs, and whether the descriptors, taken together, can be right. */
import { Feature } from "../format/features.js";
import type { BlockRange } from "../format/geometry.js";
import { BitSet } from "./bit-set.js";
import type { FileSystem } from "./file-system.js";
import { GROUP_PARTS } from "./group-table.js";

/** The copies of the superblock and descriptors. */
export function* headerRanges({ geometry }: FileSystem): Generator<BlockRange> {
  for (let group = 0; group < geometry.groupCount; group++) {
    const count = geometry.headerBlocksOf(group);
    if (count > 0) yield { start: geometry.firstBlockOf(group), count };
  }
}

/** Why the descriptors cannot be right: a part lies outside its place, or on another. */
export function faultOfDescriptors(fs: FileSystem): string | undefined {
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

export function claim({ geometry }: FileSystem, clusters: BitSet, { start, count }: BlockRange): void {
  if (count > 0) clusters.add(geometry.clusterOf(start), geometry.clustersSpanned(start, count));
}

export function protectionRange(fs: FileSystem): BlockRange[] {
  const start = fs.superblock.protectionBlock;
  return fs.has(Feature.multiMountProtection) && fs.geometry.holdsBlock(start) ? [{ start, count: 1 }] : [];
}

/** Every cluster that holds a superblock, descriptors, a bitmap or part of an inode table. */
export function metadataClusters(fs: FileSystem): BitSet {
  const clusters = new BitSet();
  for (const range of [...headerRanges(fs), ...protectionRange(fs)]) claim(fs, clusters, range);
  for (const descriptor of fs.groups) {
    for (const part of GROUP_PARTS)
      if (fs.groups.isInPlace(descriptor, part)) claim(fs, clusters, fs.groups.rangeOf(descriptor, part));
  }
  return clusters;
}
