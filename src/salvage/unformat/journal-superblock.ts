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
/** How far the journal's next number lies past its last transaction: after an unmount, and if later ones may be lost. */
const Gap = { unmount: 2, unknown: 16 } as const;

interface Commit {
  readonly place: number;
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
    if (block.checksumIsValid(seed) && time >= (newest?.time ?? 0)) newest = { place, sequence: block.sequence, time };
    yield;
  }
  return newest;
}

/** Only for a log whose checksums show that it is this file system's, and is read as it was written. */
export function* newJournalSuperblock(
  fs: FileSystem,
  journal: Journal,
  { written }: Present,
): Steps<Write | undefined> {
  const bytes = fs.newBlock();
  const superblock = new format.JournalSuperblock(bytes.subarray(0, format.JOURNAL_SUPERBLOCK_SIZE));
  initialiseJournalSuperblock(superblock, fs, journal.capacity, 0);
  const newest = fs.hasChecksums ? yield* newestCommit(fs, journal, superblock.checksumSeed) : undefined;
  if (!newest) return undefined;
  const next = newest.place + 1 < journal.capacity ? newest.place + 1 : 1;
  const isFollowerLost = written.within(journal.locate(next) * fs.blockSize, fs.blockSize).length > 0;
  superblock.firstSequence = (newest.sequence + (isFollowerLost ? Gap.unknown : Gap.unmount)) >>> 0;
  const width = fs.has(Feature.wideBlocks) ? JournalIncompatible.wideBlocks : 0;
  superblock.incompatibleFeatures = JournalIncompatible.revoke | JournalIncompatible.checksumV3 | width;
  superblock.checksumType = format.JournalChecksumType.crc32c;
  superblock.updateChecksum();
  return { position: journal.locate(0) * fs.blockSize, bytes };
}
