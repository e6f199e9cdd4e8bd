/** Two file systems cannot both own the same bytes. This decides, for each pair that overlap, which is the disk's. */
import type { Device } from "../../device/device.js";
import { Feature } from "../../format/superblock/features.js";
import { State } from "../../format/superblock/superblock.js";
import { overlap } from "../partitions/partition.js";
import { type Find, hasPrimary, intactness, isConfirmed } from "./find.js";
import { Space } from "./space.js";

/** Why a find is not the disk's own: it is in a file of another, in its free space, or was written over by it. */
export interface Doubt {
  readonly kind: "stored" | "inFreeSpace" | "leftOver";
  readonly winner: Find;
}

export interface RankedFind {
  readonly find: Find;
  doubt?: Doubt;
  /** One that lost to it, but is newer or more intact, so that the user should look at both. */
  rival?: Find;
}

/** A backup is seldom written, so for a file system without its primary this may be long before its last use. */
function lastWritten({ superblock }: Find): number {
  return Math.max(superblock.time("creationTime"), superblock.time("writeTime"), superblock.time("mountTime"));
}

/** Only if it was unmounted does its superblock show when its files were last written. */
function wasUnmounted(find: Find): boolean {
  const { superblock } = find;
  return hasPrimary(find) && (superblock.state & State.valid) !== 0 && !superblock.has(Feature.needsRecovery);
}

function shareOfBackups({ positions, backupsSought }: Find): number {
  return positions.length / (backupsSought + 1);
}

/** Positive if the first is the likelier. */
function compare(one: Find, other: Find): number {
  return (
    Number(isConfirmed(one)) - Number(isConfirmed(other)) ||
    (one.offset === other.offset ? Number(hasPrimary(one)) - Number(hasPrimary(other)) : 0) ||
    lastWritten(one) - lastWritten(other) ||
    intactness(one) - intactness(other) ||
    shareOfBackups(one) - shareOfBackups(other)
  );
}

/** Whether all that was seen of `inner` may be the contents of a file of `outer`, which may since have been deleted. */
function mayBeFileOf(outer: Find, space: Space, inner: Find): boolean {
  const first = inner.positions[0];
  const last = inner.positions[inner.positions.length - 1];
  if (inner.offset === outer.offset || last >= outer.offset + outer.size || space.hasMetadata(first, last))
    return false;
  return !wasUnmounted(outer) || lastWritten(inner) <= lastWritten(outer);
}

function defeat(loser: RankedFind, winner: RankedFind, kind: Doubt["kind"]): void {
  if (loser.doubt?.kind !== "stored") loser.doubt = { kind, winner: winner.find };
  const isNewer = lastWritten(loser.find) > lastWritten(winner.find);
  if (kind !== "stored" && isConfirmed(loser.find) && (isNewer || intactness(loser.find) > intactness(winner.find)))
    winner.rival ??= loser.find;
}

/** What else is known of where a find lies. */
export interface Placing {
  /** A partition table or the like points to it. */
  readonly isListed: (find: Find) => boolean;
  /** It lies in LVM, where a file system need not be in one piece, so that its size does not show what it covers. */
  readonly mayBeScattered: (find: Find) => boolean;
}

/** In the order of their offsets. */
export function rank(device: Device, finds: readonly Find[], { isListed, mayBeScattered }: Placing): RankedFind[] {
  const ranked = finds.map((find): RankedFind => ({ find })).sort((one, other) => one.find.offset - other.find.offset);
  const listed = new Set(finds.filter((find) => hasPrimary(find) && isListed(find)));
  const scattered = new Set(finds.filter((find) => hasPrimary(find) && mayBeScattered(find)));
  const mayCoexist = (first: Find, second: Find): boolean =>
    (listed.has(first) && listed.has(second)) || (scattered.has(first) && hasPrimary(second) && second.hasRoot);
  const pairs: [RankedFind, RankedFind][] = [];
  for (const [index, outer] of ranked.entries()) {
    const others = ranked.slice(index + 1).filter((each) => overlap(each.find, outer.find));
    const space = others.length > 0 ? Space.of(device, outer.find) : undefined;
    for (const inner of others) {
      const { offset, size } = inner.find;
      // A new partition may happen to start just where an image file does.
      const isPartition = (): boolean =>
        listed.has(inner.find) && (listed.has(outer.find) || !space?.hasFileAt(offset, size));
      const mayBeFile = space && mayBeFileOf(outer.find, space, inner.find) && !isPartition();
      if (mayBeFile && space.isUsed(inner.find.positions[0])) defeat(inner, outer, "stored");
      else if (mayCoexist(outer.find, inner.find)) continue;
      else if (mayBeFile) defeat(inner, outer, "inFreeSpace");
      else pairs.push([outer, inner]);
    }
  }
  const contenders = new Set(ranked.filter(({ doubt }) => !doubt));
  for (const [one, other] of pairs.filter((pair) => pair.every((each) => contenders.has(each)))) {
    const lead = Number(listed.has(one.find)) - Number(listed.has(other.find)) || compare(one.find, other.find);
    if (lead > 0) defeat(other, one, "leftOver");
    else defeat(one, other, "leftOver");
  }
  return ranked;
}
