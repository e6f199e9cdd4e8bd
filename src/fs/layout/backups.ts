/** Finding backup superblocks. Old ones survive a reformat, a flashed image and a shrink, and must not be taken. */
import type { Device } from "../../device/device.js";
import { isZero, sameBytes } from "../../util/bytes.js";
import { addNew, getOrInsert } from "../../util/collections.js";
import { Feature } from "../../format/superblock/features.js";
import { findImpossibleField, Geometry } from "../../format/superblock/geometry.js";
import { MIN_BLOCK_SIZE, type Superblock } from "../../format/superblock/superblock.js";
import { BackupPlace, recordsGroup, sparseGroupsBelow } from "./backup-place.js";
import { blockSizes, faultOf, readSuperblock } from "./find-superblock.js";
import { type FirstGroupVerdict, verdictOfFirstGroup } from "./first-group.js";

const MIN_BLOCKS_PER_GROUP = 8;
const MAX_BLOCKS_PER_GROUP = 65528;

/** A backup superblock and the block that holds it. */
export interface Backup {
  readonly superblock: Superblock;
  readonly block: number;
}

/** The sizes of group to try: what the primary says, the default, and then those of `-g` and bigalloc. */
function* likelyLayouts(
  primary: Superblock | undefined,
  onlyBlockSize: number | undefined,
): Generator<[blockSize: number, blocksPerGroup: number]> {
  const usualFor = (blockSize: number): number => Math.min(8 * blockSize, MAX_BLOCKS_PER_GROUP);
  const sizes = blockSizes(onlyBlockSize);
  if (primary && sizes.includes(primary.blockSize) && primary.blocksPerGroup >= MIN_BLOCKS_PER_GROUP)
    yield [primary.blockSize, primary.blocksPerGroup];
  for (const size of sizes) yield [size, usualFor(size)];
  for (const size of sizes) {
    for (let power = -5; power <= 10; power++)
      if (power !== 0 && Number.isInteger(usualFor(size) * 2 ** power)) yield [size, usualFor(size) * 2 ** power];
  }
}

/** One that its own layout and group number do not put where it was found is part of an image stored in a file. */
function isInPlace({ superblock, block }: Backup): boolean {
  const group = (block - superblock.firstDataBlock) / superblock.blocksPerGroup;
  if (!Number.isInteger(group) || block >= superblock.count("blockCount")) return false;
  return recordsGroup(superblock, group) || (superblock.groupNumber === 0 && group === 1);
}

/** The backups of any file system that the device has held, likeliest place first. */
export function* findAllBackups(
  device: Device,
  primary: Superblock | undefined,
  onlyBlockSize?: number,
): Generator<Backup> {
  const tried = new Map<number, Set<number>>();
  for (const [blockSize, blocksPerGroup] of likelyLayouts(primary, onlyBlockSize)) {
    const blocksTried = getOrInsert(tried, blockSize, () => new Set());
    // With 1 KiB blocks the groups start at block 1, except under bigalloc.
    const starts = sparseGroupsBelow(device.size / blockSize / blocksPerGroup).map((group) => group * blocksPerGroup);
    for (const block of blockSize === MIN_BLOCK_SIZE ? starts.flatMap((start) => [start + 1, start]) : starts) {
      if (!addNew(blocksTried, block)) continue;
      const superblock = readSuperblock(device, block * blockSize);
      if (superblock?.blockSize !== blockSize || faultOf(superblock)) continue;
      if (isInPlace({ superblock, block })) yield { superblock, block };
    }
  }
}

/** What lies in the place of the first backup, if it is a superblock for blocks of this size. */
export function firstBackupOf({ geometry, device }: { geometry: Geometry; device: Device }): Superblock | undefined {
  const { groupCount, blockSize } = geometry;
  let group = 1;
  while (group < groupCount && !geometry.hasSuperblock(group)) group++;
  const backup = group < groupCount ? readSuperblock(device, geometry.superblockOf(group) * blockSize) : undefined;
  return backup?.blockSize === blockSize ? backup : undefined;
}

