/**
 * Every checksum starts from a seed that the UUID gives, so they all fail if a tool changes the UUID alone, and some if
 * writing them anew is broken off. The check then goes by the seed of most, under which real damage can still be salvaged.
 */
import { salvage } from "../../../problems/index.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { Feature } from "../../format/superblock/features.js";
import { type Superblock, SUPERBLOCK_OFFSET } from "../../format/superblock/superblock.js";
import { tolerantly } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import { isMisplaced } from "../../fs/garbage-inode.js";
import { firstBackupOf, haveSameOrigin } from "../../fs/layout/backups.js";
import { Directory } from "../../fs/read/directory.js";
import { linkedInodes } from "../../fs/read/linked-inodes.js";
import { isSoundBlock } from "../../fs/sound-blocks.js";
import { reseed } from "../../fs/write/reseed.js";
import { seedBehind } from "../../salvage/sources/crc-algebra.js";
import { seedOfDirectoryBlock } from "../../salvage/sources/search.js";
import { bytesOf, isZero, sameBytes } from "../../util/bytes.js";
import type { Check } from "../check.js";

/** A seed that is not the superblock's, and that some checksums have. */
interface OtherSeed {
  readonly seed: number;
  readonly isOfMost: boolean;
  /** Whether others have the superblock's. */
  readonly isMixed: boolean;
}

function firstEntriesOf(fs: FileSystem, inode: Inode): Uint8Array | undefined {
  return inode.isDirectory && inode.mapsBlocks ? tolerantly(() => new Directory(fs, inode).area(0)?.bytes) : undefined;
}

function seedOfUuid(superblock: Superblock): number {
  const plain = superblock.copy();
  plain.setFeature(Feature.checksumSeed, false);
  return plain.checksumSeed;
}

/** The seed that the root's first block shows, or else that of the UUID, if the root's inode confirms it. */
function seedOfRoot(fs: FileSystem, root: Inode): number | undefined {
  const bytes = firstEntriesOf(fs, root);
  const own = bytes && seedOfDirectoryBlock(bytes, IndexNode.recognise(bytes));
  const shown = own === undefined ? [] : [seedBehind(own, bytesOf(Uint32Array.of(root.number, root.generation)))];
  return [...shown, seedOfUuid(fs.superblock)].find((seed) => root.checksumIsValid(seed));
}

/** Nothing, unless a descriptor, an inode or a directory has the seed. */
function weighSeed(fs: FileSystem, seed: number): OtherSeed | undefined {
  const descriptorsWith = (each: number): number =>
    [...fs.groups].filter((descriptor) => descriptor.checksum === fs.groups.checksumFor(descriptor, each)).length;
  let others = descriptorsWith(seed);
  let own = descriptorsWith(fs.checksumSeed);
  let isInDirectory = false;
  for (const inode of linkedInodes(fs)) {
    const isOwn = fs.inodeChecksumIsValid(inode);
    if (isOwn) own++;
    else if (inode.checksumIsValid(seed)) others++;
    const bytes = isOwn && others === 0 && !isInDirectory ? firstEntriesOf(fs, inode) : undefined;
    if (bytes && isSoundBlock(fs, inode.checksumSeed(seed), bytes)) isInDirectory = true;
  }
  return others > 0 || isInDirectory ? { seed, isOfMost: others > own, isMixed: own > 0 } : undefined;
}

function findOtherSeed(fs: FileSystem, backup: Superblock | undefined): OtherSeed | undefined {
  const root = fs.readInode(ReservedInode.root);
  // The seed and the number go into a checksum together, so inodes in the wrong place look as if they had another seed.
  const isDoubtful = !isZero(root.bytes) && !fs.inodeChecksumIsValid(root) && !isMisplaced(fs, root);
  const seed = (isDoubtful ? seedOfRoot(fs, root) : undefined) ?? backup?.checksumSeed ?? fs.checksumSeed;
  return seed === fs.checksumSeed ? undefined : weighSeed(fs, seed);
}

function backupWithOtherUuid(fs: FileSystem): Superblock | undefined {
  const backup = firstBackupOf(fs);
  const isOwn = backup?.checksumIsValid && haveSameOrigin(fs.superblock, backup);
  return isOwn && !sameBytes(backup.uuid, fs.superblock.uuid) ? backup : undefined;
}

function withSeed(original: Superblock, seed: number, uuid = original.uuid): Superblock {
  const superblock = original.copy();
  superblock.uuid.set(uuid);
  if (superblock.checksumSeed !== seed) {
    superblock.setFeature(Feature.checksumSeed, true);
    superblock.checksumSeedField = seed;
  }
  superblock.updateChecksum();
  return superblock;
}

function unifySeeds(fs: FileSystem, seed: number): void {
  reseed(new FileSystem(fs.device, withSeed(fs.superblock, seed), { now: fs.now }), fs);
  fs.flushPrimary();
}

/** The same file system, unless its UUID has changed. A read-only check goes by the old seed too, to tell what else is wrong. */
export function withOldSeed(check: Check, fs: FileSystem): FileSystem {
  const { readOnly, now } = check.options;
  if (!check.options.salvage || !fs.hasInodeChecksums) return fs;
  const backup = check.lookUp(() => backupWithOtherUuid(fs));
  const other = check.lookUp(() => tolerantly(() => findOtherSeed(fs, backup)));
  // With stable_inodes, the keys of encrypted files may derive from the UUID. The checksums tell which one is the first.
  const seeds = [other?.seed, fs.has(Feature.checksumSeed) && fs.checksumSeed];
  const isStable = fs.has(Feature.stableInodes);
  const uuid = isStable && backup && seeds.includes(seedOfUuid(backup)) ? backup.uuid : undefined;
  if (!other && !uuid) return fs;
  if (!check.decide(uuid ? salvage.neededUuidChanged : salvage.uuidChanged, {}) && !readOnly) return fs;
  if (isStable && !uuid)
    check.notice("No backup has the old UUID. Encrypted files may open only once it is set again.", "warning");
  const takesOther = other !== undefined && (other.isOfMost || uuid !== undefined);
  const superblock = withSeed(fs.superblock, takesOther ? other.seed : fs.checksumSeed, uuid);
  check.concerns.requirePasses();
  if (readOnly) check.concerns.markUnmountable();
  else fs.device.write(superblock.bytes, SUPERBLOCK_OFFSET);
  if (superblock.has(Feature.checksumSeed) && !fs.has(Feature.checksumSeed)) check.toRemake.add("checksums");
  const opened = new FileSystem(fs.device, superblock, { now });
  if (other?.isMixed && !readOnly) unifySeeds(opened, takesOther ? fs.checksumSeed : other.seed);
  return opened;
}
