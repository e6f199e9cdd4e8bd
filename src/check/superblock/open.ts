/** Opens the file system from the best superblock there is. */
import { type Problem, setup } from "../../../problems/index.js";
import { type Device, OperationalError, ReadError } from "../../device/device.js";
import { ForeignFeature } from "../../format/superblock/features.js";
import { findImpossibleField } from "../../format/superblock/geometry.js";
import { type Superblock, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../../format/superblock/superblock.js";
import { findBackups } from "../../fs/layout/backups.js";
import { DamageError } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import { faultOf, readSuperblock, readSuperblockAt } from "../../fs/layout/find-superblock.js";
import { E2IMAGE, identify } from "../../volume/identify.js";
import { faultOfDescriptors } from "../../fs/layout/layout.js";
import type { Check } from "../check.js";
import { correctDescriptors, correctedSuperblock } from "./corrections.js";
import { withOldSeed } from "./old-seed.js";
import { Refusals } from "./refusals.js";

/** A backup's marks of what was never used date from when the file system was made. */
function openFromBackupAt(check: Check, device: Device, superblock: Superblock, block: number): FileSystem {
  new Refusals(check, device).refuseUnsupported(superblock);
  const fs = new FileSystem(device, superblock, { now: check.options.now, backup: block });
  for (const descriptor of superblock.hasGroupChecksums ? fs.groups : []) {
    descriptor.forgetUnused();
    descriptor.checksum = fs.groups.checksumFor(descriptor, fs.checksumSeed);
  }
  return fs;
}

function openNamed(check: Check, device: Device, block: number): FileSystem {
  const refusals = new Refusals(check, device);
  const superblock = readSuperblockAt(device, block, check.options.blockSize);
  const fault = superblock && faultOf(superblock);
  if (!superblock || fault) throw refusals.ofNamed(block, fault ?? "is not there");
  if (block * superblock.blockSize > SUPERBLOCK_OFFSET) {
    refusals.refuseMisplaced({ superblock, block });
    refusals.refuseLeftOver({ superblock, block });
    return openFromBackupAt(check, device, superblock, block);
  }
  refusals.refuseUnsupported(superblock);
  return new FileSystem(device, superblock, { now: check.options.now });
}

function openFirstSoundBackup(
  check: Check,
  device: Device,
  primary: Superblock | undefined,
  isWanted: (backup: FileSystem) => boolean = () => true,
): FileSystem | undefined {
  for (const { superblock, block } of findBackups(device, primary, check.options.blockSize)) {
    const fs = openOrFault(() => openFromBackupAt(check, device, superblock, block));
    if (typeof fs === "string" || faultOfDescriptors(fs) || !isWanted(fs)) continue;
    check.notice(`Using the backup superblock in block ${block}.`);
    return fs;
  }
  return undefined;
}

/**
 * Where the inode total does not fit the layout, either may be the damaged one, and correcting a sound total would
 * lose files. A backup whose layout does give that total settles it.
 */
function openBackupWithSameTotal(check: Check, { device, superblock, geometry }: FileSystem): FileSystem | undefined {
  if (superblock.inodeCount === geometry.inodeCount) return undefined;
  return openFirstSoundBackup(
    check,
    device,
    superblock,
    (backup) => backup.geometry.inodeCount === superblock.inodeCount,
  );
}

/** The file system, or why its descriptors cannot be had. */
function openOrFault(open: () => FileSystem): FileSystem | string {
  try {
    return open();
  } catch (error) {
    if (error instanceof DamageError || error instanceof ReadError) return error.message;
    throw error;
  }
}

/** `isFirst` is false once the run has written the superblock that it chose as the primary. */
export async function openFileSystem(check: Check, device: Device, isFirst: boolean): Promise<FileSystem> {
  const { options } = check;
  if (options.unformat && isFirst) return (await import("./unformat.js")).openOlderFileSystem(check, device);
  if (options.superblock !== undefined && isFirst) return openNamed(check, device, options.superblock);
  if (device.size === 0) throw new OperationalError("it is empty, or too short to hold a file system");
  const refusals = new Refusals(check, device);
  const primary = (isFirst ? correctedSuperblock(check, device) : undefined) ?? readSuperblock(device);
  const foreign = primary ? undefined : identify(device);
  const elsewhere = primary ? undefined : await refusals.lookElsewhere();
  // What is left of an ext4 under a newer format must not be brought back over it.
  if (foreign) throw refusals.ofForeign(foreign, elsewhere);
  // With blocks of 1 KiB, e2image saves the superblock just where a file system has it.
  if (primary && primary.byteCount > device.size && identify(device) === E2IMAGE) throw refusals.ofForeign(E2IMAGE);
  // A journal has no inodes, which no file system could say.
  const isJournal = primary?.has(ForeignFeature.journalDevice) && primary.inodeCount === 0;
  if (primary && (isJournal || (primary.checksumIsValid && !findImpossibleField(primary))))
    refusals.refuseUnsupported(primary);
  if (primary && options.blockSize !== undefined && options.blockSize !== primary.blockSize && !faultOf(primary)) {
    throw new OperationalError(`the block size is ${primary.blockSize}, not ${options.blockSize}; leave -B out`);
  }
  const superblockFault = primary ? faultOf(primary) : undefined;
  const opened = !primary
    ? describeMissing(device)
    : superblockFault
      ? `the superblock ${superblockFault}`
      : openOrFault(() => withOldSeed(check, new FileSystem(device, primary, { now: options.now })));
  const mayFallBack = options.mode !== "preen" && !elsewhere?.isSuperseded;
  const fallBack = (problem: Problem<"error">, error: string): FileSystem | undefined => {
    check.decide(problem, { error });
    return mayFallBack ? openFirstSoundBackup(check, device, primary) : undefined;
  };
  if (typeof opened === "string")
    return fallBack(setup.openFailed, opened) ?? refusals.refuseUnusable(primary, opened, elsewhere);
  await check.pause();
  correctDescriptors(check, opened);
  await check.pause();
  const fault = faultOfDescriptors(opened);
  if (fault) {
    check.concerns.markProvisional();
    return fallBack(setup.descriptorsImplausible, fault) ?? opened;
  }
  return (mayFallBack ? openBackupWithSameTotal(check, opened) : undefined) ?? opened;
}

function describeMissing(device: Device): string {
  return device.size < SUPERBLOCK_OFFSET + SUPERBLOCK_SIZE
    ? "it is too short to hold a file system"
    : "there is no ext2, ext3 or ext4 superblock";
}
