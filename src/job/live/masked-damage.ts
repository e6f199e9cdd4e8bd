/**
 * Damage that the log hides. A block stays in the log long after Linux has written it to its place. If it is damaged
 * there, a replay would mend it, but an unmount would not.
 *
 * A read past the cache first has Linux write what it owes there. So if the cache has the logged bytes and the disk
 * has others, either the disk is damaged or an open transaction is holding the block back. Only a file system that
 * stays quiet for longer than a transaction lasts rules out the second. On a busy one the log soon moves on, and a
 * later check finds the damage.
 */
import { setTimeout } from "node:timers/promises";
import { milliseconds } from "../../check/stopwatch.js";
import { readBytes } from "../../device/device.js";
import type { FileDevice } from "../../device/file-device.js";
import { SUPERBLOCK_OFFSET } from "../../format/superblock/superblock.js";
import { commitIntervalOf, isIdle } from "../../system/mounted-device.js";
import { BitSet } from "../../util/bit-set.js";
import { sameBytes } from "../../util/bytes.js";
import type { LogFollower } from "./log-follower.js";
import type { ScratchCopy } from "./scratch-copy.js";
import type { UncachedDisk } from "./uncached-disk.js";

/** In seconds. Linux rounds the timer of a commit up to a whole second. */
const COMMIT_SLACK = 2;
const LONGEST_INTERVAL = 60;
/** In milliseconds. */
const LOOK_INTERVAL = 100;
const IDLE_LOOKS = 3;

export interface Sources {
  readonly cached: FileDevice;
  readonly disk: UncachedDisk;
  readonly copy: ScratchCopy;
  readonly follower: LogFollower;
}

/** Calls `visit` with what the disk has for each block that differs from the cache's and the copy's. Stops at a commit. */
async function compareInPlace(
  { cached, disk, copy, follower }: Sources,
  blocks: BitSet,
  signal: AbortSignal,
  visit: (block: number, stored: Uint8Array) => void,
): Promise<void> {
  const { blockSize } = copy;
  let lookedAt = milliseconds();
  await disk.readBlocks(blocks, blockSize, (start, bytes) => {
    for (let at = 0, block = start; at < bytes.length; at += blockSize, block++) {
      const stored = bytes.subarray(at, at + blockSize);
      const logged = readBytes(copy, block * blockSize, blockSize);
      if (sameBytes(stored, logged) || !sameBytes(readBytes(cached, block * blockSize, blockSize), logged)) continue;
      visit(block, stored.slice());
    }
    signal.throwIfAborted();
    if (milliseconds() - lookedAt < LOOK_INTERVAL) return true;
    lookedAt = milliseconds();
    return !follower.hasMovedOn();
  });
}

/** A commit that has begun may be waiting for a slow disk, so in the end nothing may be under way. */
async function staysQuiet({ cached, follower }: Sources, seconds: number, signal: AbortSignal): Promise<boolean> {
  const due = milliseconds() + seconds * 1000;
  for (let idleLooks = 0; milliseconds() < due + seconds * 1000; await setTimeout(LOOK_INTERVAL)) {
    signal.throwIfAborted();
    idleLooks = milliseconds() >= due && isIdle(cached.openedBy ?? "") ? idleLooks + 1 : 0;
    if (follower.hasMovedOn()) return false;
    if (idleLooks === IDLE_LOOKS) return true;
  }
  return false;
}

/**
 * Puts it into the copy, for the check to find. `metadata` has at least the blocks that are metadata in the copy.
 * Returns false if some block is in doubt, as the file system did not stay quiet.
 */
export async function revealMaskedDamage(sources: Sources, metadata: BitSet, signal: AbortSignal): Promise<boolean> {
  const { cached, copy, follower } = sources;
  const interval = commitIntervalOf(cached.openedBy ?? "");
  if (interval === undefined || interval > LONGEST_INTERVAL || follower.hasMovedOn()) return true;
  const logged = new BitSet();
  for (const [start, end] of copy.logged.runs(0, Math.floor(copy.size / copy.blockSize)))
    for (const [first, next] of metadata.runs(start, end)) logged.add(first, next - first);
  // Linux writes the superblock past the journal too.
  logged.delete(Math.floor(SUPERBLOCK_OFFSET / copy.blockSize), 1);

  const suspects = new BitSet();
  await compareInPlace(sources, logged, signal, (block) => suspects.add(block, 1));
  if (suspects.isEmpty) return true;
  if (!(await staysQuiet(sources, interval + COMMIT_SLACK, signal))) return false;
  const damaged = new Map<number, Uint8Array>();
  await compareInPlace(sources, suspects, signal, (block, stored) => damaged.set(block, stored));
  if (follower.hasMovedOn()) return false;
  for (const [block, stored] of damaged) copy.write(stored, block * copy.blockSize);
  return true;
}
