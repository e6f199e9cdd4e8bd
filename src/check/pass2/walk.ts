/** Reads the directory blocks of a piece, has the lane or the rules check each, and returns the tally. */
import { pass2 } from "../../../problems/index.js";
import { ReadError } from "../../device/device.js";
import { failureOf } from "../../util/attempt.js";
import { unboxed } from "../../util/bytes.js";
import type { FastLane } from "../fast-lane.js";
import { Trait } from "../state/directory-table.js";
import { checkBlock } from "./block.js";
import { checkInlineDirectory } from "./inline.js";
import { type DirectoryPiece, endOfBatch, RUN_FIELDS, RunField } from "./pieces.js";
import type { DirectoryScan } from "./scan.js";
import type { DirectoryTally } from "./tally.js";

export function checkPiece(scan: DirectoryScan, piece: DirectoryPiece): DirectoryTally {
  scan.tally.reset();
  scan.lane?.begin();
  for (let at = 0; at < piece.length;) {
    const end = endOfBatch(piece, at, scan.fs.blockSize);
    if (piece[at + RunField.physical] === 0) checkUnmapped(scan, piece, at);
    else checkBatch(scan, piece, at, end);
    at = end;
  }
  return scan.tally.finish();
}

function checkBatch(scan: DirectoryScan, piece: DirectoryPiece, first: number, end: number): void {
  const { fs } = scan;
  const base = unboxed(piece[first + RunField.physical]);
  const isReadWhole = readBatch(scan, piece, first, end);
  const lane = isReadWhole ? scan.lane : undefined;
  for (let at = first; at < end; at += RUN_FIELDS) {
    for (let index = 0; index < piece[at + RunField.count]; index++) {
      if (lane && scan.isSpeculating)
        index += acceptRunInLane(lane, piece, at, index, (piece[at + RunField.physical] + index - base) * fs.blockSize);
      if (index === piece[at + RunField.count] || !moveToBlock(scan, piece, at, index)) break;
      const physical = unboxed(piece[at + RunField.physical]) + index;
      scan.start = (physical - base) * fs.blockSize;
      if (lane && !scan.isSpeculating && acceptBlockInLane(scan, lane)) continue;
      if (isReadWhole) checkBlock(scan, physical);
      else readAndCheck(scan, physical);
    }
  }
  lane?.finishBlocks(scan.tally);
}

/**
 * Returns whether all could be read. Only a speculating scan reads through the gaps between the runs: in its turn, an
 * unreadable block there would be asked about, though no directory has it.
 */
function readBatch(scan: DirectoryScan, piece: DirectoryPiece, first: number, end: number): boolean {
  const base = unboxed(piece[first + RunField.physical]);
  const endOf = (at: number): number => piece[at + RunField.physical] + piece[at + RunField.count];
  for (let at = first; at < end; at += RUN_FIELDS) {
    const start = unboxed(piece[at + RunField.physical]);
    while (at + RUN_FIELDS < end && (scan.isSpeculating || endOf(at) === piece[at + RUN_FIELDS + RunField.physical]))
      at += RUN_FIELDS;
    if (tryRead(scan, start, (start - base) * scan.fs.blockSize, endOf(at) - start) !== undefined) return false;
  }
  return true;
}

/** Returns how many blocks of a run, from `index` on, the lane has accepted. */
function acceptRunInLane(lane: FastLane, piece: DirectoryPiece, at: number, index: number, start: number): number {
  return lane.acceptBlocks(
    start,
    piece[at + RunField.count] - index,
    piece[at + RunField.inode],
    piece[at + RunField.logical] + index,
    piece[at + RunField.traits],
    piece[at + RunField.checksumSeed],
  );
}

/** Whether the lane has accepted the current block, and its entries agree with what pass 1 found for their inodes. */
function acceptBlockInLane(scan: DirectoryScan, lane: FastLane): boolean {
  const { start, directory, logical, traits, checksumSeed } = scan;
  return (
    lane.acceptBlocks(start, 1, directory, logical, traits, checksumSeed) === 1 &&
    lane.confirmBlock(scan.host, scan.tally)
  );
}

function checkUnmapped(scan: DirectoryScan, piece: DirectoryPiece, at: number): void {
  if (!moveToBlock(scan, piece, at, 0)) return;
  scan.start = 0;
  if (scan.has(Trait.inline)) return checkInlineDirectory(scan);
  scan.host.fillHole(scan.directory, scan.logical, piece[at + RunField.count], (logical, physical) => {
    scan.logical = logical;
    readAndCheck(scan, physical);
  });
}

/** Makes a block of a run the scan's current one. Returns false if its directory has been deleted. */
function moveToBlock(scan: DirectoryScan, piece: DirectoryPiece, at: number, index: number): boolean {
  scan.directory = unboxed(piece[at + RunField.inode]);
  scan.logical = unboxed(piece[at + RunField.logical]) + index;
  scan.traits = piece[at + RunField.traits] | 0;
  scan.checksumSeed = piece[at + RunField.checksumSeed] | 0;
  scan.blockCount = unboxed(piece[at + RunField.blockCount]);
  if (scan.has(Trait.indexed) && scan.host.hasLostIndex(scan.directory)) scan.traits &= ~Trait.indexed;
  return !scan.host.isDeleted(scan.directory);
}

function readAndCheck(scan: DirectoryScan, physical: number): void {
  const error = tryRead(scan, physical, scan.start, 1);
  if (error !== undefined) {
    if (!scan.host.shouldFix(pass2.directoryBlockUnreadable, { inode: scan.directory, block: physical, error })) return;
    scan.block.fill(0);
  }
  checkBlock(scan, physical);
}

/** Returns the cause, if the blocks cannot be read. */
function tryRead(scan: DirectoryScan, block: number, offset: number, count: number): string | undefined {
  const target = scan.entry.buffer.subarray(offset, offset + count * scan.fs.blockSize);
  return failureOf(ReadError, () => scan.fs.readBlocks(block, target))?.message;
}
