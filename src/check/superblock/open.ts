/** Opens the file system from the best superblock there is. */
import { type Problem, setup } from "../../../problems/index.js";
import { type Device, OperationalError, ReadError } from "../../device/device.js";
import { featuresIn, ForeignFeature, isSupported, Feature } from "../../format/features.js";
import { findImpossibleField } from "../../format/geometry.js";
import {
  ENCODING_UTF8_12_1,
  Revision,
  type Superblock,
  SUPERBLOCK_OFFSET,
  SUPERBLOCK_SIZE,
} from "../../format/superblock.js";
import { DamageError } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import { faultOf, findBackups, readSuperblock, readSuperblockAt } from "../../fs/find-superblock.js";
import { identify, refusalOf } from "../../fs/identify.js";
import { GROUP_PARTS } from "../../fs/group-table.js";
import type { Session } from "../context.js";
import { headerRanges } from "../pass1/layout.js";
import { BitSet } from "../state/bit-set.js";

function refuseUnsupported(superblock: Superblock): void {
  if (superblock.has(ForeignFeature.journalDevice))
    throw new OperationalError("this is an external journal; check the file system that uses it");
  if (superblock.revision > Revision.dynamic)
    throw new OperationalError(`revision ${superblock.revision} of the format is not supported`);
  const unknown = featuresIn(superblock.view).filter((feature) => !isSupported(feature));
  if (unknown.length > 0)
    throw new OperationalError(
      `the file system has unsupported features: ${unknown.map(({ name }) => name).join(", ")}`,
    );
  if (superblock.has(Feature.casefold) && superblock.encoding !== ENCODING_UTF8_12_1) {
    throw new OperationalError(`the file system has unsupported name encoding ${superblock.encoding}`);
  }
}

/** Why the descriptors cannot be right: a part lies outside its place, or on another. */
function faultOfDescriptors(fs: FileSystem): string | undefined {
  const taken = new BitSet();
  const overlaps = new BitSet();
  for (const { start, count } of headerRanges(fs)) taken.add(start, count);
  for (const descriptor of fs.groups) {
    for (const part of GROUP_PARTS) {
      if (!fs.groups.isInPlace(descriptor, part)) return `group ${descriptor.group} points outside its place`;
      taken.add(descriptor[part], part === "inodeTable" ? fs.geometry.inodeTableBlocks : 1, overlaps);
    }
    if (!overlaps.isEmpty) return `group ${descriptor.group} points to blocks that are taken`;
  }
  return undefined;
}

/** A backup's marks of what was never used date from when the file system was made. */
function openBackup(session: Session, device: Device, superblock: Superblock, block: number): FileSystem {
  refuseUnsupported(superblock);
  const fs = new FileSystem(device, superblock, { now: session.options.now, backup: block });
  for (const descriptor of superblock.hasGroupChecksums ? fs.groups : []) {
    descriptor.forgetUnused();
    descriptor.checksum = fs.groups.checksumFor(descriptor, fs.checksumSeed);
  }
  return fs;
}

function openNamed(session: Session, device: Device, block: number): FileSystem {
  const superblock = readSuperblockAt(device, block, session.options.blockSize);
  const fault = superblock ? faultOf(superblock) : "is not there";
  if (!superblock || fault) throw new OperationalError(`the superblock in block ${block} ${fault}`);
  if (block * superblock.blockSize > SUPERBLOCK_OFFSET) return openBackup(session, device, superblock, block);
  refuseUnsupported(superblock);
  return new FileSystem(device, superblock, { now: session.options.now });
}

function openFirstSoundBackup(
  session: Session,
  device: Device,
  primary: Superblock | undefined,
  isWanted: (backup: FileSystem) => boolean = () => true,
): FileSystem | undefined {
  for (const { superblock, block } of findBackups(device, primary, session.options.blockSize)) {
    const fs = attempt(() => openBackup(session, device, superblock, block));
    if (typeof fs === "string" || faultOfDescriptors(fs) || !isWanted(fs)) continue;
    session.notice(`Using the backup superblock in block ${block}.`);
    return fs;
  }
  return undefined;
}

/**
 * Where the inode total does not fit the layout, either may be the damaged one, and correcting a sound total would
 * lose files. A backup whose layout does give that total settles it.
 */
function openBackupWithSameTotal(
  session: Session,
  { device, superblock, geometry }: FileSystem,
): FileSystem | undefined {
  if (superblock.inodeCount === geometry.inodeCount) return undefined;
  return openFirstSoundBackup(
    session,
    device,
    superblock,
    (backup) => backup.geometry.inodeCount === superblock.inodeCount,
  );
}

/** The file system, or why its descriptors cannot be had. */
function attempt(open: () => FileSystem): FileSystem | string {
  try {
    return open();
  } catch (error) {
    if (error instanceof DamageError || error instanceof ReadError) return error.message;
    throw error;
  }
}

function refuse(session: Session, device: Device, primary: Superblock | undefined, fault: string): never {
  const backup = findBackups(device, primary).next();
  const hint = backup.done
    ? ""
    : `; a backup superblock lies in block ${backup.value.block}, which -y or -b ${backup.value.block} would use`;
  const field = primary?.checksumIsValid ? findImpossibleField(primary) : undefined;
  if (field) session.report(setup.impossibleSuperblockField, { text: field.name, number: field.value });
  const claimed = primary && !field ? primary.count("blockCount") * primary.blockSize : 0;
  const shortfall =
    claimed > device.size
      ? `; the device has only ${device.size} of the file system's ${claimed} bytes, so it may be cut short`
      : "";
  throw new OperationalError(fault + shortfall + hint);
}

/** `isFirst` is false once the run has written the superblock that it chose as the primary. */
export function openFileSystem(session: Session, device: Device, isFirst: boolean): FileSystem {
  const { options } = session;
  if (options.superblock !== undefined && isFirst) return openNamed(session, device, options.superblock);
  if (device.size === 0) throw new OperationalError("it is empty, or too short to hold a file system");
  const primary = readSuperblock(device);
  const foreign = primary ? undefined : identify(device);
  // What is left of an ext4 under a newer format must not be brought back over it.
  if (foreign) throw new OperationalError(refusalOf(foreign));
  if (primary?.checksumIsValid && !findImpossibleField(primary)) refuseUnsupported(primary);
  if (primary && options.blockSize !== undefined && options.blockSize !== primary.blockSize && !faultOf(primary)) {
    throw new OperationalError(`the block size is ${primary.blockSize}, not ${options.blockSize}`);
  }
  const superblockFault = primary ? faultOf(primary) : undefined;
  const opened = !primary
    ? describeMissing(device)
    : superblockFault
      ? `the superblock ${superblockFault}`
      : attempt(() => new FileSystem(device, primary, { now: options.now }));
  const mayFallBack = options.mode !== "preen";
  const fallBack = (problem: Problem, error: string): FileSystem | undefined => {
    session.report(problem, { error });
    return mayFallBack ? openFirstSoundBackup(session, device, primary) : undefined;
  };
  if (typeof opened === "string") return fallBack(setup.openFailed, opened) ?? refuse(session, device, primary, opened);
  const fault = faultOfDescriptors(opened);
  if (fault) return fallBack(setup.descriptorsImplausible, fault) ?? opened;
  return (mayFallBack ? openBackupWithSameTotal(session, opened) : undefined) ?? opened;
}

function describeMissing(device: Device): string {
  return device.size < SUPERBLOCK_OFFSET + SUPERBLOCK_SIZE
    ? "it is too short to hold a file system"
    : "there is no ext2, ext3 or ext4 superblock";
}
