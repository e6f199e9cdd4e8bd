/** Replays the journal. */
import { setup } from "../../../problems/index.js";
import { Overlay } from "../../device/overlay.js";
import type { TransactionalDevice } from "../../device/pending-writes.js";
import { Feature } from "../../format/superblock/features.js";
import type { GroupDescriptor } from "../../format/superblock/group-descriptor.js";
import { State, type Superblock } from "../../format/superblock/superblock.js";
import { DamageError, NoSpaceError } from "../../fs/errors.js";
import { FileSystem } from "../../fs/file-system.js";
import { GROUP_PARTS } from "../../fs/layout/group-table.js";
import { faultOfDescriptors } from "../../fs/layout/layout.js";
import { readFastCommits, replayFastCommits } from "../../journal/fast-commit.js";
import type { Journal } from "../../journal/journal.js";
import { type Log, readLog } from "../../journal/log-reader.js";
import { replayLog } from "../../journal/replay.js";
import { Stop } from "../../policy/stop.js";
import type { Context } from "../context.js";
import { checkGroups } from "./groups.js";
import { peekAtJournal, type UsableJournal } from "./journal.js";
import { openFileSystem } from "./open.js";
import { callForCheckOfBitmaps } from "./skip.js";

/** Returns whether every block could be replayed. */
async function replayBlocks(context: Context, journal: Journal, log: Log): Promise<boolean> {
  const { check, options } = context;
  const note = (block: number): boolean => {
    if (options.unread || options.unformat) check.salvage.replayedBlocks.add(block);
    return true;
  };
  let isWhole = true;
  for (const damaged of replayLog(context.fs.device, journal, log, note)) {
    if (damaged !== undefined) {
      check.notice(`The journal's copy of block ${damaged} is damaged, and was not replayed.`, "warning");
      check.salvage.replayedBlocks.delete(damaged);
      isWhole = false;
    }
    if (context.shouldYield) await context.yieldToEventLoop();
  }
  return isWhole;
}

/** Returns whether they could all be applied. */
function applyFastCommits({ check }: Context, fs: FileSystem, journal: Journal, log: Log): boolean {
  const records = journal.superblock.start === 0 || log.damage ? [] : readFastCommits(journal, log.nextSequence);
  if (records.length === 0) return true;
  try {
    if (faultOfDescriptors(fs)) throw new DamageError("the group descriptors are damaged");
    // The replay gives those that it changes a right checksum.
    if (!eachDescriptorLooksSound(fs)) fs.superblock.state &= ~State.valid;
    for (const text of replayFastCommits(fs, records)) check.notice(text, "warning");
    return true;
  } catch (error) {
    if (!(error instanceof DamageError || error instanceof NoSpaceError)) throw error;
    check.notice(`The fast commits could not all be replayed: ${error.message}.`, "warning");
    return false;
  }
}

/** Linux notes an error in the superblock itself, so the journal's copy may be from before it. */
export function keepErrors(before: Superblock, after: Superblock): void {
  after.state |= before.state & State.errors;
  if (before.errorCount <= after.errorCount) return;
  for (const name of ["errorRecord", "errorRecordExtension"] as const) after.span(name).set(before.span(name));
}

/** Tries the replay of the descriptors alone, apart from the device. */
function replayMendsLayout({ fs }: Context, journal: Journal): boolean {
  const { geometry } = fs;
  const holdsDescriptors = (block: number): boolean => {
    const copy = geometry.holdsBlock(block) && geometry.descriptorCopyIn(geometry.groupOfBlock(block));
    return !!copy && block >= copy.start && block < copy.start + copy.count;
  };
  const trial = new Overlay(fs.device);
  const damaged = [...replayLog(trial, journal, readLog(journal), holdsDescriptors)];
  const mended = new FileSystem(trial, fs.superblock, { now: fs.now });
  return damaged.every((block) => block === undefined) && faultOfDescriptors(mended) === undefined;
}

/** e2fsck's preen sees no fault in descriptors that are wrong only taken together, and the boot must go on as with it. */
export function eachDescriptorLooksSound({ groups, checksumSeed }: FileSystem): boolean {
  const looksSound = (descriptor: GroupDescriptor): boolean =>
    GROUP_PARTS.every((part) => groups.isInPlace(descriptor, part)) &&
    descriptor.checksum === groups.checksumFor(descriptor, checksumSeed);
  return [...groups].every(looksSound);
}

/** A preen may not use a backup. So with damaged descriptors it keeps the journal for the run that does. */
export function haltUnlessReplayIsSafe(context: Context): void {
  if (context.hasSoundLayout || eachDescriptorLooksSound(context.fs)) return;
  const journal = peekAtJournal(context);
  if (journal && replayMendsLayout(context, journal)) return;
  context.check.notice("The journal is not replayed, as the group descriptors are damaged.", "warning");
  checkGroups(context);
  throw new Stop("halted");
}

/**
 * Linux goes on at the head, if it has recorded one, and would otherwise overwrite what has just been replayed. After fast
 * commits the head stays, so that the log does not look as it does after an unmount.
 */
function keepHistory(journal: Journal, log: Log): void {
  const { superblock } = journal;
  if (superblock.head === 0 || superblock.start === 0 || log.damage) return;
  if (readFastCommits(journal, log.nextSequence).length === 0) superblock.head = log.end;
}

/** Afterwards the file system must be opened anew. What is replayed is on the disk before the journal lets go of it. */
export async function recoverJournal(
  context: Context,
  device: TransactionalDevice,
  { journal, external }: UsableJournal,
): Promise<void> {
  const { check } = context;
  check.emit({ type: "status", text: "recovering journal" });
  const log = readLog(journal);
  if (!log.damage && journal.superblock.start !== 0) check.salvage.noteReplay(log.end);
  if (log.damage) context.report(setup.transactionDamaged, { sequence: log.nextSequence });
  const isWhole = await replayBlocks(context, journal, log);
  // The pending writes are about to be committed, so there is nothing left to drop. The next opening checks the
  // descriptors again.
  check.concerns.confirm();
  const fs = await openFileSystem(check, device, false);
  keepErrors(context.fs.superblock, fs.superblock);
  const isComplete = applyFastCommits(context, fs, journal, log) && isWhole && log.damage !== "contents";
  if (!isComplete) fs.superblock.state &= ~State.valid;
  callForCheckOfBitmaps(check, fs);
  if (log.damage === "commit") fs.superblock.state |= State.errors;
  // The replay may have written into places that a rescue map calls unread. This time shows that it did.
  fs.superblock.setTime("writeTime", fs.now);
  fs.flushPrimary();
  device.commit();

  keepHistory(journal, log);
  // An empty log keeps its number, by which its old transactions are known to be the last.
  if (journal.superblock.start !== 0) journal.superblock.firstSequence = (log.nextSequence + 1) >>> 0;
  journal.superblock.start = 0;
  journal.writeSuperblock();
  (external ?? device).commit();
  fs.superblock.setFeature(Feature.needsRecovery, false);
  fs.flushPrimary();
}
