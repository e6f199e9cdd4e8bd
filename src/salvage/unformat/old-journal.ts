/** An older file system's journal survives if the new one has none, or has it elsewhere. It has copies of lost inodes. */
import { RangeList } from "../../device/range-list.js";
import { ExtentNode, MAX_EXTENT_LENGTH, ROOT_CAPACITY } from "../../format/inode/extent-node.js";
import { InodeFlag, Mode } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { JOURNAL_MAGIC } from "../../format/journal/journal.js";
import { Feature } from "../../format/superblock/features.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { claim, metadataRanges } from "../../fs/layout/layout.js";
import { visitBlocks } from "../../fs/mapping/visit-blocks.js";
import { newInode } from "../../fs/write/inodes.js";
import { backUpJournalInode, Journal } from "../../journal/journal.js";
import { sameBytes } from "../../util/bytes.js";
import type { FoundJournal } from "./inode-runs.js";
import type { TableSurvey } from "./tables.js";

/** mke2fs lays a journal out in one piece. If that takes more extents than an inode holds, they lie in the block before. */
function inodeFor(fs: FileSystem, start: number, count: number): Inode | undefined {
  const inode = newInode(fs, ReservedInode.journal, Mode.regular);
  const root = ExtentNode.rootOf(inode);
  inode.size = count * fs.blockSize;
  if (count > ROOT_CAPACITY * MAX_EXTENT_LENGTH) {
    const leaf = ExtentNode.inBlock(fs.readBlocks(start - 1));
    root.depth = root.count = 1;
    root.setChild(0, start - 1);
    return leaf.headerIsValid && leaf.depth === 0 && leaf.physical(0) === start ? inode : undefined;
  }
  const metadata = new RangeList(metadataRanges(fs).map((range) => ({ offset: range.start, length: range.count })));
  for (let logical = 0; logical < count; logical += MAX_EXTENT_LENGTH) {
    const length = Math.min(MAX_EXTENT_LENGTH, count - logical);
    root.setExtent(root.count++, { logical, physical: start + logical, length, unwritten: false });
  }
  return metadata.within(start, count).length === 0 ? inode : undefined;
}

/** A replay would put some of the old descriptors among the new ones, so the log must be empty. */
function hasEmptyLog(fs: FileSystem, inode: Inode): boolean {
  const superblock = tolerantly(() => Journal.inInode(fs, inode))?.superblock;
  return superblock?.magic === JOURNAL_MAGIC && superblock.start === 0 && superblock.blockSize === fs.blockSize;
}

function findInode(fs: FileSystem, found: readonly FoundJournal[], { claimed, flags }: TableSurvey): Inode | undefined {
  const { geometry } = fs;
  const stored = fs.readInode(ReservedInode.journal);
  if (fs.inodeChecksumIsValid(stored) && hasEmptyLog(fs, stored)) return stored;
  // Without extents, the blocks of its map lie in between.
  if ((flags & InodeFlag.extents) === 0) return undefined;
  const inodes = found.flatMap(({ position, superblock: { uuid, blockCount } }) => {
    const start = position / fs.blockSize;
    if (!Number.isInteger(start) || start === 0 || start + blockCount > geometry.blockCount) return [];
    const end = geometry.clusterOf(start + blockCount - 1) + 1;
    const isOwn = fs.hasChecksums ? sameBytes(uuid, fs.superblock.uuid) : found.length === 1;
    return isOwn && claimed.find(geometry.clusterOf(start), end, true) === end
      ? (inodeFor(fs, start, blockCount) ?? [])
      : [];
  });
  return inodes.find((inode) => hasEmptyLog(fs, inode));
}

/** Puts its map in the superblock, from which the check makes its inode anew. Returns whether there is one. */
export function adoptOldJournal(fs: FileSystem, found: readonly FoundJournal[], survey: TableSurvey): boolean {
  const inode = findInode(fs, found, survey);
  if (!inode) return false;
  visitBlocks(fs, inode, (range) => claim(fs, survey.claimed, range));
  backUpJournalInode(fs, inode);
  fs.superblock.journalInode = ReservedInode.journal;
  fs.superblock.setFeature(Feature.journal, true);
  return true;
}
