/**
 * Which mounts and resizes went past the journal, going by the superblock and the log's copies of it. Linux logs the
 * superblock when a mount first opens a file, and for each orphan. A `noload` mount logs nothing, but is counted.
 */
import { findImpossibleField, Geometry } from "../../format/superblock/geometry.js";
import { Superblock, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../../format/superblock/superblock.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { JournalHistory } from "../../journal/history.js";
import type { OldTransaction } from "../../journal/old-log.js";

interface LoggedSuperblock {
  readonly superblock: Superblock;
  readonly transaction: OldTransaction;
  readonly mountsAgo: number;
}

/** Each is a number of mounts in the log, counted from the last, which is 0. */
export interface MountHistory {
  /** After so many, every mount is known to be in the log. */
  readonly accountedFor: number;
  /** From this one back, a mount that is not in the log is known to lie between two that are. */
  readonly bypassedFrom: number;
  /** From this one back, an offline resize may have moved blocks since. */
  readonly resizedFrom: number;
}

/** The newest of each mount, from the last mount on. */
function loggedSuperblocks({ blockSize }: FileSystem, history: JournalHistory): LoggedSuperblock[] {
  const offset = SUPERBLOCK_OFFSET % blockSize;
  const copies: LoggedSuperblock[] = [];
  for (const { bytes, transaction, isPartial } of history.copiesOf(Math.floor(SUPERBLOCK_OFFSET / blockSize))) {
    const { mountsAgo } = transaction;
    if (mountsAgo === undefined) break;
    const superblock = new Superblock(bytes.slice(offset, offset + SUPERBLOCK_SIZE));
    if (copies.at(-1)?.mountsAgo !== mountsAgo && !isPartial && !findImpossibleField(superblock))
      copies.push({ superblock, transaction, mountsAgo });
  }
  return copies;
}

/** Whether the last mount that the superblock records is the last in the log. */
function isLastMountLogged(
  { superblock }: FileSystem,
  last: OldTransaction,
  own: LoggedSuperblock | undefined,
): boolean {
  const mountedAt = superblock.time("mountTime");
  if (mountedAt > last.time) return false;
  if (!own) return true;
  const wasMountedAt = own.superblock.time("mountTime");
  // A check sets the count to zero.
  if (wasMountedAt === mountedAt && [0, own.superblock.mountCount].includes(superblock.mountCount)) return true;
  // Going from read-only to writable counts as a mount too, but then the log goes on.
  return own.transaction !== last && wasMountedAt <= mountedAt && mountedAt + 1 <= last.time;
}

/** Linux only ever grows a file system, and moves nothing. Nor does a tool, while the descriptors fit in their room. */
function couldHaveGrownInPlace(before: Superblock, after: Superblock): boolean {
  const old = new Geometry(before);
  const present = new Geometry(after);
  const room = old.leadingDescriptorBlocks + before.reservedDescriptorBlocks;
  return present.blockCount >= old.blockCount && present.leadingDescriptorBlocks <= room;
}

function findResize({ superblock }: FileSystem, copies: readonly LoggedSuperblock[]): number {
  // An online resize logs the new size.
  if (copies.length > 0 && copies[0].superblock.count("blockCount") !== superblock.count("blockCount"))
    return copies[0].mountsAgo;
  const before = copies.find(
    (copy, index) => index > 0 && !couldHaveGrownInPlace(copy.superblock, copies[index - 1].superblock),
  );
  return before?.mountsAgo ?? Infinity;
}

/** A superblock as it was during one of the log's mounts. */
type MountRecord = Pick<LoggedSuperblock, "superblock" | "mountsAgo">;

/** The records are from the last mount on. Between two, the count must rise by one for each mount in the log. */
function countMounts(records: readonly MountRecord[], history: JournalHistory): Omit<MountHistory, "resizedFrom"> {
  const checkedAt = records[0].superblock.time("checkTime");
  const count = records[0].superblock.mountCount + records[0].mountsAgo;
  let accountedFor = 1;
  // A check sets the count to zero, so that of an earlier mount says nothing.
  for (const { superblock, mountsAgo } of records.filter((each) => each.superblock.time("checkTime") === checkedAt)) {
    const unlogged = count - mountsAgo - superblock.mountCount;
    if (unlogged !== 0) return { accountedFor, bypassedFrom: unlogged > 0 ? mountsAgo : Infinity };
    accountedFor = mountsAgo + 1;
  }
  const chain = history.log.transactions.filter(({ mountsAgo }) => mountsAgo !== undefined);
  const sinceCheck = 1 + (chain.findLast(({ time }) => time >= checkedAt)?.mountsAgo ?? -1);
  // If the log has as many mounts as have been counted since the check, there is room for no other.
  if (count <= sinceCheck) return { accountedFor: Math.max(accountedFor, count), bypassedFrom: Infinity };
  return {
    accountedFor,
    bypassedFrom: chain.some(({ time }) => time < checkedAt) ? Math.max(1, sinceCheck) : Infinity,
  };
}

export function mountHistoryOf(fs: FileSystem, history: JournalHistory): MountHistory {
  const copies = loggedSuperblocks(fs, history);
  const last = history.log.transactions.at(0);
  const own = copies.find(({ mountsAgo }) => mountsAgo === 0);
  // A backup superblock records no mounts, so only what is on the disk can speak against the log.
  const isLastLogged = last !== undefined && (fs.isFromBackup || isLastMountLogged(fs, last, own));
  const standsForLast = isLastLogged && !own && !fs.isFromBackup && fs.superblock.mountCount > 0;
  const records = standsForLast ? [{ superblock: fs.superblock, mountsAgo: 0 }, ...copies] : copies;
  const { accountedFor, bypassedFrom } =
    records.length > 0 ? countMounts(records, history) : { accountedFor: 1, bypassedFrom: Infinity };
  // Where the last mount has left no record, one that is not in the log may have come between it and the first that has.
  const isTied = fs.isFromBackup || records.at(0)?.mountsAgo === 0;
  const known = isTied ? accountedFor : 1;
  // Within one second, only the count can tell the last mount from one that came before it.
  const isInDoubt =
    standsForLast && known === 1 && fs.superblock.mountCount > 1 && fs.superblock.time("mountTime") + 1 > last.time;
  return { accountedFor: isLastLogged && !isInDoubt ? known : 0, bypassedFrom, resizedFrom: findResize(fs, copies) };
}
