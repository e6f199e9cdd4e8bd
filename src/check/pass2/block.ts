/** One directory block: what kind it is, its checksum, and the chain of its records. */
import { pass2 } from "../../../problems/index.js";
import {
  ENTRY_HEADER_SIZE,
  entrySize,
  EntryView,
  hasLeafTail,
  LEAF_TAIL_SIZE,
  leafChecksumIsValid,
  leavesRoomForTail,
  MIN_ENTRY_SIZE,
  updateLeafChecksum,
} from "../../format/directory/directory-entry.js";
import { writeDirectoryBlock } from "../../fs/read/directory.js";
import { Stop } from "../../policy/stop.js";
import { Trait } from "../state/directory-table.js";
import { checkDot, checkDotDot, spellsDotDot } from "./dots.js";
import { checkEntry } from "./entry.js";
import { checkIndexNode, indexNodeIn } from "./index-node.js";
import type { DirectoryScan } from "./scan.js";

const HASH_AND_NAME = Trait.casefolded | Trait.encrypted;
/** No record comes before this one. */
const NONE = -1;

export function checkBlock(scan: DirectoryScan, physical: number): void {
  const { fs } = scan;
  scan.isModified = false;
  const node = scan.has(Trait.indexed) ? indexNodeIn(scan) : undefined;
  if (!node) return checkLeaf(scan, physical);
  const hasValidChecksum = !fs.hasChecksums || node.checksumIsValid(scan.checksumSeed);
  checkRecords(scan, scan.start, scan.start + fs.blockSize);
  checkIndexNode(scan, node, hasValidChecksum);
  if (scan.isModified) writeDirectoryBlock(fs, scan.checksumSeed, physical, scan.block);
}

function checkLeaf(scan: DirectoryScan, physical: number): void {
  const { fs, start, checksumSeed, directory, host } = scan;
  const { view } = scan.entry;
  const end = start + fs.blockSize;
  const hasRightChecksum =
    fs.hasChecksums && hasLeafTail(view, end) && leafChecksumIsValid(view, scan.crc, start, end, checksumSeed);
  const hasTail = hasRightChecksum || (fs.hasChecksums && leavesRoomForTail(scan.block));
  const hasValidChecksum = hasRightChecksum || !fs.hasChecksums || (!hasTail && getsTailByRebuild(scan));
  scan.isUnproven = hasTail && !hasRightChecksum;
  checkRecords(scan, start, hasTail ? end - LEAF_TAIL_SIZE : end);
  scan.isUnproven = false;
  if (fs.hasChecksums && !hasRightChecksum) host.noteUnproven?.(directory, scan.block);
  if (scan.has(Trait.indexed)) {
    scan.tally.leaves.add(directory, scan.logical);
    scan.tally.leaves.add(scan.leastHash, scan.greatestHash);
  }
  if (
    !scan.isModified &&
    (hasValidChecksum || !host.shouldFix(pass2.leafChecksumWrong, { inode: directory, position: scan.logical }))
  )
    return;
  if (hasTail || (fs.hasChecksums && makeRoomForTail(scan))) updateLeafChecksum(scan.block, checksumSeed);
  else if (fs.hasChecksums) host.rebuildLater(directory);
  fs.writeBlocks(physical, scan.block);
}

function getsTailByRebuild({ host, directory, logical }: DirectoryScan): boolean {
  if (
    !host.willRebuild(directory) &&
    host.shouldFix(pass2.leafChecksumMissing, { inode: directory, position: logical, offset: 0 })
  )
    host.rebuildLater(directory);
  return host.willRebuild(directory);
}

/** Shortens the last record of a sound block, if it has that much to spare. */
function makeRoomForTail(scan: DirectoryScan): boolean {
  const { entry } = scan;
  const end = scan.start + scan.fs.blockSize;
  for (entry.offset = scan.start; entry.offset + entry.recordLength < end;) entry.offset += entry.recordLength;
  if (entry.recordLength - LEAF_TAIL_SIZE < Math.max(MIN_ENTRY_SIZE, entrySize(entry.nameLength, storesHashes(scan))))
    return false;
  entry.recordLength -= LEAF_TAIL_SIZE;
  return true;
}

