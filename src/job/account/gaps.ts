/**
 * Files and directories that have lost a part without a question that says so. Without checksums, an indirect block
 * full of zeros is only a hole and a block count that is too high, and a wiped directory block is only made anew.
 */
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { countBits, testBit } from "../../util/bits.js";
import { DIRECT_POINTERS, POINTER_SIZE } from "../../fs/mapping/block-map.js";
import { Directory } from "../../fs/read/directory.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { isGarbage } from "../../fs/garbage-inode.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { isSoundMapBlock } from "../../fs/sound-blocks.js";
import type { FileChange } from "../file-change.js";
import { isLive, type Past } from "./inodes.js";

const INDIRECT_LEVELS = 3;

function isMarked({ geometry, blockBitmap }: FileSystem, block: number): boolean {
  if (!geometry.holdsBlock(block)) return false;
  const bit = geometry.clusterOf(block) % geometry.clustersPerGroup;
  return testBit(blockBitmap.peek(geometry.groupOfBlock(block)), bit);
}

/** How many indirect blocks a file of so many blocks has, if it has no hole. */
function indirectBlocksFor(blocks: number, blockSize: number): number {
  const pointers = blockSize / POINTER_SIZE;
  let count = 0;
  for (let level = 1, left = blocks - DIRECT_POINTERS; level <= INDIRECT_LEVELS && left > 0; level++) {
    const covered = Math.min(left, pointers ** level);
    for (let height = 1; height <= level; height++) count += Math.ceil(covered / pointers ** height);
    left -= covered;
  }
  return count;
}

function blocksInSize(fs: FileSystem, inode: Inode): number {
  return Math.ceil(inode.size / fs.blockSize);
}

/** By its block count, how many more blocks than its map shows. Without a hole for them, none. */
function missingBlocks(fs: FileSystem, mapping: Mapping): number {
  const { inode, blockCount, treeBlocks } = mapping;
  if (!inode.mapsBlocks || blockCount >= blocksInSize(fs, inode)) return 0;
  const counted = (fs.sectorsOf(inode) * fs.geometry.blocksPerCluster) / fs.sectorsPerCluster;
  return counted - blockCount - treeBlocks.length - Number(fs.attributeBlockOf(inode) !== 0);
}

export class Gaps {
  private freed: number | undefined;

  constructor(
    private readonly past: Past,
    private readonly present: FileSystem,
  ) {}

  /** For a file whose block count has been lowered. A sparse file with a wrong count looks much the same. */
  hasLostData(number: number): boolean {
    const { fs } = this.past;
    const mapping = new Mapping(fs, fs.readInode(number));
    const missing = missingBlocks(fs, mapping);
    if (missing <= 0) return false;
    const runs = [...mapping.extents, ...mapping.treeBlocks.map((physical) => ({ physical, length: 1 }))];
    const looksCut = this.looksCut(mapping, missing);
    if (!runs.every(({ physical }) => isMarked(fs, physical))) return looksCut;
    // The old bitmap knows this file, so it has the lost blocks as in use: all of them, or some next to those that are left.
    const isFreed = (block: number): boolean => isMarked(fs, block) && !isMarked(this.present, block);
    if (looksCut) return this.freedClusters() > 0;
    if (this.freedClusters() * fs.geometry.blocksPerCluster >= missing) return true;
    return runs.some(({ physical, length }) => isFreed(physical + length) || isFreed(physical - 1));
  }

  /** Whether a directory that is kept had entries, or whole blocks, that could not be read. */
  hadUnreadableEntries(number: number): boolean {
    const { fs } = this.past;
    const [before, after] = [fs, this.present].map((each) => each.readInode(number));
    if (![before, after].every((inode) => isLive(inode) && inode.isDirectory && !isGarbage(fs, inode))) return false;
    const directory = new Directory(fs, before);
    return missingBlocks(fs, directory.mapping) > 0 || !directory.list().isWhole;
  }

  /** The count is just that of the file without holes, or an indirect block is wiped or overwritten. */
  private looksCut({ inode, blockCount, treeBlocks }: Mapping, missing: number): boolean {
    const { fs } = this.past;
    const size = blocksInSize(fs, inode);
    if (inode.has(InodeFlag.extents)) return blockCount + missing === size;
    const isFull = blockCount + treeBlocks.length + missing === size + indirectBlocksFor(size, fs.blockSize);
    return isFull || treeBlocks.some((block) => !isSoundMapBlock(fs, inode, fs.readBlocks(block)));
  }

  private freedClusters(): number {
    const { fs, changed } = this.past;
    this.freed ??= [...fs.groups].reduce((sum, { group, blockBitmap }) => {
      if (changed.within(blockBitmap * fs.blockSize, fs.blockSize).length === 0) return sum;
      const now = this.present.blockBitmap.peek(group);
      const freed = fs.blockBitmap.peek(group).map((byte, index) => byte & ~now[index]);
      return sum + countBits(freed, 0, fs.geometry.clustersIn(group));
    }, 0);
    return this.freed;
  }
}

export interface NameEvidence {
  readonly past: Past;
  readonly present: FileSystem;
  /** Directories that had entries which could not be read. */
  readonly partlyUnread: readonly number[];
  /** Files whose link count has been lowered. */
  readonly relinked: Iterable<number>;
  /** Whether salvage has proven an inode, and so its link count. */
  readonly isProven: (inode: number) => boolean;
}

/** The files that have lost more links than there are names in `changes`, if entries went unseen or the count is proven. */
export function filesWithLostNames(changes: readonly FileChange[], evidence: NameEvidence): number[] {
  const { past, present, partlyUnread } = evidence;
  const lowered = [...evidence.relinked];
  // A new root and a new lost+found make up the count.
  const isRoot = (inode: Inode): boolean => inode.isDirectory && !isGarbage(past.fs, inode);
  const hadLostRoot = (): boolean => tolerantly(() => isRoot(past.fs.readInode(ReservedInode.root))) !== true;
  const hasLostDirectory = (): boolean =>
    past.isFromBackup || hadLostRoot() || past.fs.groups.sum("directories") > present.groups.sum("directories");
  const areEntriesUnseen = lowered.length > 0 && (partlyUnread.length > 0 || hasLostDirectory());
  const relinked = areEntriesUnseen ? lowered : lowered.filter(evidence.isProven);
  if (relinked.length === 0) return [];
  const told = new Map(relinked.map((inode) => [inode, 0]));
  for (const { effect, inode } of changes) {
    const count = told.get(inode);
    // A file in lost+found has lost all its names.
    if (count !== undefined) told.set(inode, effect === "moved" ? Infinity : count + Number(effect === "unlinked"));
  }
  return relinked.filter((number) =>
    tolerantly(() => {
      const before = past.fs.readInode(number);
      const fewer = before.linkCount - present.readInode(number).linkCount;
      return !past.fs.isHiddenInode(number) && past.fs.inodeChecksumIsValid(before) && fewer > (told.get(number) ?? 0);
    }),
  );
}
