/** Whether the descriptors, taken together, can be right. */
import type { BlockRange } from "../format/geometry.js";
import type { FileSystem } from "../fs/file-system.js";
import { GROUP_PARTS } from "../fs/group-table.js";
import { BitSet } from "./state/bit-set.js";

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
