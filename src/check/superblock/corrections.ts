/** Proven corrections to the superblock and the descriptors, which must come before anything acts on them. */
import { salvage } from "../../../problems/index.js";
import { type Device, readIfPossible } from "../../device/device.js";
import { Feature } from "../../format/superblock/features.js";
import type { GroupDescriptor } from "../../format/superblock/group-descriptor.js";
import {
  Superblock,
  SUPERBLOCK_MAGIC,
  SUPERBLOCK_OFFSET,
  SUPERBLOCK_SIZE,
} from "../../format/superblock/superblock.js";
import { findBackups } from "../../fs/layout/backups.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { faultOf } from "../../fs/layout/find-superblock.js";
import { GROUP_PARTS, GroupTable } from "../../fs/layout/group-table.js";
import { withBitCorrected } from "../../salvage/sources/crc-algebra.js";
import { CHECKSUMMED_SUPERBLOCK } from "../../salvage/sources/checksummed.js";
import type { Check } from "../check.js";

/** Nothing, unless the primary had one flipped bit and has been corrected. */
export function correctedSuperblock(check: Check, device: Device): Superblock | undefined {
  const found = check.options.salvage ? readIfPossible(device, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE) : undefined;
  const stored = found && new Superblock(found);
  // A flip may have turned the checksums off, which leaves a checksum that nothing else would write.
  const isDoubtful =
    stored && (stored.has(Feature.metadataChecksums) ? !stored.checksumIsValid : stored.checksum !== 0);
  const bytes = isDoubtful && withBitCorrected(stored.bytes, CHECKSUMMED_SUPERBLOCK);
  const superblock = bytes ? new Superblock(bytes) : undefined;
  if (superblock?.magic !== SUPERBLOCK_MAGIC || faultOf(superblock)) return undefined;
  if (check.options.readOnly) return void check.notice("A repair could correct the one flipped bit in the superblock.");
  if (!check.decide(salvage.superblockBitFlipped, {})) return undefined;
  device.write(superblock.bytes, SUPERBLOCK_OFFSET);
  return superblock;
}

function takesPointers(fs: FileSystem, descriptor: GroupDescriptor, backup: GroupDescriptor): boolean {
  const found = descriptor.bytes.slice();
  for (const part of GROUP_PARTS) descriptor[part] = backup[part];
  const isProven = descriptor.checksum === fs.groups.checksumFor(descriptor, fs.checksumSeed);
  descriptor.bytes.set(found);
  return isProven;
}

/**
 * Gives a damaged descriptor the backup's pointers, if its checksum is then right. Alone, 16 bits would prove nothing.
 */
export function correctDescriptors(check: Check, fs: FileSystem): void {
  if (!check.options.salvage || check.options.readOnly) return;
  const damaged = [...fs.groups].filter((each) => each.checksum !== fs.groups.checksumFor(each, fs.checksumSeed));
  const [backup] = damaged.length > 0 ? findBackups(fs.device, fs.superblock) : [];
  const table = backup && tolerantly(() => GroupTable.read(fs.device, fs.superblock, fs.geometry, backup.block));
  for (const descriptor of table ? damaged : []) {
    const { group } = descriptor;
    const copy = table?.at(group);
    if (!copy || !takesPointers(fs, descriptor, copy) || !check.decide(salvage.descriptorPointerWrong, { group }))
      continue;
    for (const part of GROUP_PARTS) descriptor[part] = copy[part];
  }
}
