/** Finds the ext file system that lies under what a device holds now. It only reads. */
import type { Device } from "../../device/device.js";
import type { ByteSpan } from "../../device/range-list.js";
import { FileSystem } from "../../fs/file-system.js";
import type { OlderCopy } from "../older-copy.js";
import type { Steps } from "../source-runner.js";
import { olderFromBackup, openBackup } from "./from-backup.js";
import { liesUnder, olderFromCopy } from "./from-copy.js";
import { olderFromInodes } from "./from-inodes.js";
import type { OlderFileSystem } from "./older.js";
import { type Present, surveyPresent, withFormat } from "./present.js";
import { olderBackups, remainsOn, tracesAtUsualPlaces } from "./probe.js";

/** The root, lost+found, the journal, the orphan file and those of the quotas. */
const INODES_OF_A_FORMAT = 7;
const MAX_FORMATS = 4;

interface OlderSearch {
  readonly older: OlderFileSystem | undefined;
  readonly present: Present;
}

function* searchUnder(
  device: Device,
  present: Present,
  unread: readonly ByteSpan[],
  depth: number,
): Steps<OlderSearch> {
  const remains = remainsOn(device, present, unread);
  const traces = yield* tracesAtUsualPlaces(remains, present);
  for (const backup of olderBackups(remains, present)) {
    const fs = openBackup(remains, backup, traces);
    if (!fs) continue;
    const withIt = withFormat(present, fs);
    const older = yield* olderFromBackup(device, fs, present);
    if (older.inodeCount > INODES_OF_A_FORMAT || depth === MAX_FORMATS) return { older, present };
    // One that never held a file was only the first of several mistakes.
    const deeper = yield* searchUnder(device, withIt, unread, depth + 1);
    return (deeper.older?.inodeCount ?? 0) > INODES_OF_A_FORMAT ? deeper : { older, present };
  }
  return { older: yield* olderFromInodes(device, remains, present), present };
}

/** `unread` is what was never copied to the device. Of several older ones, it finds the one that was in use last. */
export function* findOlderFileSystem(
  device: Device,
  unread: readonly ByteSpan[] = [],
  copies: readonly OlderCopy[] = [],
): Steps<OlderSearch> {
  const found = yield* searchUnder(device, yield* surveyPresent(device), unread, 1);
  const { older, present } = found;
  const fs = older && new FileSystem(device, older.superblock, { now: 0, descriptors: older.descriptors, backup: 0 });
  if (fs && copies.some((copy) => copy.isOf(fs, true))) return found;
  const copy = copies.find((each) => liesUnder(device, present, each));
  return copy ? { older: yield* olderFromCopy(device, present, unread, copy), present } : found;
}
