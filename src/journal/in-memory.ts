/** A file system as Linux would show it after a replay of its journal, with nothing written. */
import { OperationalError } from "../device/device.js";
import { Overlay } from "../device/overlay.js";
import { Feature } from "../format/superblock/features.js";
import { DamageError } from "../fs/errors.js";
import { FileSystem } from "../fs/file-system.js";
import { faultOf, readSuperblock } from "../fs/layout/find-superblock.js";
import type { Opened } from "../fs/read/open.js";
import { readFastCommits, replayFastCommits } from "./fast-commit.js";
import { readLog } from "./log-reader.js";
import { replayLog } from "./replay.js";
import { internalJournal } from "./usable.js";

function replayed(fs: FileSystem): Opened {
  if (fs.superblock.journalInode === 0) throw new OperationalError("it is on another device");
  const journal = internalJournal(fs);
  const log = readLog(journal);
  const overlay = new Overlay(fs.device);
  const damaged = [...replayLog(overlay, journal, log)].filter((block) => block !== undefined);
  const superblock = readSuperblock(overlay);
  if (!superblock || faultOf(superblock)) throw new DamageError("it would leave no sound superblock");
  const after = new FileSystem(overlay, superblock, { now: fs.now });
  const fastCommits = journal.superblock.start === 0 || log.damage ? [] : readFastCommits(journal, log.nextSequence);
  const caveats = fastCommits.length > 0 ? [...replayFastCommits(after, fastCommits)] : [];
  if (log.damage || damaged.length > 0) caveats.push("The journal is damaged, so some recent changes are missing.");
  superblock.setFeature(Feature.needsRecovery, false);
  return { fs: after, caveats };
}

/** If the journal cannot be replayed, the file system stays as it is, and a caveat says so. */
export function withJournalApplied({ fs, caveats }: Opened): Opened {
  if (!fs.has(Feature.needsRecovery)) return { fs, caveats };
  try {
    const after = replayed(fs);
    return { fs: after.fs, caveats: [...caveats, ...after.caveats] };
  } catch (error) {
    if (!(error instanceof OperationalError)) throw error;
    const caveat = `The journal has not been replayed, so recent changes are missing: ${error.message}.`;
    return { fs, caveats: [...caveats, caveat] };
  }
}
