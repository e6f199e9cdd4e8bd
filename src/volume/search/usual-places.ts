/** A search of only the places where partitions usually start. It takes some hundreds of small reads. */
import type { Device } from "../../device/device.js";
import { addNew } from "../../util/collections.js";
import { SECTOR_SIZE } from "../../format/inode/inode.js";
import { SUPERBLOCK_OFFSET } from "../../format/superblock/superblock.js";
import { USUAL_SHIFTS } from "../../fs/layout/backup-place.js";
import { tolerantly } from "../../fs/errors.js";
import type { Stretch } from "../partitions/partition.js";
import { type Find, isConfirmed, hasPrimary } from "./find.js";
import { Findings } from "./findings.js";
import { type Neighbour, neighbourAt } from "./neighbours.js";
import { SectorScan } from "./scan.js";

const MIB = 1 << 20;
const TRACK = 63 * SECTOR_SIZE;
const CYLINDER = 255 * TRACK;
const MAX_STARTS = 500;

const USUAL_STARTS = [
  // Right after an MBR or a GPT, or on the second track or cylinder.
  ...[0, 1, 32, 34, 40, 63, 64, 128, 8 * 63, 255 * 63].map((sector) => sector * SECTOR_SIZE),
  // After room for a boot loader.
  ...[1, 2, 3, 4, 5, 8, 10, 12, 16, 17, 20, 24, 32, 64, 128, 256, 512].map((count) => count * MIB),
  // After a boot or EFI partition of a common size that starts at 1, 2, 4, 5 or 8 MiB, in case that is gone too.
  ...[60, 101, 111, 129, 201, 257, 260, 301, 501, 513, 514, 516, 520, 601, 1025, 1026].map((count) => count * MIB),
];

/** From a file system's start: the primary, and the backups of groups 1, 3 and 5 with blocks of 1, 2 and 4 KiB. */
const SUPERBLOCK_OFFSETS = [
  SUPERBLOCK_OFFSET,
  ...[1, 3, 5].flatMap((group) => [group * 8 * MIB + 1024, group * 32 * MIB, group * 128 * MIB]),
];

/** LUKS, RAID 1.1, LVM's label and RAID 1.2. */
const HEADER_OFFSETS = [0, SECTOR_SIZE, 4096];

/** Where the next partition may start. A logical one leaves room for its record, and mkfs may leave a little unused. */
function startsAfter({ offset, size }: Stretch): number[] {
  const end = offset + size;
  const aligned = (unit: number): number => Math.ceil(end / unit) * unit;
  const gaps = [0, 1, 2].map((count) => aligned(MIB) + count * MIB);
  return [end, end + TRACK, ...gaps, aligned(4 * MIB), aligned(CYLINDER), aligned(CYLINDER) + TRACK];
}

function findsFor(findings: Findings, start: number): Find[] {
  return SUPERBLOCK_OFFSETS.flatMap((offset) => findings.trySuperblock(start + offset) ?? []);
}

/** `known` is what a table lists. Returns what else was found that is of no ext file system. */
export function searchUsualPlaces(findings: Findings, known: readonly Stretch[] = []): Neighbour[] {
  const { device } = findings;
  const neighbours: Neighbour[] = [];
  const fromTable = known.flatMap((each) => [
    ...[0, ...USUAL_SHIFTS].map((shift) => each.offset + shift),
    ...startsAfter(each),
  ]);
  const starts = [...USUAL_STARTS, ...USUAL_SHIFTS, ...fromTable];
  const tried = new Set<number>();
  for (const start of starts) {
    if (tried.size === MAX_STARTS) break;
    if (!(start < device.size) || !addNew(tried, start)) continue;
    const finds = findsFor(findings, start);
    // The superblock of RAID 0.90 or 1.0 follows the file system.
    for (const { offset, size } of finds) new SectorScan(findings, Math.max(0, offset + size), MIB).finish();
    const headers = start < 0 ? [] : HEADER_OFFSETS.flatMap((offset) => findings.tryHeader(start + offset) ?? []);
    const neighbour = start < 0 ? undefined : tolerantly(() => neighbourAt(device, start));
    if (neighbour) neighbours.push(neighbour);
    starts.push(...[...finds, ...headers, ...(neighbour ? [neighbour] : [])].flatMap(startsAfter));
  }
  return neighbours;
}

/** What lies at the usual places that is of no ext file system. */
export function neighboursOf(device: Device, known: readonly Stretch[]): Neighbour[] {
  return searchUsualPlaces(new Findings(device), known);
}

/** A file system that would start with this partition, had that been made anew at another usual sector. */
export function findAtUsualShift(device: Device): Find | undefined {
  const findings = new Findings(device);
  for (const shift of USUAL_SHIFTS) findsFor(findings, shift);
  return findings.finds.find((find) => USUAL_SHIFTS.includes(find.offset) && (isConfirmed(find) || !hasPrimary(find)));
}