/** Whether a superblock's layout gives its own inode total, which damage does not do by chance. */
export function isCoherent(superblock: Superblock): boolean {
  return !findImpossibleField(superblock) && new Geometry(superblock).inodeCount === superblock.inodeCount;
}

function sharesMark(one: Superblock, other: Superblock, mark: "uuid" | "hashSeed"): boolean {
  return !isZero(one.span(mark)) && sameBytes(one.span(mark), other.span(mark));
}

/** Whether one run of mkfs made both. The UUID or the hash seed is enough, as either may have changed since. */
export function haveSameOrigin(one: Superblock, other: Superblock): boolean {
  return sharesMark(one, other, "uuid") || sharesMark(one, other, "hashSeed");
}

/** Whether both describe the same groups, apart from what one damaged field could explain. */
export function haveSameGroups(one: Superblock, other: Superblock): boolean {
  return one.inodeCount === other.inodeCount && one.inodesPerGroup === other.inodesPerGroup;
}

/** A primary that its checksum vouches for must agree in its layout. One without may have a damaged field. */
function agreesWith(primary: Superblock, { superblock, block }: Backup, verdict: FirstGroupVerdict): boolean {
  if (!haveSameGroups(primary, superblock)) return false;
  if (!primary.has(Feature.metadataChecksums) || !primary.checksumIsValid)
    return haveSameOrigin(primary, superblock) || verdict === "confirms";
  const geometry = new Geometry(primary);
  const layout = ["logBlockSize", "blocksPerGroup", "firstDataBlock"] as const;
  // Some tools give only the primary a new UUID.
  const isRenamed =
    sharesMark(primary, superblock, "hashSeed") && primary.time("creationTime") === superblock.time("creationTime");
  return (
    (sameBytes(primary.uuid, superblock.uuid) || isRenamed) &&
    geometry.blockCount === superblock.count("blockCount") &&
    layout.every((field) => primary[field] === superblock[field]) &&
    geometry.hasSuperblock(geometry.groupOfBlock(block))
  );
}

/** One that records group 0 may be any superblock, even the primary, of a file system that starts elsewhere. */
export function isShifted(device: Device, { superblock, block }: Backup): boolean {
  if (superblock.groupNumber !== 0) return false;
  return new BackupPlace(device, superblock, block * superblock.blockSize).likeliest().start !== 0;
}

/**
 * The backups of the file system that the device holds now, best first. Those that nothing at the start of the device
 * speaks for or against come last, and of them only those of the file system that was made last.
 */
export function* findBackups(
  device: Device,
  primary: Superblock | undefined,
  onlyBlockSize?: number,
): Generator<Backup> {
  const unproven: Backup[] = [];
  for (const backup of findAllBackups(device, primary, onlyBlockSize)) {
    if (isShifted(device, backup)) continue;
    const verdict = verdictOfFirstGroup(device, backup.superblock, backup.block);
    if (verdict === "contradicts") continue;
    if (primary && isCoherent(primary) && !agreesWith(primary, backup, verdict)) continue;
    if (verdict === "confirms" || (primary && haveSameOrigin(primary, backup.superblock))) yield backup;
    else if (verdict === "none") unproven.push(backup);
  }
  const madeAt = ({ superblock }: Backup): number => superblock.time("creationTime");
  const newest = Math.max(...unproven.map(madeAt));
  yield* unproven.filter((backup) => madeAt(backup) === newest);
}

/** `operand` names the file system on a command line. */
export function adviceOnBackup({ superblock, block }: Backup, operand: string): string {
  const flags = `-b ${block} -B ${superblock.blockSize} ${operand}`;
  return `A backup superblock lies in block ${block}.\nTo look at it: e2mend -n ${flags}\nTo repair from it: e2mend -y ${flags}`;
}

/** A line to end a refusal with, where no superblock or backup is at hand. */
export function hintToSearch(operand: string): string {
  return `\nTo search all of it for file systems: e2mend --search ${operand}`;
}
