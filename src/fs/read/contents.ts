/** Reading as much of a file as its damage allows, a piece at a time, and saying what was wrong. */
import { ReadError } from "../../device/device.js";
import type { ByteSpan, RangeList } from "../../device/range-list.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { unless } from "../../util/attempt.js";
import type { FileSystem } from "../file-system.js";
import { blockMapCapacity } from "../mapping/block-map.js";
import { isInside, type MapPiece, readStoredMap } from "../mapping/map-pieces.js";
import { readFile } from "./file-data.js";

export const CHUNK_SIZE = 1 << 20;
export const UNREADABLE_BLOCKS = "has blocks that cannot be read";
const EXTENT_CAPACITY = 2 ** 32;

/** Hears what is wrong with a file, in words that follow its name. */
export type FaultListener = (fault: string) => void;

export interface ReadOptions {
  readonly report: FaultListener;
  /** A checksum that does not match is a fault. */
  readonly verifies: boolean;
}

export interface Chunk {
  readonly position: number;
  readonly bytes: Uint8Array;
}

/** A stretch of a file, and the byte of the device where it starts. */
export interface DataRun extends ByteSpan {
  readonly source: number;
}

/** Every piece of an inode's map; none if its map area holds something else. */
export function mapPiecesOf(fs: FileSystem, inode: Inode, { report, verifies }: ReadOptions): MapPiece[] {
  const isMapped = inode.mapsBlocks || inode.number === ReservedInode.badBlocks;
  if (!isMapped && !(inode.type === FileType.unknown && inode.has(InodeFlag.extents))) return [];
  const { pieces, faults } = readStoredMap(fs, inode, verifies);
  for (const fault of faults) report(fault);
  return pieces;
}

/** It needs no more than the inode's bytes, so the inode need not be in the table. */
export class FileContents {
  readonly size: number;
  /** In order. What lies between them, and from the last to `size`, is zeros. None for data within the inode. */
  readonly runs: DataRun[] = [];
  /** The parts that have been asked for, and could not be read. */
  readonly unreadable: ByteSpan[] = [];
  private readonly inline: Uint8Array | undefined;

  /** Throws a ReadError if a block of its map cannot be read. */
  constructor(
    private readonly fs: FileSystem,
    inode: Inode,
    private readonly options: ReadOptions,
  ) {
    this.size = inode.size;
    if (inode.has(InodeFlag.inlineData) || inode.isShortSymlink) {
      this.inline = readFile(fs, inode, fs.blockSize);
      // Linux lets a file grow by a hole without moving its data out of the inode.
      if (this.size <= this.inline.length || (inode.isRegular && this.size <= EXTENT_CAPACITY)) return;
      options.report("has less data than its size says");
      this.size = this.inline.length;
      return;
    }
    const extents = mapPiecesOf(fs, inode, options).filter((piece) => piece.height === 0 && isInside(fs, piece));
    const capacity = inode.has(InodeFlag.extents) ? EXTENT_CAPACITY : blockMapCapacity(fs.blockSize);
    if (this.size > capacity * fs.blockSize) {
      options.report("has an impossible size");
      this.size = extents.reduce((end, run) => Math.max(end, run.logical + run.length), 0) * fs.blockSize;
    }
    if (extents.length > 1) extents.sort((first, second) => first.logical - second.logical);
    for (const extent of extents) if (!extent.unwritten) this.addRun(extent);
  }

  /** How much of it is no hole. */
  get storedBytes(): number {
    return this.inline?.length ?? this.runs.reduce((sum, run) => sum + run.length, 0);
  }

  /** The parts of it that lie in these stretches of the device. */
  partsIn(stretches: RangeList): ByteSpan[] {
    return this.runs.flatMap(({ offset, length, source }) =>
      stretches.within(source, length).map((span) => ({ ...span, offset: offset + span.offset - source })),
    );
  }

  /** Its data without the holes, and without what cannot be read. With `buffer`, a chunk lasts only until the next. */
  *chunks(start = 0, end = this.size, buffer?: Uint8Array): Generator<Chunk> {
    if (this.inline && start < Math.min(end, this.inline.length))
      yield { position: start, bytes: this.inline.subarray(start, end) };
    for (const run of this.runs) {
      const last = Math.min(end, run.offset + run.length);
      for (let position = Math.max(start, run.offset); position < last; position += CHUNK_SIZE) {
        const length = Math.min(CHUNK_SIZE, last - position);
        const chunk = { position, bytes: buffer?.subarray(0, length) ?? new Uint8Array(length) };
        if (this.fill(chunk, run)) yield chunk;
        else yield* this.readableBlocks(chunk, run);
      }
    }
  }

  /** All its bytes in order, with zeros for holes and for what cannot be read. */
  *stream(start = 0, end = this.size): Generator<Uint8Array> {
    let done = start;
    function* zerosTo(position: number): Generator<Uint8Array> {
      for (; done < position; done = Math.min(position, done + CHUNK_SIZE))
        yield new Uint8Array(Math.min(CHUNK_SIZE, position - done));
    }
    for (const { position, bytes } of this.chunks(start, end)) {
      yield* zerosTo(position);
      done += bytes.length;
      yield bytes;
    }
    yield* zerosTo(Math.min(end, this.size));
  }

  /** The caller bounds the length, as the size is untrusted. */
  read(start: number, length: number): Uint8Array {
    const all = new Uint8Array(Math.max(0, Math.min(length, this.size - start)));
    for (const { position, bytes } of this.chunks(start, start + all.length)) all.set(bytes, position - start);
    return all;
  }

  private addRun({ logical, physical, length }: MapPiece): void {
    const { blockSize } = this.fs;
    const last = this.runs.at(-1);
    const offset = Math.max(logical * blockSize, last ? last.offset + last.length : 0);
    const end = Math.min((logical + length) * blockSize, this.size);
    if (offset < end)
      this.runs.push({ offset, length: end - offset, source: (physical - logical) * blockSize + offset });
  }

  private fill({ position, bytes }: Chunk, run: DataRun): boolean {
    const { device } = this.fs;
    const source = run.source + position - run.offset;
    if (source + bytes.length > device.size) return false;
    return unless(ReadError, () => (device.read(bytes, source), true)) ?? false;
  }

  private *readableBlocks({ position, bytes }: Chunk, run: DataRun): Generator<Chunk> {
    const { blockSize } = this.fs;
    for (let at = 0, next; at < bytes.length; at = next) {
      next = at + blockSize - ((position + at) % blockSize);
      const block = { position: position + at, bytes: bytes.subarray(at, next) };
      if (this.fill(block, run)) yield block;
      else this.noteUnreadable(block.position, block.bytes.length);
    }
  }

  private noteUnreadable(offset: number, length: number): void {
    const { unreadable } = this;
    const last = unreadable.at(-1);
    if (last && last.offset + last.length === offset)
      unreadable[unreadable.length - 1] = { offset: last.offset, length: last.length + length };
    else unreadable.push({ offset, length });
    this.options.report(UNREADABLE_BLOCKS);
  }
}
