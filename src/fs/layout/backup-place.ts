/**
 * Where the file system of a backup superblock starts. If a partition is made anew at another sector, one group's backup
 * can lie where another's would, and a repair from it would write everything in the wrong place.
 */
import type { Device } from "../../device/device.js";
import { Slice } from "../../device/slice.js";
import { Geometry } from "../../format/superblock/geometry.js";
import { MAX_GROUP_NUMBER, type Superblock, SUPERBLOCK_OFFSET } from "../../format/superblock/superblock.js";
import { tolerantly } from "../errors.js";
import { readSuperblock } from "./find-superblock.js";
import { leadsToRoot } from "./first-group.js";

/** Without sparse_super every group has a backup. So many are looked at, at each end and around the one in hand. */
const NEIGHBOURS = 16;

/** Where the first partition starts: at sector 63 on old disks, and at 1 MiB on newer ones. */
const OLD_START = 63 * 512;
const NEW_START = 1 << 20;
/** By how much a file system misses the start of a partition that was made anew by another tool, or of the disk. */
export const USUAL_SHIFTS = [NEW_START, OLD_START, NEW_START - OLD_START].flatMap((shift) => [shift, -shift]);

export interface Placement {
  /** The group that the superblock belongs to. */
  readonly group: number;
  /** Its block, counted from the file system's start. */
  readonly block: number;
  /** Where the file system then starts, in bytes from the start of the device. It may be negative. */
  readonly start: number;
}

export function sparseGroupsBelow(limit: number): number[] {
  const groups = [1];
  for (const base of [3, 5, 7]) for (let group = base; group < limit; group *= base) groups.push(group);
  return groups.sort((first, second) => first - second);
}

/** The field has 16 bits. For a later group, some writers store the largest number and some the low bits. */
export function recordsGroup({ groupNumber }: Superblock, group: number): boolean {
  return groupNumber === Math.min(group, MAX_GROUP_NUMBER) || groupNumber === group % (MAX_GROUP_NUMBER + 1);
}

/** In bytes from the start of the file system. */
export function offsetOfSuperblock(geometry: Geometry, group: number): number {
  return group === 0 ? SUPERBLOCK_OFFSET : geometry.superblockOf(group) * geometry.blockSize;
}

/** Weighs the places that one superblock, found `position` bytes into a device, may have in its file system. */
export class BackupPlace {
  private readonly geometry: Geometry;
  /** Groups that have a superblock. */
  private readonly groups: number[];

  constructor(
    private readonly device: Device,
    private readonly superblock: Superblock,
    private readonly position: number,
  ) {
    const geometry = (this.geometry = new Geometry(superblock));
    const around = (middle: number): number[] =>
      Array.from({ length: 2 * NEIGHBOURS }, (_, index) => middle - NEIGHBOURS + index);
    const groups = [
      ...[0, geometry.groupOfBlock(position / geometry.blockSize), geometry.groupCount].flatMap(around),
      ...sparseGroupsBelow(geometry.groupCount),
      ...[superblock.groupNumber, superblock.firstBackupGroup, superblock.secondBackupGroup],
    ];
    this.groups = [...new Set(groups)].filter(
      (group) => group >= 0 && group < geometry.groupCount && geometry.hasSuperblock(group),
    );
  }

  /**
   * Of the places that its group number allows, the one that the disk supports best. In a tie, the file system starts
   * with the device. Old versions of mke2fs, and of Linux when it resizes, record group 0 in every backup, so that
   * number allows any place.
   */
  likeliest(): Placement {
    const { superblock, groups } = this;
    const recorded = superblock.groupNumber === 0 ? [] : groups.filter((group) => recordsGroup(superblock, group));
    const places = (recorded.length > 0 ? recorded : groups).map((group) => this.placeIn(group));
    if (places.length === 1) return places[0];
    return places
      .map((place) => ({ place, support: this.supportFor(place) }))
      .sort((one, other) => other.support - one.support || Math.abs(one.place.start) - Math.abs(other.place.start))[0]
      .place;
  }

  /**
   * Whether the other superblocks fit a file system that starts with the device better, so that this one is a stray
   * copy.
   */
  isStrayFrom(place: Placement): boolean {
    const block = this.position / this.geometry.blockSize;
    return this.supportFor({ ...place, block, start: 0 }) > this.supportFor(place);
  }

  /** How many backups are looked for. */
  get backupCount(): number {
    return this.groups.length - 1;
  }

  /** The positions of those other superblocks that are where a file system from `start` on would have them. */
  siblingsFor(start: number): number[] {
    const found = this.groups.filter((group) => this.hasSibling(start + this.offsetOf(group), group));
    return found.map((group) => start + this.offsetOf(group));
  }

  placeIn(group: number): Placement {
    return { group, block: this.geometry.superblockOf(group), start: this.position - this.offsetOf(group) };
  }

  private offsetOf(group: number): number {
    return offsetOfSuperblock(this.geometry, group);
  }

  /** How many of the other superblocks are where they would then be. The root directory counts as one more. */
  private supportFor({ start, block }: Placement): number {
    const { device, superblock } = this;
    const siblings = this.siblingsFor(start);
    return siblings.length + Number(start >= 0 && leadsToRoot(new Slice(device, start), superblock, block));
  }

  private hasSibling(position: number, group: number): boolean {
    if (position < 0 || position === this.position) return false;
    const other = tolerantly(() => readSuperblock(this.device, position));
    return (
      other?.inodeCount === this.superblock.inodeCount &&
      other.time("creationTime") === this.superblock.time("creationTime") &&
      (other.groupNumber === 0 || recordsGroup(other, group))
    );
  }
}
