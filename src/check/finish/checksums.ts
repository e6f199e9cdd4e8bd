/** Takes a sound file system from a stored seed to the one that its UUID gives, as older boot loaders know no other. */
import { Feature } from "../../format/superblock/features.js";
import { FileSystem } from "../../fs/file-system.js";
import { reseed } from "../../fs/write/reseed.js";

/** The hashes of attributes in inodes of their own depend on the seed too, and the multi-mount block is in use. */
export function canRewriteChecksums(fs: FileSystem): boolean {
  return !fs.has(Feature.attributeInodes) && !fs.has(Feature.multiMountProtection);
}

/** `old` must have been flushed, and is of no use afterwards. */
export function rewriteChecksums(old: FileSystem): void {
  const superblock = old.superblock.copy();
  superblock.setFeature(Feature.checksumSeed, false);
  superblock.checksumSeedField = 0;
  const fs = new FileSystem(old.device, superblock, { now: old.now, descriptors: old.groups.bytes.slice() });
  reseed(old, fs);
  fs.backupsAreStale = true;
  fs.flush();
}
