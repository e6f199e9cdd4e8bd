/** Laying out a whole directory afresh, as a plain list or with a hash index. */
import {
  DOT,
  DOT_DOT,
  type Entry,
  EntryView,
  LEAF_TAIL_SIZE,
  packEntries,
  sealLeaf,
  sizeOfEntry,
} from "../format/directory-entry.js";
import { Feature } from "../format/features.js";
import { indexCapacity, IndexNode, maxIndexLevels } from "../format/index-node.js";
import { FileType, InodeFlag } from "../format/inode-flags.js";
import type { Inode } from "../format/inode.js";
import { HashVersion } from "../format/name-hash.js";
import { Directory } from "./directory.js";
import { NoSpaceError } from "./errors.js";
import { resizeFile } from "./file-data.js";
import type { FileSystem } from "./file-system.js";
import { setInlineTail } from "./inline-data.js";
import { resetMap } from "./inodes.js";

export const DEFAULT_SLACK_PERCENT = 20;

export interface Layout {
  readonly indexed: boolean;
  /** How much of each indexed leaf to leave free. */
  readonly slackPercent?: number;
  /** Pad a plain directory with empty blocks to this many. */
  readonly minimumBlocks?: number;
}

interface Child {
  readonly hash: number;
  readonly block: number;
}

export function leafCapacity(fs: FileSystem): number {
  return fs.blockSize - (fs.hasChecksums ? LEAF_TAIL_SIZE : 0);
}

export function entryType(fs: FileSystem, type: number): number {
  return fs.has(Feature.fileType) ? type : FileType.unknown;
}

export function dotEntries(fs: FileSystem, self: number, parent: number): Entry[] {
  const fileType = entryType(fs, FileType.directory);
  return [
    { inode: self, name: DOT, fileType },
    { inode: parent, name: DOT_DOT, fileType },
  ];
}

export function buildLeaf(fs: FileSystem, directory: Inode, entries: readonly Entry[]): Uint8Array {
  const block = fs.newBlock();
  packEntries(block.subarray(0, leafCapacity(fs)), fs.blockSize, entries);
  if (fs.hasChecksums) sealLeaf(block, directory.checksumSeed(fs.checksumSeed));
  return block;
}

/** Where each leaf starts in a list of entries. A leaf is closed once less than `slack` bytes of it are free. */
function leafStarts(entries: readonly Entry[], capacity: number, slack: number): number[] {
  const starts = [0];
  let free = capacity;
  entries.forEach((entry, index) => {
    if (index > 0 && (sizeOfEntry(entry) > free || free < slack)) {
      starts.push(index);
      free = capacity;
    }
    free -= sizeOfEntry(entry);
  });
  return starts;
}

function buildLeaves({ fs, inode }: Directory, entries: readonly Entry[], starts: readonly number[]): Uint8Array[] {
  return starts.map((start, leaf) => buildLeaf(fs, inode, entries.slice(start, starts.at(leaf + 1))));
}

function buildPlain(
  directory: Directory,
  parent: number,
  entries: readonly Entry[],
  minimumBlocks: number,
): Uint8Array[] {
  const { fs, inode } = directory;
  const all = [...dotEntries(fs, inode.number, parent), ...entries];
  const blocks = buildLeaves(directory, all, leafStarts(all, leafCapacity(fs), 0));
  while (blocks.length < minimumBlocks) blocks.push(buildLeaf(fs, inode, []));
  return blocks;
}

function finishNode(directory: Directory, node: IndexNode, children: readonly Child[]): Uint8Array {
  const { fs } = directory;
  node.setEntries(children, indexCapacity(fs.blockSize, node.isRoot, fs.hasChecksums));
  if (fs.hasChecksums) node.updateChecksum(directory.checksumSeed);
  return node.bytes;
}

/** Appends inner nodes to `blocks` that cover the children, and returns the entries that point to those. */
function buildLevel(directory: Directory, blocks: Uint8Array[], children: readonly Child[]): Child[] {
  const { fs } = directory;
  const capacity = indexCapacity(fs.blockSize, false, fs.hasChecksums);
  const above: Child[] = [];
  for (let first = 0; first < children.length; first += capacity) {
    const node = new IndexNode(fs.newBlock(), false);
    new EntryView(node.bytes, fs.blockSize).writeEmpty(fs.blockSize);
    above.push({ hash: children[first].hash, block: blocks.length });
    blocks.push(finishNode(directory, node, children.slice(first, first + capacity)));
  }
  return above;
}

