/** Replays the journal. */
import { setup } from "../../../problems/index.js";
import type { TransactionalDevice } from "../../device/pending-writes.js";
import { Feature } from "../../format/features.js";
import { State } from "../../format/superblock.js";
import { DamageError, NoSpaceError } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { readFastCommits, replayFastCommits } from "../../journal/fast-commit.js";
import type { Journal } from "../../journal/journal.js";
import { type Log, readLog } from "../../journal/log-reader.js";
import { replayLog } from "../../journal/replay.js";
import type { Context } from "../context.js";
import type { UsableJournal } from "./journal.js";
import { openFileSystem } from "./open.js";

/** Returns whether every block could be replayed. */
async function replayBlocks(context: Context, journal: Journal, log: Log): Promise<boolean> {
  let isWhole = true;
  for (const damaged of replayLog(context.fs, journal, log)) {
    if (damaged !== undefined)
      context.session.notice(`The journal's copy of block ${damaged} is damaged, and was not replayed.`, "warning");
    isWhole &&= damaged === undefined;
    if (context.isShortOfBreath) await context.breathe();
  }
  return isWhole;
}

/** Returns whether they could all be applied. */
function applyFastCommits({ session }: Context, fs: FileSystem, journal: Journal, log: Log): boolean {
  const records = journal.superblock.start === 0 || log.damage ? [] : readFastCommits(journal, log.nextSequence);
  try {
    if (records.length > 0) replayFastCommits(fs, records);
    return true;
  } catch (error) {
    if (!(error instanceof DamageError || error instanceof NoSpaceError)) throw error;
    session.notice(`The fast commits could not all be replayed: ${error.message}.`, "warning");
    return false;
  }
}

/** Afterwards the file system must be opened anew. What is replayed is on the disk before the journal lets go of it. */
export async function recoverJournal(
  context: Context,
  device: TransactionalDevice,
  { journal, external }: UsableJournal,
): Promise<void> {
  const { session } = context;
  session.emit({ type: "status", text: "recovering journal" });
  context.fs.flush();
  const log = readLog(journal);
  if (log.damage) context.report(setup.transactionDamaged, { inode: log.nextSequence });
  const isWhole = await replayBlocks(context, journal, log);
  const fs = openFileSystem(session, device, false);
  const isComplete = applyFastCommits(context, fs, journal, log) && isWhole && log.damage !== "contents";
  if (!isComplete) fs.superblock.state &= ~State.valid;
  if (log.damage === "commit") fs.superblock.state |= State.errors;
  fs.flush();
  device.commit();

  journal.superblock.start = 0;
  journal.superblock.firstSequence = (log.nextSequence + 1) >>> 0;
  journal.writeSuperblock();
  (external ?? device).commit();
  fs.superblock.setFeature(Feature.needsRecovery, false);
  fs.flush();
}
