/** Whether an inode is garbage: bytes that never were this inode, rather than an inode with a fault. */
import { sameBytes, TWO_TO_32 } from "../util/bytes.js";
import { ExtentNode } from "../format/inode/extent-node.js";
import { FileType, InodeFlag } from "../format/inode/inode-flags.js";
import { BASE_INODE_SIZE, type Inode, MAP_SIZE, MAP_WORDS } from "../format/inode/inode.js";
import { numberByChecksum, numbersByHalfChecksum } from "../format/inode/number-by-checksum.js";
import { tolerantly } from "./errors.js";
import type { FileSystem } from "./file-system.js";

/** Whether the map area holds nothing that could be followed. */
export function hasWildMap(fs: FileSystem, inode: Inode): boolean {
  if (inode.has(InodeFlag.extents)) return !ExtentNode.rootOf(inode).headerIsValid;
  if (inode.linkCount === 0 || inode.has(InodeFlag.inlineData)) return false;
  if (!inode.isRegular && !inode.isDirectory && !(inode.isSymlink && inode.sizeLow > MAP_SIZE)) return false;
  let outside = 0;
  for (let word = 0; word < MAP_WORDS; word++) if (inode.mapWord(word) >= fs.geometry.blockCount) outside++;
  return outside > MAP_WORDS / 2;
}

/** Random bytes hardly ever have fields that go together. */
function hasPossibleFields(fs: FileSystem, inode: Inode): boolean {
  const { type, extraSize, recordSize } = inode;
  if (extraSize % 4 !== 0 || extraSize > recordSize - BASE_INODE_SIZE) return false;
  if (type === FileType.unknown) return inode.linkCount === 0 && inode.mode === 0;
  if (inode.has(InodeFlag.inlineData)) return inode.size <= recordSize;
  return inode.isRegular || inode.isDirectory || inode.size < fs.blockSize;
}

/**
 * Whether the record is another inode's, as after a write that went to the wrong place. Its checksum is then right for
 * that inode's number, which a CRC run backwards gives. Any mismatch gives some number, so the other inode must agree.
 */
export function isMisplaced(fs: FileSystem, inode: Inode): boolean {
  if (!fs.hasInodeChecksums || fs.inodeChecksumIsValid(inode)) return false;
  const { inodeCount, inodesPerBlock } = fs.geometry;
  const numbers = inode.hasHighChecksum
    ? [numberByChecksum(inode, fs.checksumSeed)]
    : numbersByHalfChecksum(inode, fs.checksumSeed, inodeCount).filter(
        (number) => (number - inode.number) % inodesPerBlock === 0,
      );
  return numbers.some((number) => {
    const twin = fs.geometry.holdsInode(number) ? tolerantly(() => fs.readInode(number)) : undefined;
    if (!twin || !fs.inodeChecksumIsValid(twin)) return false;
    if (twin.generation === inode.generation && twin.generation !== 0) return true;
    return inode.hasHighChecksum ? twin.storedChecksum === inode.storedChecksum : sameBytes(twin.bytes, inode.bytes);
  });
}

/** Judged by its fields. A wrong checksum alone proves nothing: a damaged UUID makes every one of them wrong. */
export function isGarbage(fs: FileSystem, inode: Inode): boolean {
  if (hasWildMap(fs, inode)) return true;
  return !hasPossibleFields(fs, inode) && !(fs.hasInodeChecksums && fs.inodeChecksumIsValid(inode));
}

/** Whether an inode is as it was written: by its checksum, or without one by its looks. */
export function isIntact(fs: FileSystem, inode: Inode): boolean {
  return fs.hasInodeChecksums ? fs.inodeChecksumIsValid(inode) : !isGarbage(fs, inode);
}

/** Garbage that would pass for a special file. No one fault gives it a wild size, a wild block count and a deletion time. */
export function isNoise(fs: FileSystem, inode: Inode): boolean {
  const sectors = fs.geometry.clusterCount * fs.sectorsPerCluster;
  const hasWildCounts = inode.size > TWO_TO_32 * fs.blockSize && fs.sectorsOf(inode) > sectors;
  return hasWildCounts && inode.deleteTime !== 0 && !inode.mapsBlocks && isGarbage(fs, inode);
}
