/** Records the result of a full check in the file system. */
import type { Device } from "../../device/device.js";
import { bytesOf, isZero } from "../../util/bytes.js";
import { Feature } from "../../format/superblock/features.js";
import { GroupFlag } from "../../format/superblock/group-descriptor.js";
import { State, SUPERBLOCK_OFFSET } from "../../format/superblock/superblock.js";
import { readSuperblock } from "../../fs/layout/find-superblock.js";
import type { Round } from "../round.js";
import { Fact } from "../state/inode-facts.js";
import { clockIsTrusted } from "../superblock/fields.js";

/** How many of `count` inodes there are up to the last that is in use. */
function usedStretch(round: Round, first: number, count: number, scratch: Int32Array): number {
  if (count === 0 || round.isUsed(first + count - 1)) return count;
  const facts = round.facts.getRange(first, scratch.subarray(0, count));
  return isZero(bytesOf(facts)) ? 0 : facts.findLastIndex((known) => known & Fact.used) + 1;
}

/** Marks the end of each inode table as never used, so that the next check need not read it. */
function markUnusedInodes(round: Round): void {
  const { groups, geometry } = round.fs;
  const scratch = new Int32Array(geometry.inodesPerGroup);
  for (const descriptor of groups) {
    const scanned = round.fs.groups.readableInodes(descriptor);
    const used = usedStretch(round, descriptor.group * geometry.inodesPerGroup + 1, scanned, scratch);
    if (used === scanned) continue;
    descriptor.unusedInodes = geometry.inodesPerGroup - used;
    if (used === 0) descriptor.flags |= GroupFlag.inodesUnused;
  }
}

/** `hasUnshared`: no block is shared any more. */
export function markChecked(round: Round, hasUnshared: boolean): void {
  const { fs } = round;
  const { superblock } = fs;
  const { errorsRemain } = round.check.decider;
  if (hasUnshared && !errorsRemain) superblock.setFeature(Feature.sharedBlocks, false);
  superblock.state = errorsRemain ? superblock.state & ~State.valid : State.valid;
  if (clockIsTrusted(round) || round.options.isReproducible) superblock.setTime("checkTime", round.now);
  superblock.mountCount = 0;
  if (errorsRemain) return;
  superblock.span("errorRecord").fill(0);
  superblock.span("errorRecordExtension").fill(0);
  if (superblock.hasGroupChecksums) markUnusedInodes(round);
}

/** Sets the error bit and nothing else. A superblock that is damaged stays as it is, and so does a partial copy. */
export function markHalted(device: Device): void {
  const superblock = readSuperblock(device);
  if (!superblock?.checksumIsValid || superblock.byteCount > device.size) return;
  superblock.state |= State.errors;
  superblock.updateChecksum();
  device.write(superblock.bytes, SUPERBLOCK_OFFSET);
}
