/** Which bytes of a device the ext file system that is on it now has written. All else may be an older one's. */
import type { Device } from "../../device/device.js";
import { Overlay } from "../../device/overlay.js";
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import { Feature } from "../../format/superblock/features.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import { type GroupDescriptor, GroupFlag } from "../../format/superblock/group-descriptor.js";
import { JOURNAL_MAGIC } from "../../format/journal/journal.js";
import type { Superblock } from "../../format/superblock/superblock.js";
import { tolerantly } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import { isCoherent } from "../../fs/layout/backups.js";
import { faultOf, readSuperblock } from "../../fs/layout/find-superblock.js";
import { faultOfDescriptors, metadataRanges } from "../../fs/layout/layout.js";
import { JournalHistory } from "../../journal/history.js";
import { Journal, journalInodeFromBackup } from "../../journal/journal.js";
import { readLog } from "../../journal/log-reader.js";
import { replayLog } from "../../journal/replay.js";
import { clearRuns } from "../../util/bits.js";
import type { Steps } from "../source-runner.js";
import { writtenByForeign } from "./foreign.js";

/** mke2fs zeroes the end of the device, where a RAID array keeps its superblock. */
const WIPED_END = 128 << 10;
/** A new journal counts from 1, and each mount skips a number or two. */
const LATEST_FIRST_SEQUENCE = 4;

export interface Present {
  /** Missing if the device holds no ext file system now, or none that can be opened. */
  readonly superblock?: Superblock;
  readonly written: RangeList;
  /** Where it may have written too, as for files that it has deleted again. */
  readonly maybeWritten: RangeList;
}

function openPresent(device: Device): FileSystem | undefined {
  const superblock = readSuperblock(device);
  if (!superblock || faultOf(superblock) || !isCoherent(superblock)) return undefined;
  const fs = tolerantly(() => new FileSystem(device, superblock, { now: 0 }));
  return fs && !faultOfDescriptors(fs) ? fs : undefined;
}

function journalOf(fs: FileSystem): Journal | undefined {
  const journal = tolerantly(() => Journal.inInode(fs, fs.readInode(fs.superblock.journalInode)));
  if (!journal) return undefined;
  const { magic, blockCount, firstBlock } = journal.superblock;
  const fits = blockCount <= journal.capacity && firstBlock > 0 && firstBlock < journal.logEnd;
  return magic === JOURNAL_MAGIC && fits ? journal : undefined;
}

/** A disk that was unplugged in a hurry has its newest bitmaps in the journal. */
function afterReplay(fs: FileSystem): FileSystem {
  const journal = fs.has(Feature.needsRecovery) ? journalOf(fs) : undefined;
  if (!journal) return fs;
  const draft = new Overlay(fs.device);
  tolerantly(() => [...replayLog(draft, journal, readLog(journal))]);
  return openPresent(draft) ?? fs;
}

/** What a group has set aside, but never written: that is how a format can be quick. */
function* unwrittenIn(fs: FileSystem, descriptor: GroupDescriptor): Generator<BlockRange> {
  const { geometry, groups, superblock } = fs;
  const { group } = descriptor;
  for (const bitmap of [fs.blockBitmap, fs.inodeBitmap])
    if (bitmap.isUnwritten(descriptor)) yield { start: descriptor[bitmap.part], count: 1 };
  const used = Math.ceil(groups.inodesToScan(descriptor) / geometry.inodesPerBlock);
  if (!descriptor.has(GroupFlag.tableZeroed))
    yield { start: descriptor.inodeTable + used, count: geometry.inodeTableBlocks - used };
  const copy = group > 0 && !fs.has(Feature.metaGroups) ? geometry.descriptorCopyIn(group) : undefined;
  if (copy) yield { start: copy.start + copy.count, count: superblock.reservedDescriptorBlocks };
}

function* usedIn({ geometry }: FileSystem, group: number, bitmap: Uint8Array): Generator<BlockRange> {
  const base = group * geometry.clustersPerGroup;
  const inverse = bitmap.map((byte) => ~byte);
  for (const [first, end] of clearRuns(inverse, geometry.clustersIn(group)))
    yield { start: geometry.firstBlockOfCluster(base + first), count: (end - first) * geometry.blocksPerCluster };
}