/** Entries in hash order, with their hashes. */
function sortByHash(
  directory: Directory,
  entries: readonly Entry[],
  version: number,
): { sorted: Entry[]; hashes: number[] } {
  const keyed = entries.map((entry) => ({
    entry,
    hash: directory.hashOf(entry, version) / 2,
    minor: directory.fs.hasher.minor,
  }));
  keyed.sort((first, second) => first.hash - second.hash || (first.minor >>> 0) - (second.minor >>> 0));
  return { sorted: keyed.map(({ entry }) => entry), hashes: keyed.map(({ hash }) => 2 * hash) };
}

function buildIndexed(
  directory: Directory,
  parent: number,
  entries: readonly Entry[],
  slackPercent: number,
): Uint8Array[] {
  const { fs, inode } = directory;
  const configured = fs.superblock.defaultHash <= HashVersion.tea ? fs.superblock.defaultHash : HashVersion.halfMd4;
  const version = directory.storesHashes ? HashVersion.siphash : configured;
  const { sorted, hashes } = sortByHash(directory, entries, version);
  const starts = leafStarts(sorted, leafCapacity(fs), (leafCapacity(fs) * slackPercent) / 100);
  const root = new IndexNode(fs.newBlock(), true);
  const blocks = [root.bytes, ...buildLeaves(directory, sorted, starts)];
  // The lowest bit tells a reader that names with this hash begin in the leaf before.
  let children: Child[] = starts.map((start, leaf) => ({
    hash: hashes[start] + Number(hashes[start] === hashes[start - 1]),
    block: leaf + 1,
  }));
  let levels = 0;
  for (; children.length > indexCapacity(fs.blockSize, true, fs.hasChecksums); levels++)
    children = buildLevel(directory, blocks, children);
  if (levels >= maxIndexLevels(fs.has(Feature.largeDirectories))) {
    if (slackPercent > 0) return buildIndexed(directory, parent, entries, 0);
    throw new NoSpaceError(`directory ${inode.number} has too many entries for an index`);
  }
  packEntries(root.bytes, fs.blockSize, dotEntries(fs, inode.number, parent));
  root.setRootHeader(version, levels);
  finishNode(directory, root, children);
  return blocks;
}

/** Whether entries are too many for a directory of one block. */
export function needsSeveralBlocks(fs: FileSystem, entries: readonly Entry[]): boolean {
  return [...dotEntries(fs, 0, 0), ...entries].reduce((sum, entry) => sum + sizeOfEntry(entry), 0) > leafCapacity(fs);
}

/** Moves blocks down into any holes, so that filling those needs no room. The order of blocks is about to be moot. */
function closeHoles({ fs, mapping }: Directory): void {
  if (mapping.blockCount === mapping.end || fs.geometry.blocksPerCluster > 1) return;
  let logical = 0;
  for (const extent of mapping.extents) [extent.logical, logical] = [logical, logical + extent.length];
  mapping.save();
}

/** Replaces the contents of a directory, which moves to blocks if it was inline. Without room, it writes nothing. */
export function writeDirectory(
  fs: FileSystem,
  inode: Inode,
  parent: number,
  entries: readonly Entry[],
  layout: Layout,
): void {
  if (inode.has(InodeFlag.inlineData)) {
    setInlineTail(inode, undefined);
    resetMap(fs, inode);
  }
  const directory = new Directory(fs, inode);
  const blocks = layout.indexed
    ? buildIndexed(directory, parent, entries, layout.slackPercent ?? DEFAULT_SLACK_PERCENT)
    : buildPlain(directory, parent, entries, layout.minimumBlocks ?? 1);
  closeHoles(directory);
  const mapping = resizeFile(fs, inode, blocks.length);
  blocks.forEach((block, logical) => fs.writeBlocks(mapping.lookup(logical), block));
  inode.flags = layout.indexed ? inode.flags | InodeFlag.indexed : inode.flags & ~InodeFlag.indexed;
  inode.size = blocks.length * fs.blockSize;
  fs.writeInode(inode);
}
