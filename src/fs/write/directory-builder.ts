/** Laying out a whole directory afresh, as a plain list or with a hash index. */
import {
  DOT,
  DOT_DOT,
  type Entry,
  EntryView,
  LEAF_TAIL_SIZE,
  MIN_ENTRY_SIZE,
  packEntries,
  updateLeafChecksum,
  sizeOfEntry,
} from "../../format/directory/directory-entry.js";
import { Feature } from "../../format/superblock/features.js";
import { indexCapacity, IndexNode, maxIndexLevels } from "../../format/directory/index-node.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { HashVersion } from "../../format/directory/name-hash.js";
import { Directory } from "../read/directory.js";
import { EntryList } from "../read/entry-list.js";
import { NoSpaceError } from "../errors.js";
import { resizeFile } from "../read/file-data.js";
import type { FileSystem } from "../file-system.js";
import { setInlineTail } from "../read/inline-data.js";
import { resetMap } from "./inodes.js";

const DEFAULT_SLACK_PERCENT = 20;

const DOTS_SIZE = 2 * MIN_ENTRY_SIZE;

export interface DirectoryLayout {
  readonly indexed: boolean;
  /** How much of each indexed leaf to leave free. */
  readonly slackPercent?: number;
  /** Put a plain directory in order of inode, which is the fastest order to read its files in. */
  readonly sortByInode?: boolean;
  /** Pad a plain directory with empty blocks to this many. */
  readonly minimumBlocks?: number;
}

interface Child {
  readonly hash: number;
  readonly block: number;
}

function leafCapacity(fs: FileSystem): number {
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
  if (fs.hasChecksums) updateLeafChecksum(block, directory.checksumSeed(fs.checksumSeed));
  return block;
}

/** A directory's entries, and the order that they are to lie in. */
interface Ordered {
  readonly entries: EntryList;
  readonly order: Uint32Array;
}

/** A directory's entries in the order of its index. */
export interface Hashed extends Ordered {
  readonly version: number;
  /** Half hashes, by index in `entries`. */
  readonly hashes: Uint32Array;
}

export function hashEntries(directory: Directory, entries: EntryList): Hashed {
  const { defaultHash } = directory.fs.superblock;
  const version = directory.storesHashes
    ? HashVersion.siphash
    : defaultHash <= HashVersion.tea
      ? defaultHash
      : HashVersion.halfMd4;
  const hashes = new Uint32Array(entries.length);
  for (let index = 0; index < entries.length; index++) hashes[index] = directory.halfHashOf(entries.at(index), version);
  return { entries, order: entries.sortedBy(hashes), version, hashes };
}

/** Fills a block from place `first` of the order on, until less than `slack` bytes are free. Returns the next place. */
function fillLeaf(
  { fs, checksumSeed }: Directory,
  cursor: EntryView,
  { entries, order }: Ordered,
  first: number,
  slack: number,
): number {
  const capacity = leafCapacity(fs);
  let place = first;
  // The first block of a plain directory comes with the cursor on its `..`.
  let end = cursor.offset === 0 ? 0 : cursor.offset + cursor.recordLength;
  for (
    ;
    place < order.length &&
    end + entries.sizeAt(order[place]) <= capacity &&
    (place === first || capacity - end >= slack);
    place++
  ) {
    cursor.offset = end;
    cursor.copyFrom(entries.at(order[place]), entries.sizeAt(order[place]));
    end += cursor.recordLength;
  }
  cursor.recordLength = capacity - cursor.offset;
  if (fs.hasChecksums) updateLeafChecksum(cursor.buffer, checksumSeed);
  return place;
}

