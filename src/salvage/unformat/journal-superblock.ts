/** A superblock for a journal that has lost its own. The log behind it still has copies of lost inodes. */
import * as format from "../../format/journal/journal.js";
import { Feature } from "../../format/superblock/features.js";
import type { FileSystem } from "../../fs/file-system.js";
import { initialiseJournalSuperblock } from "../../journal/create.js";
import type { Journal } from "../../journal/journal.js";
import type { Steps } from "../source-runner.js";
import type { Write } from "../restoration.js";
import type { Present } from "./present.js";

const { JournalIncompatible } = format;
/** After an unmount, the journal's next number lies so far past its last transaction. */
const UNMOUNT_GAP = 2;
/** A descriptor, a copy and a commit. */
const SMALLEST_TRANSACTION = 3;

interface Commit {
  readonly sequence: number;
  readonly time: number;
}

function* newestCommit(fs: FileSystem, journal: Journal, seed: number): Steps<Commit | undefined> {
  const block = new format.CommitBlock(fs.newBlock());
  let newest: Commit | undefined;
  for (let place = 1; place < journal.capacity; place++) {
    journal.read(place, block.bytes);
    if (block.magic !== format.JOURNAL_MAGIC || block.blockType !== format.JournalBlockType.commit) continue;
    const time = block.seconds + block.nanoseconds / 1e9;
    if (block.checksumIsValid(seed) && time >= (newest?.time ?? 0)) newest = { sequence: block.sequence, time };
    yield;
  }
  return newest;
}

/** A later transaction that has left no trace would make old copies pass for the last. */
function mayHideTransaction({ extents, blockSize }: Journal, { superblock, written, maybeWritten }: Present): boolean {
  const holes = [written, maybeWritten].flatMap((list) =>
    extents.flatMap(({ physical, length }) => list.within(physical * blockSize, length * blockSize)),
  );
  return !superblock || holes.some(({ length }) => length >= SMALLEST_TRANSACTION * blockSize);
}

/** Only for a log whose checksums show that it is this file system's, and is read as it was written. */
export function* newJournalSuperblock(fs: FileSystem, journal: Journal, present: Present): Steps<Write | undefined> {
  const bytes = fs.newBlock();
  const superblock = new format.JournalSuperblock(bytes.subarray(0, format.JOURNAL_SUPERBLOCK_SIZE));
  initialiseJournalSuperblock(superblock, fs, journal.capacity, 0);
  const isTrusted = fs.hasChecksums && !mayHideTransaction(journal, present);
  const newest = isTrusted ? yield* newestCommit(fs, journal, superblock.checksumSeed) : undefined;
  if (!newest) return undefined;
  superblock.firstSequence = (newest.sequence + UNMOUNT_GAP) >>> 0;
  const width = fs.has(Feature.wideBlocks) ? JournalIncompatible.wideBlocks : 0;
  superblock.incompatibleFeatures = JournalIncompatible.revoke | JournalIncompatible.checksumV3 | width;
  superblock.checksumType = format.JournalChecksumType.crc32c;
  superblock.updateChecksum();
  return { position: journal.locate(0) * fs.blockSize, bytes };
}
