/** From one superblock, anywhere on a disk, to the file system that it belongs to and the evidence for that. */
import type { Device } from "../../device/device.js";
import { Slice } from "../../device/slice.js";
import { formatUuid } from "../../util/bytes.js";
import { Geometry } from "../../format/superblock/geometry.js";
import { type Superblock, SUPERBLOCK_OFFSET } from "../../format/superblock/superblock.js";
import { BackupPlace, offsetOfSuperblock, type Placement, recordsGroup } from "../../fs/layout/backup-place.js";
import { haveSameOrigin, isCoherent } from "../../fs/layout/backups.js";
import { tolerantly } from "../../fs/errors.js";
import { faultOf, readSuperblock } from "../../fs/layout/find-superblock.js";
import { leadsToRoot } from "../../fs/layout/first-group.js";
import type { Stretch } from "../partitions/partition.js";

/** Its offset is negative if it starts before the device does. */
export interface Find extends Stretch {
  /** The primary, or else the backup that led to it. */
  readonly superblock: Superblock;
  /** The block of that backup. Missing if the primary is there. */
  readonly backup?: number;
  /** Where its superblocks were seen, in bytes from the start of the device, in rising order. */
  readonly positions: readonly number[];
  /** How many backups were looked for. Of a file system that has one in every group, that is only some. */
  readonly backupsSought: number;
  readonly hasRoot: boolean;
}

/** The superblock at a position, if it describes a file system. That of an external journal does not. */
export function soundSuperblockAt(device: Device, position: number): Superblock | undefined {
  const superblock = position < 0 ? undefined : tolerantly(() => readSuperblock(device, position));
  return superblock && !faultOf(superblock) && isCoherent(superblock) ? superblock : undefined;
}

/** The same for all superblocks that one run of mkfs wrote, and for copies of them. */
export function originOf(superblock: Superblock): string {
  return `${formatUuid(superblock.uuid)} ${superblock.time("creationTime")} ${superblock.inodesPerGroup}`;
}

export function hasPrimary({ backup }: Find): boolean {
  return backup === undefined;
}

/** Whether anything but a single superblock speaks for it. */
export function isConfirmed({ hasRoot, positions }: Find): boolean {
  return hasRoot || positions.length > 1;
}

/** A number by which to compare how much is left of two. */
export function intactness(find: Find): number {
  return 4 * Number(find.hasRoot) + 2 * Number(isConfirmed(find)) + Number(hasPrimary(find));
}

/** Whether a superblock lies where a file system that starts at `start` would have it. */
export function isInPlaceFor(start: number, superblock: Superblock, position: number): boolean {
  const geometry = new Geometry(superblock);
  const group = Math.max(0, geometry.groupOfBlock((position - start) / geometry.blockSize));
  if (group >= geometry.groupCount || start + offsetOfSuperblock(geometry, group) !== position) return false;
  return geometry.hasSuperblock(group) && (superblock.groupNumber === 0 || recordsGroup(superblock, group));
}

function reachesRoot(device: Device, superblock: Superblock, { start, block }: Omit<Placement, "group">): boolean {
  return start >= 0 && leadsToRoot(new Slice(device, start), superblock, block);
}

/**
 * A journal holds thousands of copies of the primary. This tells them, in a few reads, from a superblock that records
 * group 0 and is in its place: that leads to a root directory, or has a sibling one or two groups further on.
 */
export function seemsInPlace(device: Device, superblock: Superblock, position: number): boolean {
  const geometry = new Geometry(superblock);
  const groupSize = geometry.blocksPerGroup * geometry.blockSize;
  const distances = [offsetOfSuperblock(geometry, 1) - SUPERBLOCK_OFFSET, 2 * groupSize];
  const isSibling = (other?: Superblock): boolean => other !== undefined && originOf(other) === originOf(superblock);
  const hasRootAs = (group: number): boolean =>
    reachesRoot(device, superblock, {
      start: position - offsetOfSuperblock(geometry, group),
      block: geometry.superblockOf(group),
    });
  return [0, 1].some(hasRootAs) || distances.some((each) => isSibling(soundSuperblockAt(device, position + each)));
}

function findAt(device: Device, seen: Superblock, position: number, places: BackupPlace, place: Placement): Find {
  const { start } = place;
  const first = soundSuperblockAt(device, start + SUPERBLOCK_OFFSET);
  const isKin = first?.groupNumber === 0 && (haveSameOrigin(first, seen) || originOf(first) === originOf(seen));
  const superblock = isKin ? first : seen;
  const positions = [position, ...(isKin ? [start + SUPERBLOCK_OFFSET] : []), ...places.siblingsFor(start)];
  const primaryBlock = new Geometry(superblock).superblockOf(0);
  const blocks = isKin ? [primaryBlock, place.block] : [place.block];
  return {
    offset: start,
    size: superblock.byteCount,
    superblock,
    backup: isKin ? undefined : place.block,
    positions: [...new Set(positions)].sort((one, other) => one - other),
    backupsSought: places.backupCount,
    hasRoot: blocks.some((block) => reachesRoot(device, superblock, { start, block })),
  };
}

/** The file system of a sound superblock that lies at `position`. */
export function findFrom(device: Device, superblock: Superblock, position: number): Find {
  const places = new BackupPlace(device, superblock, position);
  const likeliest = findAt(device, superblock, position, places, places.likeliest());
  if (superblock.groupNumber !== 0 || isConfirmed(likeliest)) return likeliest;
  return findAt(device, superblock, position, places, places.placeIn(0));
}