function buildPlain(directory: Directory, parent: number, ordered: Ordered, minimumBlocks: number): Uint8Array[] {
  const { fs, inode } = directory;
  const blocks: Uint8Array[] = [];
  for (let place = 0; place < ordered.order.length || blocks.length < Math.max(1, minimumBlocks);) {
    const cursor = new EntryView(fs.newBlock(), fs.blockSize);
    blocks.push(cursor.buffer);
    if (blocks.length === 1) {
      packEntries(cursor.buffer.subarray(0, DOTS_SIZE), fs.blockSize, dotEntries(fs, inode.number, parent));
      cursor.offset = MIN_ENTRY_SIZE;
    }
    place = fillLeaf(directory, cursor, ordered, place, 0);
  }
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

function buildIndexed(directory: Directory, parent: number, hashed: Hashed, slackPercent: number): Uint8Array[] {
  const { fs, inode } = directory;
  const { hashes, order, version } = hashed;
  const root = new IndexNode(fs.newBlock(), true);
  const blocks = [root.bytes];
  let children: Child[] = [];
  for (let place = 0; place < order.length || blocks.length === 1;) {
    // The lowest bit tells a reader that names with this hash begin in the leaf before.
    const hash = place === 0 ? 0 : 2 * hashes[order[place]] + Number(hashes[order[place]] === hashes[order[place - 1]]);
    const cursor = new EntryView(fs.newBlock(), fs.blockSize);
    children.push({ hash, block: blocks.push(cursor.buffer) - 1 });
    place = fillLeaf(directory, cursor, hashed, place, (leafCapacity(fs) * slackPercent) / 100);
  }
  let levels = 0;
  for (; children.length > indexCapacity(fs.blockSize, true, fs.hasChecksums); levels++)
    children = buildLevel(directory, blocks, children);
  if (levels >= maxIndexLevels(fs.has(Feature.largeDirectories))) {
    if (slackPercent > 0) return buildIndexed(directory, parent, hashed, 0);
    throw new NoSpaceError(`directory ${inode.number} has too many entries for an index`);
  }
  packEntries(root.bytes, fs.blockSize, dotEntries(fs, inode.number, parent));
  root.setRootHeader(version, levels);
  finishNode(directory, root, children);
  return blocks;
}

/** Whether entries are too many for a directory of one block. */
export function needsSeveralBlocks(fs: FileSystem, entries: readonly Entry[] | EntryList): boolean {
  const size =
    entries instanceof EntryList ? entries.byteLength : entries.reduce((sum, entry) => sum + sizeOfEntry(entry), 0);
  return DOTS_SIZE + size > leafCapacity(fs);
}

function build(
  directory: Directory,
  parent: number,
  given: readonly Entry[] | Hashed,
  layout: DirectoryLayout,
): Uint8Array[] {
  const entries = "order" in given ? given.entries : EntryList.of(given);
  if (layout.indexed)
    return buildIndexed(
      directory,
      parent,
      "order" in given ? given : hashEntries(directory, entries),
      layout.slackPercent ?? DEFAULT_SLACK_PERCENT,
    );
  const keys = new Uint32Array(entries.length).map((_, index) =>
    layout.sortByInode ? entries.at(index).inode : index,
  );
  return buildPlain(
    directory,
    parent,
    { entries, order: layout.sortByInode ? entries.sortedBy(keys) : keys },
    layout.minimumBlocks ?? 1,
  );
}

/** Moves blocks down into any holes, so that filling those needs no room. All are about to be rewritten anyway. */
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
  entries: readonly Entry[] | Hashed,
  layout: DirectoryLayout,
): void {
  if (inode.has(InodeFlag.inlineData)) {
    setInlineTail(inode, undefined);
    resetMap(fs, inode);
  }
  const directory = new Directory(fs, inode);
  const blocks = build(directory, parent, entries, layout);
  closeHoles(directory);
  const mapping = resizeFile(fs, inode, blocks.length);
  blocks.forEach((block, logical) => fs.writeBlocks(mapping.lookup(logical), block));
  inode.flags = layout.indexed ? inode.flags | InodeFlag.indexed : inode.flags & ~InodeFlag.indexed;
  inode.size = blocks.length * fs.blockSize;
  fs.writeInode(inode);
}