function inBytes({ blockSize }: FileSystem, ranges: Iterable<BlockRange>): ByteSpan[] {
  return Array.from(ranges, ({ start, count }) => ({ offset: start * blockSize, length: count * blockSize }));
}

function groupsInUse(fs: FileSystem): GroupDescriptor[] {
  return [...fs.groups].filter((descriptor) => !fs.blockBitmap.isUnwritten(descriptor));
}

/** The journal's copies of a bitmap add the blocks that have been freed since. */
function everUsedIn(fs: FileSystem, { group, blockBitmap }: GroupDescriptor, history?: JournalHistory): Uint8Array {
  const bitmap = tolerantly(() => fs.blockBitmap.peek(group)) ?? fs.newBlock().fill(0xff);
  for (const { bytes } of history?.copiesOf(blockBitmap) ?? []) bytes.forEach((byte, at) => (bitmap[at] |= byte));
  return bitmap;
}

function writtenBy(fs: FileSystem, history?: JournalHistory, isBelieved?: (group: number) => boolean): RangeList {
  const used = groupsInUse(fs)
    .filter(({ group }) => isBelieved?.(group) ?? true)
    .flatMap((each) => [...usedIn(fs, each.group, everUsedIn(fs, each, history))]);
  const unwritten = [...fs.groups].flatMap((descriptor) => [...unwrittenIn(fs, descriptor)]);
  const ends = [
    { offset: 0, length: fs.blockSize },
    { offset: Math.max(0, fs.superblock.byteCount - WIPED_END), length: WIPED_END },
  ];
  const taken = new RangeList(inBytes(fs, [...used, ...metadataRanges(fs)]));
  return new RangeList([...taken.without(new RangeList(inBytes(fs, unwritten))).spans, ...ends]);
}

/** Whether every block that was ever taken shows in a bitmap, or in a copy of one. */
function isAllRecorded({ superblock }: FileSystem, history: JournalHistory | undefined): boolean {
  if (superblock.time("mountTime") === 0) return true;
  if (!history || superblock.has(Feature.needsRecovery)) return false;
  const { age = 0, mountsAgo } = history.log.transactions.at(-1) ?? { mountsAgo: 0 };
  return mountsAgo !== undefined && history.journal.superblock.firstSequence - age <= LATEST_FIRST_SEQUENCE;
}

/** Adds what mkfs wrote for a file system that is open from a backup, whose descriptors date from then. */
export function withFormat(present: Present, fs: FileSystem): Present {
  const inode = journalInodeFromBackup(fs);
  const extents = (inode && tolerantly(() => Journal.inInode(fs, inode)))?.extents ?? [];
  const journal = inBytes(
    fs,
    extents.map(({ physical, length }) => ({ start: physical, count: length })),
  );
  // A bitmap that has been overwritten since would call anything used.
  const written = writtenBy(fs, undefined, (group) => !fs.hasChecksums || !fs.blockBitmap.isDoubtful(group));
  return { ...present, written: new RangeList([...present.written.spans, ...written.spans, ...journal]) };
}

const NOTHING = new RangeList([]);

/** It reads no more than the bitmaps, and so misses what was written and deleted. */
export function glanceAtPresent(device: Device): Present {
  const fs = openPresent(device);
  return { superblock: fs?.superblock, written: fs ? writtenBy(afterReplay(fs)) : NOTHING, maybeWritten: NOTHING };
}

export function* surveyPresent(device: Device): Steps<Present> {
  const found = openPresent(device);
  if (!found) return { written: NOTHING, maybeWritten: new RangeList(writtenByForeign(device)) };
  const journal = journalOf(found);
  const origin = { madeAt: found.superblock.time("creationTime"), hasFastCommits: found.has(Feature.fastCommit) };
  const history = journal && new JournalHistory(journal, origin);
  if (history) yield* history.read();
  const fs = afterReplay(found);
  const { blocksPerGroup } = fs.geometry;
  const doubtful = isAllRecorded(found, history) ? [] : groupsInUse(fs);
  const groups = doubtful.map(({ group }) => ({ start: fs.geometry.firstBlockOf(group), count: blocksPerGroup }));
  return {
    superblock: fs.superblock,
    written: writtenBy(fs, history),
    maybeWritten: new RangeList(inBytes(fs, groups)),
  };
}
