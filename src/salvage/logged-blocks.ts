/** Destroyed extent, indirect, attribute and directory blocks, from the journal's copies. */
import { viewOf } from "../format/bytes.js";
import type { Entry } from "../format/directory-entry.js";
import { ExtentNode } from "../format/extent-node.js";
import type { BlockRange } from "../format/geometry.js";
import { IndexNode } from "../format/index-node.js";
import { FileType, InodeFlag } from "../format/inode-flags.js";
import { Inode, ReservedInode } from "../format/inode.js";
import { buildLeaf } from "../fs/directory-builder.js";
import { Directory } from "../fs/directory.js";
import { Mapping } from "../fs/mapping.js";
import { isSoundAttributeBlock, isSoundBlock, isSoundMapBlock, isWellFormed } from "../fs/sound-blocks.js";
import type { Epoch, OldCopy } from "../journal/history.js";
import { countNames, recordsIn, tracesIn } from "./entries.js";
import { exactTime, type Scene } from "./scene.js";
import { claimMap } from "./survey.js";

/** A change in the same tick of the clock as the commit may have come after it. */
function isUnchangedSince(inode: Inode, { time }: Epoch): boolean {
  return inode.holds("changeTimeExtra") ? exactTime(inode, "changeTime") < time : inode.time("changeTime") + 1 <= time;
}

/** What a block of a map points to. */
export function targetsOf(bytes: Uint8Array, hasExtents: boolean): BlockRange[] {
  if (!hasExtents) {
    const view = viewOf(bytes);
    const pointers = Array.from({ length: bytes.length / 4 }, (_, slot) => view.getUint32(4 * slot, true));
    return pointers.filter((start) => start !== 0).map((start) => ({ start, count: 1 }));
  }
  const node = ExtentNode.inBlock(bytes);
  return Array.from({ length: node.count }, (_, entry) =>
    node.depth > 0
      ? { start: node.child(entry), count: 1 }
      : { start: node.physical(entry), count: node.length(entry) },
  );
}

/** Whether the file has just as many blocks as it records, once it has those of a destroyed leaf of its map. */
function completes({ fs }: Scene, inode: Inode, leaf: Uint8Array): boolean {
  const { blockCount, treeBlocks } = new Mapping(fs, inode);
  const regained = targetsOf(leaf, inode.has(InodeFlag.extents)).reduce((sum, { count }) => sum + count, 0);
  const blocks = blockCount + treeBlocks.length + regained + Number(fs.attributeBlockOf(inode) !== 0);
  return blocks * fs.sectorsPerCluster === fs.sectorsOf(inode);
}

/** For a copy that later transactions, now gone, may have outdated. */
function isStillItsMap(scene: Scene, inode: Inode, { bytes, epoch }: OldCopy): boolean {
  if (isUnchangedSince(inode, epoch)) return true;
  // Linux takes no block from a directory. With checksums, the search finds those that it has gained too.
  if (inode.isDirectory && !scene.fs.hasChecksums) return existedAt(scene, inode, epoch);
  // A small inode has whole seconds, and so cannot tell whether it changed before the commit or after.
  return !inode.holds("changeTimeExtra") && inode.time("changeTime") <= epoch.time && completes(scene, inode, bytes);
}

/** A block that still has its shape has been followed by the survey, so the file itself has claimed what it points to. */
function mapCopyFits(scene: Scene, inode: Inode, block: number, { bytes, epoch }: OldCopy): boolean {
  const { fs } = scene;
  const hasExtents = inode.has(InodeFlag.extents);
  if (!isSoundMapBlock(fs, inode, bytes)) return false;
  const found = fs.readBlocks(block);
  const hasShape = !hasExtents || ExtentNode.inBlock(found).headerIsValid;
  const own = new Set(hasShape ? targetsOf(found, hasExtents).map(({ start }) => start) : []);
  const verdicts = targetsOf(bytes, hasExtents).map((range) => own.has(range.start) || scene.areOrphaned(range));
  if (scene.isLatest(epoch)) return !verdicts.includes(false);
  return verdicts.every(Boolean) && !(hasExtents && hasShape) && isStillItsMap(scene, inode, { bytes, epoch });
}

/** A restored block may lead to more that are destroyed, which join the same list. */
export function* restoreMapBlocks(scene: Scene): Generator<void> {
  const { fs, damagedMapBlocks } = scene;
  for (const { inode: number, block } of damagedMapBlocks.values()) {
    const copy = scene.history?.copyOf(block);
    const inode = fs.readInode(number);
    if (!copy || !mapCopyFits(scene, inode, block, copy)) continue;
    fs.writeBlocks(block, copy.bytes);
    damagedMapBlocks.delete(block);
    scene.propose({
      structure: "mapBlock",
      source: "journal",
      certain: scene.isCurrent(copy.epoch),
      inodes: [number],
      block,
    });
    claimMap(scene, inode);
    yield;
  }
}

