/**
 * Cleared inodes of which nothing shows whether they were files: no checksum, bitmap or name. An overwritten table has
 * them in thousands, most of them never used, so they are set aside in stretches.
 */
import { groupBy } from "../../util/collections.js";
import type { Geometry } from "../../format/superblock/geometry.js";
import type { FileChange } from "../file-change.js";
import type { Evidence } from "./evidence.js";
import { OldInodes } from "./old-inodes.js";

export type InodeStretch = readonly [first: number, end: number];

/** In order. `named` are the inodes of entries that have changed. */
export function findGarbage(evidence: Evidence, named: readonly number[]): InodeStretch[] {
  const { past, present, oldPaths, withoutChecksum, lostAndFound } = evidence;
  if (!past || !oldPaths || !withoutChecksum || withoutChecksum.isEmpty) return [];
  const { inodesPerGroup, inodeCount } = past.fs.geometry;
  const old = new OldInodes(past, present, []);
  const others = Float64Array.from(lostAndFound === undefined ? named : [...named, lostAndFound]).sort();
  const stretches: InodeStretch[] = [];
  let other = 0;
  for (const [start, end] of withoutChecksum.runs(past.fs.lastHiddenInode + 1, inodeCount + 1)) {
    for (let first = start, next; first < end; first = next) {
      while (others[other] < first) other++;
      next = Math.min(end, first + inodesPerGroup - ((first - 1) % inodesPerGroup));
      if (old.hasBitmapFor(first)) continue;
      const last = oldPaths.firstWithPath(first, Math.min(next, others.at(other) ?? next));
      if (last > first) stretches.push([first, last]);
      next = Math.min(next, last + 1);
    }
  }
  return stretches;
}

/** The garbage of those groups whose old count says that all of it was files. No stretch lies in two groups. */
export function vouchedFor(
  garbage: readonly InodeStretch[],
  counted: ReadonlyMap<number, number>,
  geometry: Geometry,
): InodeStretch[] {
  return [...groupBy(garbage, ([first]) => geometry.groupOfInode(first))].flatMap(([group, stretches]) => {
    const total = stretches.reduce((sum, [first, end]) => sum + end - first, 0);
    return total <= (counted.get(group) ?? 0) ? stretches : [];
  });
}

/** Both are in order of inode, and so is the result. */
export function withGarbage(removals: readonly FileChange[], garbage: readonly InodeStretch[]): FileChange[] {
  const changes: FileChange[] = [];
  let taken = 0;
  for (const [first, end] of garbage) {
    while (taken < removals.length && removals[taken].inode < first) changes.push(removals[taken++]);
    for (let inode = first; inode < end; inode++) changes.push({ effect: "removed", inode });
  }
  return changes.concat(removals.slice(taken));
}
