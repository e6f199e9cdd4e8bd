/** An older file system that has a backup superblock left, as under FAT, or under an ext with other groups. */
import type { Device } from "../../device/device.js";
import { Feature } from "../../format/superblock/features.js";
import { JOURNAL_MAGIC } from "../../format/journal/journal.js";
import { tolerantly } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import type { Backup } from "../../fs/layout/backups.js";
import { faultOfDescriptors } from "../../fs/layout/layout.js";
import { Journal, journalInodeFromBackup } from "../../journal/journal.js";
import type { Steps } from "../source-runner.js";
import type { OlderFileSystem } from "./older.js";
import type { Present } from "./present.js";
import { TableSurvey } from "./tables.js";
import type { Traces } from "./traces.js";
import type { ByteSpan } from "../../device/range-list.js";
import { newJournalSuperblock } from "./journal-superblock.js";

function explains(fs: FileSystem, { anchors, seed }: Traces): boolean {
  if (seed !== (fs.hasChecksums ? fs.checksumSeed : undefined)) return false;
  const { length } = [...anchors.values()].filter(
    ({ number, position }) => fs.geometry.holdsInode(number) && fs.positionOfInode(number) === position,
  );
  return 2 * length >= anchors.size;
}

/** Nothing, if the inodes that survive are those of a later file system, or of this one after a resize. */
export function openBackup(remains: Device, { superblock, block }: Backup, traces?: Traces): FileSystem | undefined {
  const fs = tolerantly(() => new FileSystem(remains, superblock, { now: 0, backup: block }));
  if (!fs || faultOfDescriptors(fs)) return undefined;
  return !traces || explains(fs, traces) || traces.changedAt < superblock.time("creationTime") ? fs : undefined;
}

function spansOfJournal({ extents, blockSize }: Journal): ByteSpan[] {
  return extents.map(({ physical, length }) => ({ offset: physical * blockSize, length: length * blockSize }));
}

/** Without checksums, a replay would not notice the blocks that the present file system has overwritten. */
function isSafeToReplay(journal: Journal, { written }: Present): boolean {
  const { magic, start, hasChecksums } = journal.superblock;
  const isWhole = spansOfJournal(journal).every(({ offset, length }) => written.within(offset, length).length === 0);
  return magic === JOURNAL_MAGIC && (isWhole || start === 0 || hasChecksums);
}

function* keepJournal(
  fs: FileSystem,
  present: Present,
): Steps<Pick<OlderFileSystem, "needsJournal" | "oldLogs" | "writes">> {
  const { superblock } = fs;
  const inode = journalInodeFromBackup(fs);
  const journal = inode && tolerantly(() => Journal.inInode(fs, inode));
  const kept = { needsJournal: false, oldLogs: [], writes: [] };
  if (superblock.journalInode === 0 || (journal && isSafeToReplay(journal, present))) return kept;
  const write = journal && (yield* newJournalSuperblock(fs, journal, present));
  if (write) return { ...kept, writes: [write] };
  superblock.setFeature(Feature.journal, false);
  superblock.journalInode = 0;
  superblock.span("journalBackup").fill(0);
  return { needsJournal: true, oldLogs: journal ? spansOfJournal(journal) : [], writes: [] };
}

export function* olderFromBackup(device: Device, fs: FileSystem, present: Present): Steps<OlderFileSystem> {
  const { superblock, groups } = fs;
  const all = Array.from(groups, ({ group }) => group);
  const survey = new TableSurvey(fs);
  yield* survey.read(all);
  for (const descriptor of groups) descriptor.forgetUnused();
  const journal = yield* keepJournal(fs, present);
  const stray = survey.strayIn(all, device, present.written);
  return { superblock, descriptors: groups.bytes, source: "backup", inodeCount: survey.inodeCount, stray, ...journal };
}
