/** Cuts the blocks of all directories into pieces, in the order of the disk. */
import type { FileSystem } from "../../fs/file-system.js";
import { MAX_GAP_BYTES, type ReadPlan, type WantedRange } from "../readahead/plan.js";
import type { DirectoryTable } from "../state/directory-table.js";
import { NumberList } from "../state/number-list.js";

/** A piece is a list of runs, each of these numbers. A `physical` of 0 is a hole, or an inline directory. */
export const RunField = {
  inode: 0,
  logical: 1,
  physical: 2,
  count: 3,
  traits: 4,
  checksumSeed: 5,
  blockCount: 6,
} as const;
export const RUN_FIELDS = Object.keys(RunField).length;
export type DirectoryPiece = Float64Array;

/** The average size of a piece. */
const PIECE_BYTES = 1 << 20;
const MAX_PIECE_BYTES = 2 << 20;
const GOLDEN_RATIO = 0x9e3779b1;
/** The most that is read at once. */
export const READ_BYTES = 256 << 10;

/** Returns the end of the runs, from `first` on, that lie close enough together for one read. */
export function endOfBatch(piece: DirectoryPiece, first: number, blockSize: number): number {
  const start = piece[first + RunField.physical];
  let at = first + RUN_FIELDS;
  for (let end = start + piece[first + RunField.count]; start !== 0 && at < piece.length; at += RUN_FIELDS) {
    const gap = piece[at + RunField.physical] - end;
    end += gap + piece[at + RunField.count];
    if (gap < 0 || gap * blockSize > MAX_GAP_BYTES || (end - start) * blockSize > READ_BYTES) break;
  }
  return at;
}

function batchRanges(piece: DirectoryPiece, blockSize: number): WantedRange[] {
  const ranges: WantedRange[] = [];
  for (let at = 0; at < piece.length;) {
    const start = piece[at + RunField.physical];
    at = endOfBatch(piece, at, blockSize);
    const end = piece[at - RUN_FIELDS + RunField.physical] + piece[at - RUN_FIELDS + RunField.count];
    if (start !== 0) ranges.push({ position: start * blockSize, length: (end - start) * blockSize });
  }
  return ranges;
}

export function directoryReadPlan({ blockSize }: FileSystem, pieces: readonly DirectoryPiece[]): ReadPlan {
  return { pieceCount: pieces.length, rangesOf: (piece) => batchRanges(pieces[piece], blockSize) };
}

/** What pass 1 has found of the directories. */
interface Directories {
  readonly fs: FileSystem;
  readonly directories: DirectoryTable;
  readonly directoryRuns: NumberList;
}

/** Splits off each directory's first block, and runs too long to read at once. */
function splitRuns({ directoryRuns, fs }: Directories): { first: NumberList; rest: NumberList } {
  const first = new NumberList(directoryRuns.length);
  const rest = new NumberList();
  const runs = directoryRuns.view;
  for (let at = 0; at < runs.length; at += 4) {
    const limit = runs[at + 2] === 0 ? Infinity : READ_BYTES / fs.blockSize;
    for (let done = 0, count; done < runs[at + 3]; done += count) {
      const list = runs[at + 1] + done === 0 ? first : rest;
      count = list === first ? 1 : Math.min(limit, runs[at + 3] - done);
      list.add(runs[at], runs[at + 1] + done);
      list.add(runs[at + 2] === 0 ? 0 : runs[at + 2] + done, count);
    }
  }
  return { first, rest };
}

/**
 * The index of each run in the list, in order of disk block. For speed, block and index are sorted as one number, where
 * a double can hold that exactly.
 */
function inDiskOrder(runs: Float64Array, blockCount: number): Uint32Array {
  const { length } = runs;
  const order = new Uint32Array(length / 4);
  let isInOrder = true;
  for (let at = 0; at < length; at += 4) {
    order[at >>> 2] = at;
    if (at > 0 && runs[at + 2] < runs[at - 2]) isInOrder = false;
  }
  if (isInOrder) return order;
  if (blockCount * length >= Number.MAX_SAFE_INTEGER)
    return order.sort((one, other) => runs[one + 2] - runs[other + 2] || one - other);
  return inOrderOfKeys(runs, order);
}

function inOrderOfKeys(runs: Float64Array, order: Uint32Array): Uint32Array {
  const { length } = runs;
  const keys = new Float64Array(order.length);
  for (let at = 0; at < length; at += 4) keys[at >>> 2] = runs[at + 2] * length + at;
  keys.sort();
  for (let index = 0; index < keys.length; index++) order[index] = keys[index] % length;
  return order;
}

/**
 * A hash of the run's own block decides where a piece ends. A repair that adds or removes a run then changes only one
 * piece, and the kept tallies of the others stay valid.
 */
function endsPiece(physical: number, length: number): boolean {
  return physical !== 0 && (Math.imul(physical, GOLDEN_RATIO) >>> 0) / 2 ** 32 < length / PIECE_BYTES;
}

/** Writes each run with its directory's traits into `target`, as `RunField` lays them out, in the given order. */
function describeRuns(directories: DirectoryTable, runs: Float64Array, order: Uint32Array, target: Float64Array): void {
  for (let index = 0, at = 0; index < order.length; index++, at += RUN_FIELDS) {
    const from = order[index];
    target[at + RunField.inode] = runs[from];
    target[at + RunField.logical] = runs[from + 1];
    target[at + RunField.physical] = runs[from + 2];
    target[at + RunField.count] = runs[from + 3];
    directories.describe(runs[from], target, at + RunField.traits);
  }
}

function cutIntoPieces(runs: Float64Array, blockSize: number): DirectoryPiece[] {
  const pieces: DirectoryPiece[] = [];
  for (let at = 0, start = 0, bytes = 0; at < runs.length; at += RUN_FIELDS) {
    const physical = runs[at + RunField.physical];
    const length = (physical === 0 ? 1 : runs[at + RunField.count]) * blockSize;
    const end = at + RUN_FIELDS;
    bytes += length;
    if (bytes < MAX_PIECE_BYTES && end < runs.length && !endsPiece(physical, length)) continue;
    pieces.push(runs.subarray(start, end));
    [start, bytes] = [end, 0];
  }
  return pieces;
}

/**
 * First blocks come first, as they do in e2fsck. The order matters in one case: of two names for a directory,
 * the one that is met first is kept.
 */
export function directoryPieces(found: Directories): DirectoryPiece[] {
  const { directories, fs } = found;
  const { first, rest } = splitRuns(found);
  const runs = new Float64Array(((first.length + rest.length) / 4) * RUN_FIELDS);
  const describe = ({ view }: NumberList, start: number): void =>
    describeRuns(directories, view, inDiskOrder(view, fs.geometry.blockCount), runs.subarray(start));
  describe(first, 0);
  describe(rest, (first.length / 4) * RUN_FIELDS);
  return cutIntoPieces(runs, fs.blockSize);
}
