/** Gives the space that a file system does not use back to the disk, or to the file system that holds the image. */
import { type Device, OperationalError } from "../device/device.js";
import type { BlockRange } from "../format/superblock/geometry.js";
import { State } from "../format/superblock/superblock.js";
import { freeBlocks } from "../fs/write/allocator.js";
import { FileSystem } from "../fs/file-system.js";
import { faultOf, readSuperblock } from "../fs/layout/find-superblock.js";
import { isBlockDevice } from "./kernel-files.js";
import { discardSectors, punchHole } from "./util-linux.js";

/** A multiple of every sector size. */
const UNIT = 4096;
/** One request is kept short enough for a cancellation to be seen soon. */
const MAX_REQUEST = 1 << 30;

function* unusedTableRuns({ geometry, groups, blockSize }: FileSystem): Generator<BlockRange> {
  for (const descriptor of groups) {
    const used = Math.ceil((groups.inodesToScan(descriptor) * geometry.inodeSize) / blockSize);
    yield { start: descriptor.inodeTable + used, count: geometry.inodeTableBlocks - used };
  }
}

/** Joins neighbours, and gives stretches of whole units as a byte position and a length. */
function* requests(runs: Iterable<BlockRange>, blockSize: number, offset: number): Generator<[number, number]> {
  let start = 0;
  let end = 0;
  function* held(): Generator<[number, number]> {
    const last = end - (end % UNIT);
    for (let at = Math.ceil(start / UNIT) * UNIT; at < last; at += MAX_REQUEST)
      yield [at, Math.min(MAX_REQUEST, last - at)];
  }
  for (const run of runs) {
    const position = offset + run.start * blockSize;
    if (position !== end) {
      yield* held();
      start = position;
    }
    end = position + run.count * blockSize;
  }
  yield* held();
}

/** The file system must just have passed a full check, as its bitmaps are believed. Returns the bytes discarded. */
export async function discardUnused(
  device: Device,
  { path, offset = 0 }: { readonly path: string; readonly offset?: number },
  signal?: AbortSignal,
): Promise<number> {
  const superblock = readSuperblock(device);
  if (!superblock || faultOf(superblock) || superblock.state !== State.valid || superblock.mountCount !== 0)
    throw new OperationalError("the file system has been used since its check");
  const fs = new FileSystem(device, superblock, { now: 0 });
  let total = 0;
  const discard = async (runs: Iterable<BlockRange>, send: typeof punchHole): Promise<void> => {
    for (const [position, length] of requests(runs, fs.blockSize, offset)) {
      if (signal?.aborted) return;
      await send(path, position, length);
      total += length;
    }
  };
  await discard(freeBlocks(fs), isBlockDevice(path) ? discardSectors : punchHole);
  try {
    await discard(unusedTableRuns(fs), punchHole);
  } catch (error) {
    // Unused inodes must read as zeros, so they stay on a disk that cannot promise that.
    if (!(error instanceof OperationalError && isBlockDevice(path))) throw error;
  }
  return total;
}
