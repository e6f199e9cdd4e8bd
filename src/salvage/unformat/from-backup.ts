/** An older file system that has a backup superblock left, as under FAT, or under an ext with other groups. */
import type { Device } from "../../device/device.js";
import { Feature } from "../../format/superblock/features.js";
import { JOURNAL_MAGIC } from "../../format/journal/journal.js";
import { tolerantly } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import type { Backup } from "../../fs/layout/backups.js";
import { faultOfDescriptors } from "../../fs/layout/layout.js";
import { Journal, journalInodeFromBackup } from "../../journal/journal.js";
import type { Steps } from "../hearing.js";
import type { OlderFileSystem } from "./older.js";
import type { Present } from "./present.js";
import { TableSurvey } from "./tables.js";
import type { Traces } from "./traces.js";
import type { ByteSpan } from "../../device/range-list.js";
import { Mapping } from "../../fs/mapping/mapping.js";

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

/** Without checksums, a replay would not notice the blocks that the present file system has overwritten. */
function hasUsableJournal(fs: FileSystem, { written }: Present): boolean {
  const inode = journalInodeFromBackup(fs);
  const journal = inode && tolerantly(() => Journal.inInode(fs, inode));
  if (journal?.superblock.magic !== JOURNAL_MAGIC) return false;
  const isWhole = journal.extents.every(
    ({ physical, length }) => written.within(physical * fs.blockSize, length * fs.blockSize).length === 0,
  );
  return isWhole || journal.superblock.start === 0 || journal.superblock.hasChecksums;
}

function journalSpans(fs: FileSystem): ByteSpan[] {
  const inode = journalInodeFromBackup(fs);
  const extents = (inode && tolerantly(() => new Mapping(fs, inode).extents)) ?? [];
  return extents.map(({ physical, length }) => ({ offset: physical * fs.blockSize, length: length * fs.blockSize }));
}

export function* olderFromBackup(device: Device, fs: FileSystem, present: Present): Steps<OlderFileSystem> {
  const { superblock, groups } = fs;
  const all = Array.from(groups, ({ group }) => group);
  const survey = new TableSurvey(fs);
  yield* survey.read(all);
  for (const descriptor of groups) descriptor.forgetUnused();
  const needsJournal = superblock.journalInode !== 0 && !hasUsableJournal(fs, present);
  const oldLogs = journalSpans(fs);
  if (needsJournal) {
    superblock.setFeature(Feature.journal, false);
    superblock.journalInode = 0;
    superblock.span("journalBackup").fill(0);
  }
  const stray = survey.strayIn(all, device, present.written);
  return {
    superblock,
    descriptors: groups.bytes,
    source: "backup",
    inodeCount: survey.inodeCount,
    stray,
    oldLogs,
    needsJournal,
  };
}
