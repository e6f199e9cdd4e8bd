/** Records the result of a full check in the file system. */
import type { Device } from "../../device/device.js";
import { Feature } from "../../format/features.js";
import { GroupFlag } from "../../format/group-descriptor.js";
import { State, SUPERBLOCK_OFFSET } from "../../format/superblock.js";
import { readSuperblock } from "../../fs/find-superblock.js";
import type { Round } from "../round.js";
import { clockIsTrusted } from "../superblock/fields.js";

/** Marks the end of each inode table as never used, so that the next check need not read it. */
function markUnusedInodes(round: Round): void {
  const { groups, geometry } = round.fs;
  for (const descriptor of groups) {
    const scanned = round.inodesToScan(descriptor);
    let used = scanned;
    while (used > 0 && !round.isUsed(descriptor.group * geometry.inodesPerGroup + used)) used--;
    if (used === scanned) continue;
    descriptor.unusedInodes = geometry.inodesPerGroup - used;
    if (used === 0) descriptor.flags |= GroupFlag.inodesUnused;
  }
}

export function markChecked(round: Round): void {
  const { fs } = round;
  const { superblock } = fs;
  const { errorsRemain } = round.check.decider;
  if (round.options.unshareBlocks && !round.check.unsharingFailed && !errorsRemain)
    superblock.setFeature(Feature.sharedBlocks, false);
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
