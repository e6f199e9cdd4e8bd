/**
 * Every checksum starts from a seed that the UUID gives, so they all fail if a tool changes the UUID alone. The check then
 * goes by the old seed, under which real damage still shows, and can still be salvaged.
 */
import { salvage } from "../../../problems/index.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { Feature } from "../../format/superblock/features.js";
import { type Superblock, SUPERBLOCK_OFFSET } from "../../format/superblock/superblock.js";
import { tolerantly } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import { findAllBackups, haveSameOrigin } from "../../fs/layout/backups.js";
import { Directory } from "../../fs/read/directory.js";
import { linkedInodes } from "../../fs/read/linked-inodes.js";
import { seedBehind } from "../../salvage/sources/crc-algebra.js";
import { seedOfDirectoryBlock } from "../../salvage/sources/search.js";
import { bytesOf, isZero } from "../../util/bytes.js";
import type { Check } from "../check.js";

/** The seed that the root's first block shows, if the root's inode confirms it. */
function seedOfRoot(fs: FileSystem): number | undefined {
  const root = fs.readInode(ReservedInode.root);
  const bytes = root.isDirectory ? new Directory(fs, root).area(0)?.bytes : undefined;
  const own = bytes && seedOfDirectoryBlock(bytes, IndexNode.recognise(bytes));
  const seed = own === undefined ? undefined : seedBehind(own, bytesOf(Uint32Array.of(root.number, root.generation)));
  return seed !== undefined && root.checksumIsValid(seed) ? seed : undefined;
}

/** Whether it explains some inodes, and none has been rewritten under the new UUID, as by a change that was broken off. */
function explainsInodes(fs: FileSystem, oldSeed: number): boolean {
  let explainsAny = false;
  for (const inode of linkedInodes(fs)) {
    const isOld = inode.checksumIsValid(oldSeed);
    if (!isOld && fs.inodeChecksumIsValid(inode)) return false;
    explainsAny ||= isOld && !isZero(inode.bytes);
  }
  return explainsAny;
}

/** A backup that still has another UUID. */
function findOldBackup(fs: FileSystem): Superblock | undefined {
  for (const { superblock } of findAllBackups(fs.device, fs.superblock))
    if (haveSameOrigin(fs.superblock, superblock) && superblock.checksumSeed !== fs.checksumSeed) return superblock;
  return undefined;
}

/** The descriptors are no guide: they may be damaged too, or a check that stopped early has given them new checksums. */
function findOldSeed(fs: FileSystem): number | undefined {
  const root = fs.readInode(ReservedInode.root);
  if (root.isDirectory && fs.inodeChecksumIsValid(root)) return undefined;
  const seed = tolerantly(() => seedOfRoot(fs)) ?? findOldBackup(fs)?.checksumSeed;
  return seed !== undefined && explainsInodes(fs, seed) ? seed : undefined;
}

/** With `stable_inodes`, the keys of encrypted files may derive from the UUID, so only the old one opens them. */
function uuidToRestore(fs: FileSystem, seed: number): Uint8Array | undefined {
  const backup = fs.has(Feature.stableInodes) ? findOldBackup(fs) : undefined;
  return backup?.checksumSeed === seed ? backup.uuid : undefined;
}

function withSeed(superblock: Superblock, seed: number, uuid: Uint8Array | undefined): Superblock {
  const changed = superblock.copy();
  if (uuid) {
    changed.uuid.set(uuid);
  } else {
    changed.setFeature(Feature.checksumSeed, true);
    changed.checksumSeedField = seed;
  }
  changed.updateChecksum();
  return changed;
}

/** The same file system, unless its UUID has changed. A read-only check goes by the old seed too, to tell what else is wrong. */
export function withOldSeed(check: Check, fs: FileSystem): FileSystem {
  const { readOnly, now } = check.options;
  const mayHaveChanged = check.options.salvage && fs.hasInodeChecksums && !fs.has(Feature.checksumSeed);
  const seed = mayHaveChanged ? check.lookUp(() => tolerantly(() => findOldSeed(fs))) : undefined;
  if (seed === undefined) return fs;
  const uuid = uuidToRestore(fs, seed);
  const isAgreed = check.decide(uuid ? salvage.neededUuidChanged : salvage.uuidChanged, {});
  if (!isAgreed && !readOnly) return fs;
  if (!uuid && fs.has(Feature.stableInodes))
    check.notice("No backup has the old UUID. Encrypted files may open only once it is set again.", "warning");
  const superblock = withSeed(fs.superblock, seed, uuid);
  check.concerns.requirePasses();
  if (readOnly) check.concerns.markUnmountable();
  else fs.device.write(superblock.bytes, SUPERBLOCK_OFFSET);
  if (!uuid) check.toRemake.add("checksums");
  return new FileSystem(fs.device, superblock, { now });
}
