/**
 * Every checksum starts from a seed that the UUID gives, so they all fail if a tool changes the UUID alone. The check then
 * goes by the old seed, under which real damage still shows, and can still be salvaged.
 */
import { salvage } from "../../../problems/index.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { Feature } from "../../format/superblock/features.js";
import { SUPERBLOCK_OFFSET } from "../../format/superblock/superblock.js";
import { tolerantly } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import { Directory } from "../../fs/read/directory.js";
import { linkedInodes } from "../../fs/read/linked-inodes.js";
import { seedBehind } from "../../salvage/sources/crc-algebra.js";
import { seedOfDirectoryBlock } from "../../salvage/sources/search.js";
import { bytesOf } from "../../util/bytes.js";
import type { Check } from "../check.js";

/** The seed that the root's first block shows, if the root's inode confirms it. */
function seedOfRoot(fs: FileSystem): number | undefined {
  const root = fs.readInode(ReservedInode.root);
  const bytes = root.isDirectory ? new Directory(fs, root).area(0)?.bytes : undefined;
  const own = bytes && seedOfDirectoryBlock(bytes, IndexNode.recognise(bytes));
  const seed = own === undefined ? undefined : seedBehind(own, bytesOf(Uint32Array.of(root.number, root.generation)));
  return seed !== undefined && root.checksumIsValid(seed) ? seed : undefined;
}

/** Whether some inodes have been rewritten under the new UUID, as by a change that was broken off. */
function isPartlyRewritten(fs: FileSystem, oldSeed: number): boolean {
  for (const inode of linkedInodes(fs))
    if (fs.inodeChecksumIsValid(inode) && !inode.checksumIsValid(oldSeed)) return true;
  return false;
}

function findOldSeed(fs: FileSystem): number | undefined {
  const matches = (seed: number): boolean =>
    [...fs.groups].every((each) => each.checksum === fs.groups.checksumFor(each, seed));
  const first = fs.groups.at(0);
  if (first.checksum === fs.groups.checksumFor(first, fs.checksumSeed)) return undefined;
  const seed = tolerantly(() => seedOfRoot(fs));
  return seed !== undefined && matches(seed) && !isPartlyRewritten(fs, seed) ? seed : undefined;
}

/** The same file system, unless its UUID has changed. A read-only check goes by the old seed too, to tell what else is wrong. */
export function withOldSeed(check: Check, fs: FileSystem): FileSystem {
  const { readOnly, now } = check.options;
  const mayHaveChanged = check.options.salvage && fs.hasInodeChecksums && !fs.has(Feature.checksumSeed);
  const seed = mayHaveChanged ? check.lookUp(() => findOldSeed(fs)) : undefined;
  if (seed === undefined) return fs;
  const isAgreed = check.decide(salvage.uuidChanged, {});
  if (!isAgreed && !readOnly) return fs;
  const superblock = fs.superblock.copy();
  superblock.setFeature(Feature.checksumSeed, true);
  superblock.checksumSeedField = seed;
  superblock.updateChecksum();
  check.concerns.requirePasses();
  if (readOnly) check.concerns.markUnmountable();
  else fs.device.write(superblock.bytes, SUPERBLOCK_OFFSET);
  check.toRemake.add("checksums");
  return new FileSystem(fs.device, superblock, { now });
}
