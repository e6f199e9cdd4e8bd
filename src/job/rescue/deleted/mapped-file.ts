/** A file that is gone, and whose map comes from elsewhere than its data. */
import type { Device } from "../../../device/device.js";
import { type ByteSpan, RangeList } from "../../../device/range-list.js";
import type { Inode } from "../../../format/inode/inode.js";
import type { BlockRange } from "../../../format/superblock/geometry.js";
import { FileSystem } from "../../../fs/file-system.js";
import type { Mapping } from "../../../fs/mapping/mapping.js";

/** Reads some blocks from elsewhere. */
class PatchedDevice implements Device {
  readonly size: number;

  constructor(
    private readonly fs: FileSystem,
    private readonly patchOf: (block: number) => Uint8Array | undefined,
  ) {
    this.size = fs.device.size;
  }

  read(target: Uint8Array, position: number): void {
    const { device, blockSize } = this.fs;
    device.read(target, position);
    for (let start = position - (position % blockSize); start < position + target.length; start += blockSize) {
      const part = this.patchOf(start / blockSize)?.subarray(
        Math.max(0, position - start),
        position + target.length - start,
      );
      if (part) target.set(part, Math.max(0, start - position));
    }
  }

  write(): never {
    throw new Error("a deleted file is only read");
  }

  sync(): void {
    // Nothing is written.
  }
}

export function patchedView(fs: FileSystem, patchOf: (block: number) => Uint8Array | undefined): FileSystem {
  return new FileSystem(new PatchedDevice(fs, patchOf), fs.superblock, { now: fs.now, descriptors: fs.groups });
}

export abstract class MappedFile {
  abstract readonly inode: Inode;
  abstract readonly fs: FileSystem;
  abstract readonly mapping: Mapping;

  /** The blocks that hold its bytes, each run with its place in the file. */
  *dataRuns(): Generator<BlockRange & { readonly logical: number }> {
    const end = Math.ceil(this.inode.size / this.fs.blockSize);
    for (const { logical, physical, length, unwritten } of this.mapping.extents)
      if (!unwritten && logical < end) yield { start: physical, count: Math.min(length, end - logical), logical };
  }

  /** The parts of the file that lie in the blocks which `select` picks from each run. */
  spansIn(select: (run: BlockRange) => Iterable<BlockRange>): ByteSpan[] {
    const { blockSize } = this.fs;
    const spans: ByteSpan[] = [];
    for (const run of this.dataRuns()) {
      for (const { start, count } of select(run))
        spans.push({ offset: (run.logical + start - run.start) * blockSize, length: count * blockSize });
    }
    return new RangeList(spans).within(0, this.inode.size);
  }
}
