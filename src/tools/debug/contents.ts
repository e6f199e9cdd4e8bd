/** Reading as much of a file or directory as its damage allows, and saying what was wrong. */
import { ReadError } from "../../device/device.js";
import { unless } from "../../util/attempt.js";
import { viewOf } from "../../util/bytes.js";
import { addNew } from "../../util/collections.js";
import { crc32cRange, type RangeCrc } from "../../util/crc.js";
import { leafChecksumIsValid } from "../../format/directory/directory-entry.js";
import type { Extent } from "../../format/inode/extent-node.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { blockMapCapacity } from "../../fs/mapping/block-map.js";
import type { Area, Directory } from "../../fs/read/directory.js";
import { readFile } from "../../fs/read/file-data.js";
import type { FileSystem } from "../../fs/file-system.js";
import { isInside, type MapPiece, readStoredMap } from "../../fs/mapping/map-pieces.js";
import type { Session } from "./session.js";

const CHUNK_SIZE = 1 << 20;
const EXTENT_CAPACITY = 2 ** 32;

/** Hears what is wrong with a file, in words that follow its name. */
export type FaultListener = (fault: string) => void;

/** A report that fails the command, once for each kind of fault. */
export function reportOn(session: Session, subject: string): FaultListener {
  const told = new Set<string>();
  return (fault) => {
    if (addNew(told, fault)) session.fail(`${subject} ${fault}`);
  };
}

/** Every piece of an inode's map; none if its map area holds something else. */
export function piecesOf(session: Session, inode: Inode, report?: FaultListener): MapPiece[] {
  const isMapped = inode.mapsBlocks || inode.number === ReservedInode.badBlocks;
  if (!isMapped && !(inode.type === FileType.unknown && inode.has(InodeFlag.extents))) return [];
  const { pieces, faults } = readStoredMap(session.fs, inode, session.volume.verifies);
  if (report) for (const fault of faults) report(fault);
  return pieces;
}

export interface Chunk {
  readonly position: number;
  readonly bytes: Uint8Array;
}

/** A block that cannot be read comes back as zeros. */
function readRun(fs: FileSystem, first: number, count: number, report: FaultListener): Uint8Array {
  const bytes = unless(ReadError, () => fs.readBlocks(first, new Uint8Array(count * fs.blockSize)));
  if (bytes) return bytes;
  if (count > 1) return Buffer.concat(Array.from({ length: count }, (_, at) => readRun(fs, first + at, 1, report)));
  report("has blocks that cannot be read");
  return fs.newBlock();
}

/** A file as stretches of data, in order. What lies between them, and from the last to `size`, is zeros. */
export function readContents(
  session: Session,
  inode: Inode,
  report: FaultListener,
): { size: number; chunks: Iterable<Chunk> } {
  const { fs } = session;
  if (inode.has(InodeFlag.inlineData) || inode.isShortSymlink) {
    const bytes = readFile(fs, inode, fs.blockSize);
    if (bytes.length < inode.size) report("has less data than its size says");
    return { size: bytes.length, chunks: [{ position: 0, bytes }] };
  }
  const runs = piecesOf(session, inode, report).filter((piece) => piece.height === 0 && isInside(fs, piece));
  const capacity = inode.has(InodeFlag.extents) ? EXTENT_CAPACITY : blockMapCapacity(fs.blockSize);
  let { size } = inode;
  if (size > capacity * fs.blockSize) {
    report("has an impossible size");
    size = runs.reduce((end, run) => Math.max(end, run.logical + run.length), 0) * fs.blockSize;
  }
  runs.sort((first, second) => first.logical - second.logical);
  return { size, chunks: readRuns(fs, runs, size, report) };
}

function* readRuns(fs: FileSystem, runs: readonly Extent[], size: number, report: FaultListener): Generator<Chunk> {
  let next = 0;
  for (const { logical, physical, length } of runs.filter((run) => !run.unwritten)) {
    const end = Math.min(logical + length, Math.ceil(size / fs.blockSize));
    for (next = Math.max(next, logical); next < end;) {
      const position = next * fs.blockSize;
      const count = Math.min(end - next, CHUNK_SIZE / fs.blockSize);
      yield { position, bytes: readRun(fs, physical + next - logical, count, report).subarray(0, size - position) };
      next += count;
    }
  }
}

/** Sends a whole file, holes and all, to something that cannot seek. */
export function streamFile(
  session: Session,
  inode: Inode,
  report: FaultListener,
  write: (bytes: Uint8Array) => void,
): void {
  const { size, chunks } = readContents(session, inode, report);
  let done = 0;
  const fillTo = (end: number): void => {
    const zeros = new Uint8Array(Math.min(CHUNK_SIZE, end - done));
    for (; done < end; done = Math.min(end, done + CHUNK_SIZE)) write(zeros.subarray(0, end - done));
  };
  for (const { position, bytes } of chunks) {
    fillTo(position);
    write(bytes);
    done += bytes.length;
  }
  fillTo(size);
}

function checksumIsValid(directory: Directory, { bytes, end }: Area): boolean {
  const view = viewOf(bytes);
  const crc: RangeCrc = (state, from, to) => crc32cRange(state, view, from, to);
  if (end < bytes.length) return leafChecksumIsValid(view, crc, 0, bytes.length, directory.checksumSeed);
  return IndexNode.recognise(bytes)?.checksumIsValid(directory.checksumSeed) ?? false;
}

function examineArea(session: Session, directory: Directory, area: Area, report: FaultListener): void {
  let end = 0;
  for (const record of directory.records(area)) end = record.offset + record.recordLength;
  if (end !== area.end) report("has damaged entries");
  else if (session.volume.verifies && !directory.isInline && !checksumIsValid(directory, area))
    report("has a block that does not match its checksum");
}

/** The stretches of a directory that can be read. A block that it maps twice comes once. */
export function* areasOf(session: Session, directory: Directory, report: FaultListener): Generator<Area> {
  piecesOf(session, directory.inode, report);
  if (directory.isInline) {
    for (const area of directory.areas()) {
      examineArea(session, directory, area, report);
      yield area;
    }
    return;
  }
  if (directory.mapping.lookup(0) === 0) report("lacks its first block");
  const seen = new Set<number>();
  for (const { logical, physical, length } of directory.mapping.extents) {
    for (let index = 0; index < length; index++) {
      if (!addNew(seen, physical + index)) {
        report("has the same block twice");
        break;
      }
      const area = unless(ReadError, () => directory.area(logical + index));
      if (area) examineArea(session, directory, area, report);
      if (area) yield area;
      else report("has blocks that cannot be read");
    }
  }
}

/** Every entry but `.` and `..`. */
export function* entriesOf(
  session: Session,
  directory: Directory,
  report: FaultListener,
): Generator<{ inode: number; name: Uint8Array; fileType: number }> {
  for (const area of areasOf(session, directory, report)) {
    for (const record of directory.records(area)) if (record.inode !== 0 && record.dots === 0) yield record.toEntry();
  }
}