export function restoreAttributeBlocks(scene: Scene): void {
  const { fs, damagedAttributeBlocks } = scene;
  for (const [block, inodes] of damagedAttributeBlocks) {
    const copy = scene.history?.copyOf(block);
    if (!copy || !isSoundAttributeBlock(fs, block, copy.bytes)) continue;
    // An older copy may be another file's access list.
    if (!scene.isLatest(copy.epoch) && !inodes.every((inode) => isUnchangedSince(fs.readInode(inode), copy.epoch)))
      continue;
    fs.writeBlocks(block, copy.bytes);
    damagedAttributeBlocks.delete(block);
    scene.propose({
      structure: "attributeBlock",
      source: "journal",
      certain: scene.isCurrent(copy.epoch),
      inodes,
      block,
    });
  }
}

/** Whether an inode stood for the same file at that time. Its number may have been used again since. */
function existedAt(scene: Scene, inode: Inode, epoch: Epoch): boolean {
  const { fs } = scene;
  const position = fs.positionOfInode(inode.number);
  const copy = scene.history?.copyOf(Math.floor(position / fs.blockSize), epoch.age);
  const then = copy && new Inode(copy.bytes, inode.recordSize, inode.number, position % fs.blockSize);
  if (then && then.linkCount > 0 && then.generation === inode.generation) return true;
  if (copy && (copy.epoch.age === epoch.age || scene.isLatest(copy.epoch))) return false;
  return inode.holds("creationTimeExtra")
    ? exactTime(inode, "creationTime") < epoch.time
    : isUnchangedSince(inode, epoch);
}

/** Whether an entry of an old copy can still be true. */
function entryHolds(scene: Scene, directory: number, { inode: number, fileType }: Entry, epoch: Epoch): boolean {
  const { fs, states } = scene;
  if (!fs.geometry.holdsInode(number) || number === ReservedInode.root) return false;
  // The name of a lost file is worth having, if only to say what is lost.
  if (states.isMissing(number)) return scene.isLatest(epoch) && scene.wasInUse(number) !== false;
  if (!states.lacksName(number) || (fileType !== FileType.unknown && fileType !== states.typeOf(number))) return false;
  const inode = fs.readInode(number);
  if (inode.isDirectory && ![0, directory].includes(new Directory(fs, inode).parent)) return false;
  // A checker may have moved the entry to another block, from which a later mount has deleted it.
  return epoch.mountsAgo === 0 || scene.isCurrent(epoch) || existedAt(scene, inode, epoch);
}

/** The copy, or as much of it as holds. Nothing, if none does. */
function usablePart(
  scene: Scene,
  directory: Directory,
  logical: number,
  { bytes, epoch }: OldCopy,
): Uint8Array | undefined {
  const { fs } = scene;
  const { inode } = directory;
  const entries = Array.from(recordsIn(bytes, fs.blockSize), (record) => ({
    ...record.toEntry(directory.storesHashFor(record)),
    isDot: record.dots > 0,
  }));
  const startsWithDots = entries.at(0)?.isDot === true;
  if (startsWithDots !== (logical === 0) || (startsWithDots && entries[0].inode !== inode.number)) return undefined;
  // The passes rebuild an index from its leaves.
  if (IndexNode.recognise(bytes)) return scene.isCurrent(epoch) && inode.has(InodeFlag.indexed) ? bytes : undefined;
  const held = entries.filter((entry) => entry.isDot || entryHolds(scene, inode.number, entry, epoch));
  if (held.length === entries.length && scene.isLatest(epoch)) return bytes;
  return held.some(({ isDot }) => !isDot) ? buildLeaf(fs, inode, held) : undefined;
}

/** Whether the block still names a file that the copy does not, which the passes would keep. */
function knowsMore(scene: Scene, block: number, part: Uint8Array): boolean {
  const { fs, states } = scene;
  const restored = new Set(Array.from(recordsIn(part, fs.blockSize), ({ inode }) => inode));
  for (const { inode } of tracesIn(fs, fs.readBlocks(block)))
    if (states.lacksName(inode) && !restored.has(inode)) return true;
  return false;
}

/** With `latestOnly` false, call it only once every other name has been counted. */
export function* restoreDirectoryBlocks(scene: Scene, latestOnly: boolean): Generator<void> {
  const { fs, damagedDirectoryBlocks } = scene;
  for (const { inode, block, logical } of damagedDirectoryBlocks.values()) {
    const copy = scene.history?.copyOf(block);
    if (!copy || (latestOnly && !scene.isLatest(copy.epoch))) continue;
    const directory = Directory.open(fs, inode);
    const isSound = isWellFormed(fs, copy.bytes) && isSoundBlock(fs, directory.checksumSeed, copy.bytes);
    const part = isSound ? usablePart(scene, directory, logical, copy) : undefined;
    const certain = part === copy.bytes && scene.isCurrent(copy.epoch);
    if (!part || (!certain && knowsMore(scene, block, part))) continue;
    fs.writeBlocks(block, part);
    damagedDirectoryBlocks.delete(block);
    const named = Array.from(recordsIn(part, fs.blockSize), (record) => (record.dots === 0 ? record.inode : 0));
    const inodes = [inode, ...named.filter((number) => number !== 0 && scene.states.isLive(number))];
    scene.propose({ structure: "directoryBlock", source: "journal", certain, inodes, block });
    countNames(scene, inode, part);
    yield;
  }
}