export function storesHashes(scan: DirectoryScan): boolean {
  return (scan.traits & HASH_AND_NAME) === HASH_AND_NAME;
}

/** Checks each record from `start` to `end`. Damage that is left hides entries, so no later pass could be trusted. */
export function checkRecords(
  scan: DirectoryScan,
  start: number,
  end: number,
  ordinal = scan.logical === 0 ? 0 : 2,
): void {
  const { entry } = scan;
  const withHashes = storesHashes(scan);
  scan.names.clear();
  scan.leastHash = 0x7fffffff;
  scan.greatestHash = 0;
  let previous = NONE;
  for (let place = ordinal, offset = start; offset < end;) {
    entry.offset = offset;
    if (
      !entry.fitsBefore(end, withHashes && place > 1 && entry.offset + ENTRY_HEADER_SIZE <= end && entry.inode !== 0)
    ) {
      const values = { entry: undefined, position: scan.logical, offset: offset - scan.start };
      const isAgreed = scan.shouldFix(pass2.entriesDamaged, values);
      if (scan.host.isBrokenOff) return;
      if (!isAgreed) throw new Stop("aborted");
      offset = place === 1 ? mendDotDot(scan, end) : mendRecord(scan, previous, end);
      continue;
    }
    if (place === 0) checkDot(scan);
    else if (place === 1) checkDotDot(scan);
    if (entry.inode !== 0) checkEntry(scan, place <= 1);
    previous = offset;
    offset += entry.recordLength;
    place++;
  }
}

/**
 * A damaged record is usually joined to the one before, but `.` must not swallow `..`: that is emptied, to be made
 * anew.
 */
function mendDotDot(scan: DirectoryScan, end: number): number {
  const { entry } = scan;
  const length = end - entry.offset < MIN_ENTRY_SIZE ? 0 : entry.recordLength;
  const isPossible = length >= MIN_ENTRY_SIZE && length % 4 === 0 && entry.offset + length <= end;
  if (!isPossible && (length !== 0 || !isFollowedByEntry(scan, end))) return mendRecord(scan, NONE, end);
  entry.writeEmpty(isPossible ? length : MIN_ENTRY_SIZE);
  return entry.offset;
}

/** Whether the record in hand still has the name `..`, and an entry starts right behind that. */
function isFollowedByEntry({ entry, fs }: DirectoryScan, end: number): boolean {
  const next = new EntryView(entry.buffer, fs.blockSize, entry.offset + MIN_ENTRY_SIZE);
  return next.fitsBefore(end) && next.inode !== 0 && spellsDotDot(entry);
}

/** Mends the record in hand, or has the one before it take up its room. Returns where to go on. */
function mendRecord(scan: DirectoryScan, previous: number, end: number): number {
  const { entry, fs } = scan;
  const { offset, buffer } = entry;
  const room = end - offset;
  const length = room < ENTRY_HEADER_SIZE ? room : entry.recordLength;
  if (length === ENTRY_HEADER_SIZE && room - length >= MIN_ENTRY_SIZE) {
    buffer.copyWithin(offset, offset + length, end).fill(0, end - length, end);
    return offset;
  }
  const needed = Math.max(MIN_ENTRY_SIZE, entrySize(entry.nameLength, storesHashes(scan)));
  if (length > room && needed <= room && entry.inode <= fs.geometry.inodeCount && !entry.name.includes(0)) {
    entry.recordLength = room;
    return offset;
  }
  if (previous === NONE) {
    if (room >= MIN_ENTRY_SIZE) entry.writeEmpty(room);
    return room >= MIN_ENTRY_SIZE ? offset : end;
  }
  const isSkippable = length > 0 && length % 4 === 0 && length <= room;
  const before = new EntryView(buffer, fs.blockSize, previous);
  const { recordLength } = before;
  if (!isSkippable && end - scan.start < fs.blockSize && !scan.has(Trait.inline)) {
    if (!scan.shouldFix(pass2.lastRecordLengthWrong, { entry: before, expected: recordLength + room })) return end;
  }
  before.recordLength = recordLength + (isSkippable ? length : room);
  return previous + before.recordLength;
}
