import { Feature } from "../format/superblock/features.js";
import { Mode } from "../format/inode/inode-flags.js";
import { ReservedInode } from "../format/inode/inode.js";
import { JOURNAL_MAGIC, JournalBlockType, JournalSuperblock } from "../format/journal/journal.js";
import { resizeFile } from "../fs/read/file-data.js";
import type { FileSystem } from "../fs/file-system.js";
import { newInode } from "../fs/write/inodes.js";
import { backUpJournalInode } from "./journal.js";

const ZEROING_BLOCKS = 256;
/** With fast_commit, one block in this many is added for it. */
const FAST_COMMIT_RATIO = 64;

/** For file systems below each number of blocks, the size of the journal that mke2fs gives them. */
const DEFAULT_SIZES = [
  [2048, 0],
  [32768, 1024],
  [256 * 1024, 4096],
  [512 * 1024, 8192],
  [4096 * 1024, 16384],
  [8192 * 1024, 32768],
  [16384 * 1024, 65536],
  [32768 * 1024, 131072],
] as const;
const LARGEST_DEFAULT = 262144;

/** In blocks; 0 if the file system is too small to have a journal. */
export function defaultJournalBlocks(blockCount: number): number {
  return DEFAULT_SIZES.find(([limit]) => blockCount < limit)?.[1] ?? LARGEST_DEFAULT;
}

export function defaultFastCommitBlocks(logBlocks: number): number {
  return Math.floor(logBlocks / FAST_COMMIT_RATIO);
}

/** Makes a journal superblock that describes an empty log. */
export function initialiseJournalSuperblock(
  superblock: JournalSuperblock,
  fs: Pick<FileSystem, "blockSize" | "superblock">,
  blockCount: number,
  sequence: number,
): void {
  superblock.bytes.fill(0);
  superblock.magic = JOURNAL_MAGIC;
  superblock.blockType = JournalBlockType.superblockV2;
  superblock.blockSize = fs.blockSize;
  superblock.blockCount = blockCount;
  superblock.firstBlock = 1;
  superblock.firstSequence = sequence;
  superblock.userCount = 1;
  superblock.uuid.set(fs.superblock.uuid);
}

/** Makes an empty journal in the journal inode. With `zero` false the blocks must hold no old journal. */
export function createJournal(
  fs: FileSystem,
  logBlocks: number,
  zero = true,
  fastCommitBlocks = fs.has(Feature.fastCommit) ? defaultFastCommitBlocks(logBlocks) : 0,
): void {
  const { geometry, superblock } = fs;
  const count = logBlocks + fastCommitBlocks;
  const inode = newInode(fs, ReservedInode.journal, Mode.regular | 0o600);
  const mapping = resizeFile(fs, inode, count);
  const zeros = new Uint8Array(ZEROING_BLOCKS * geometry.blockSize);
  for (const { physical, length } of zero ? mapping.extents : []) {
    for (let done = 0; done < length; done += ZEROING_BLOCKS) {
      fs.writeBlocks(physical + done, zeros.subarray(0, (length - done) * geometry.blockSize));
    }
  }
  const header = new JournalSuperblock(fs.newBlock());
  initialiseJournalSuperblock(header, fs, count, 1);
  header.fastCommitBlocksField = fastCommitBlocks;
  fs.writeBlocks(mapping.lookup(0), header.bytes);
  inode.size = count * geometry.blockSize;
  if (inode.size >= 2 ** 31) superblock.setFeature(Feature.largeFiles, true);
  fs.writeInode(inode);
  backUpJournalInode(fs, inode);
  superblock.journalInode = ReservedInode.journal;
  superblock.journalDevice = 0;
  superblock.span("journalUuid").fill(0);
  superblock.upgradeRevision();
  superblock.setFeature(Feature.journal, true);
}
