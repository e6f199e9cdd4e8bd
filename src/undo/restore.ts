/** Whether an undo file belongs to a device as it is now, and putting back what the file saved. */
import { type Device, readIfPossible, readWithRetry } from "../device/device.js";
import { PendingWrites } from "../device/pending-writes.js";
import { markedNotClean, SafeCommitter, type UndoLog } from "../device/safe-committer.js";
import { sameBytes, viewOf } from "../util/bytes.js";
import { SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../format/superblock/superblock.js";
import { SECTOR_SIZE, sectorChecksum, visitLedger } from "./format.js";
import type { UndoFile } from "./reader.js";

const SUPERBLOCK_END = SUPERBLOCK_OFFSET + SUPERBLOCK_SIZE;

function sectorOf(bytes: Uint8Array, start: number): Uint8Array {
  return bytes.subarray(start, start + SECTOR_SIZE);
}

/** The sectors that no longer hold what was saved, with their checksums. One that cannot be read tells nothing. */
function changedSectors(file: UndoFile, device: Device): Map<number, number> {
  const changed = new Map<number, number>();
  const addChangedSectors = (old: Uint8Array, position: number): void => {
    const current = readIfPossible(device, position, old.length);
    if (current ? sameBytes(current, old) : old.length <= SECTOR_SIZE) return;
    for (let start = 0; start < old.length; start += SECTOR_SIZE) {
      if (!current) addChangedSectors(sectorOf(old, start), position + start);
      else if (start + SECTOR_SIZE <= old.length && !sameBytes(sectorOf(old, start), sectorOf(current, start)))
        changed.set(position + start, sectorChecksum(viewOf(current), start));
    }
  };
  for (const range of file.ranges)
    for (const { bytes, position } of file.contentsOf(range)) addChangedSectors(bytes, position);
  return changed;
}

/** Whether every saved sector holds either its old contents, or something that the run wrote. */
function matchesLedger(file: UndoFile, device: Device): boolean {
  const ledger = file.ledger();
  if (file.end > device.size) return false;
  const unexplained = changedSectors(file, device);
  visitLedger(ledger, (position, checksum) => {
    if (unexplained.get(position) === checksum) unexplained.delete(position);
  });
  return unexplained.size === 0;
}

/** Whether each sector of a superblock matches one of these versions, marked clean or not. A torn write mixes them. */
function isMixOf(superblock: Uint8Array, forms: readonly Uint8Array[]): boolean {
  const all = forms.concat(forms.map(markedNotClean));
  return [0, SECTOR_SIZE].every((start) =>
    all.some((form) => sameBytes(sectorOf(form, start), sectorOf(superblock, start))),
  );
}

/**
 * Whether the device is as the file's run left it, or as a restore that was broken off did. Mounting a file system,
 * or changing it with a tool, changes its superblock.
 */
export function belongsTo(file: UndoFile, device: Device): boolean {
  if (device.size < SUPERBLOCK_END) return false;
  const current = new Uint8Array(SUPERBLOCK_SIZE);
  readWithRetry(device, current, SUPERBLOCK_OFFSET);
  if (file.header.hasLedger) return matchesLedger(file, device);
  const last = file.lastSuperblock();
  if (isMixOf(current, [last])) return true;
  // A restore comes to the superblock only when all else is durable.
  if (!isMixOf(current, [last, file.firstSuperblock(last)]) || file.end > device.size) return false;
  return [...changedSectors(file, device).keys()].every((at) => at >= SUPERBLOCK_OFFSET && at < SUPERBLOCK_END);
}

/** Writes only what differs, so that a sparse image on a full disk needs no more room. Can be broken off anywhere. */
export function restore(file: UndoFile, device: Device, undo?: UndoLog): void {
  const committer = new SafeCommitter(device, { undo });
  const pending = new PendingWrites(device, committer);
  const current = readIfPossible(device, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE) ?? new Uint8Array(SUPERBLOCK_SIZE);
  const writePart = (bytes: Uint8Array, position: number, from: number, to: number): void => {
    const start = Math.max(from, position);
    const end = Math.min(to, position + bytes.length);
    if (start < end) pending.write(bytes.subarray(start - position, end - position), start);
  };
  // Should keys overlap, the earliest has the oldest contents.
  for (const range of file.ranges.toReversed()) {
    for (const { bytes, position } of file.contentsOf(range)) {
      writePart(bytes, position, 0, SUPERBLOCK_OFFSET);
      writePart(bytes, position, SUPERBLOCK_END, pending.size);
    }
  }
  pending.commit();
  // What an earlier try wrote compares as equal, but may still be on its way to the disk.
  device.sync();
  pending.write(file.firstSuperblock(current), SUPERBLOCK_OFFSET);
  pending.commit();
  committer.finish();
  device.sync();
}
