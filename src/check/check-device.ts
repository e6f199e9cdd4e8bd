/** A whole check, from opening the file system to the verdict. */
import { OperationalError, WriteError } from "../device/device.js";
import type { TransactionalDevice } from "../device/pending-writes.js";
import { Feature } from "../format/features.js";
import { State } from "../format/superblock.js";
import type { Listener } from "../policy/events.js";
import type { Ending } from "../policy/exit-code.js";
import { Stop } from "../policy/stop.js";
import { changeBadBlocks } from "./bad-blocks/index.js";
import { Check } from "./check.js";
import { Context } from "./context.js";
import { markChecked, markHalted } from "./finish/mark.js";
import { type Outcome, outcomeOf } from "./outcome.js";
import { runPasses } from "./passes.js";
import { Round } from "./round.js";
import { salvageFiles, tellOfSalvage } from "./salvage.js";
import type { CheckSetup } from "./settings.js";
import { statisticsFrom } from "./state/statistics.js";
import { checkExtraInodeSizes, checkFeatures, checkSizes, checkTimes, fillInMissing } from "./superblock/fields.js";
import { checkGroups } from "./superblock/groups.js";
import { checkProtectionBlock, checkQuotaInodes, checkResizeInode, hideQuotaFiles } from "./superblock/hidden-files.js";
import { checkJournal, tidyJournalInode } from "./superblock/journal.js";
import { openFileSystem } from "./superblock/open.js";
import { releaseOrphans } from "./superblock/orphans.js";
import { haltUnlessReplayIsSafe, recoverJournal } from "./superblock/recovery.js";
import { backupDiffers, callForCheckOfBitmaps, reasonToCheck, refreshTotals } from "./superblock/skip.js";
import { PatientDevice } from "./unreadable/patient-device.js";

/** Each round follows repairs made by the one before, so a sound repair never needs nearly this many. */
const MAX_ROUNDS = 10;

function flush({ fs, options }: Check): void {
  if (!options.readOnly) fs?.flushPrimary();
}

/** Writes what the present opening has in memory. The backups wait for the end of a full check. */
function close(check: Check): void {
  flush(check);
  check.backupsAreStale ||= check.fs?.backupsAreStale ?? false;
  check.fs = undefined;
}

async function open(check: Check, device: PatientDevice, isFirst = false): Promise<Context> {
  close(check);
  const fs = (check.fs = await openFileSystem(check, device, isFirst));
  check.isProvisional ||= fs.isFromBackup;
  // However sound a backup is, Linux reads only the primary.
  check.isUnmountable ||= fs.isFromBackup && check.options.superblock === undefined;
  if (isFirst) check.emit({ type: "opened", label: fs.superblock.label });
  const context = new Context(check, fs);
  device.askThrough(context);
  return context;
}

async function openAndRecover(check: Check, device: PatientDevice, isFirst = false): Promise<Context> {
  const context = await recover(await open(check, device, isFirst), device);
  check.options.onOpened?.(context.fs);
  return context;
}

/** Returns the opening that follows the replay, if there is one. */
async function recover(context: Context, device: PatientDevice): Promise<Context> {
  const { check, fs, options } = context;
  await check.pause();
  checkSizes(context);
  await checkProtectionBlock(context, device);
  const needsReplay = fs.has(Feature.needsRecovery);
  if (options.isMounted && needsReplay) return context;
  if (options.mode === "preen" && needsReplay) haltUnlessReplayIsSafe(context);
  const journal = checkJournal(context);
  check.externalJournal ??= journal?.external;
  if (!journal || !fs.has(Feature.needsRecovery) || options.readOnly) return context;
  // The replay overwrites what this opening has in memory, so that must not be written after it.
  close(check);
  await recoverJournal(context, device, journal);
  const recovered = await open(check, device);
  checkSizes(recovered);
  checkJournal(recovered);
  return recovered;
}

async function checkSuperblock(opened: Context, device: PatientDevice): Promise<Context> {
  checkExtraInodeSizes(opened);
  const context = checkFeatures(opened) ? await open(opened.check, device) : opened;
  if (context !== opened) context.options.onOpened?.(context.fs);
  checkGroups(context);
  await context.check.pause();
  checkQuotaInodes(context);
  await releaseOrphans(context);
  checkTimes(context);
  fillInMissing(context);
  if (!context.hasSoundLayout) return context;
  await context.check.pause();
  tidyJournalInode(context);
  hideQuotaFiles(context);
  return context;
}

async function runRound({ check, fs }: Context, device: PatientDevice): Promise<Round> {
  check.decider.needsAnotherRound = false;
  check.decider.forgetLatches();
  const round = new Round(check, fs);
  device.askThrough(round);
  await runPasses(round);
  return round;
}

/** A round is broken off at the first sign of loss. Salvage then takes its turn, once, and the round starts again. */
async function runRoundWithSalvage(context: Context, device: PatientDevice): Promise<Round> {
  const { check, fs, options } = context;
  if (check.salvage !== "wanted" || options.readOnly) {
    const round = await runRound(context, device);
    if (!round.isBrokenOff) return round;
  }
  check.salvage = "done";
  const salvaging = new Context(check, fs);
  device.askThrough(salvaging);
  await salvageFiles(salvaging, device);
  return runRound(salvaging, device);
}

async function runRounds(first: Context, device: PatientDevice): Promise<void> {
  const { check, options } = first;
  const { decider } = check;
  for (let count = 1, context = first; ; count++, context = await openAndRecover(check, device)) {
    if (count > 1) checkGroups(context);
    checkResizeInode(context);
    if (check.resizeInodeIsMissing) context.expectLoss();
    // As in e2fsck, only what the passes find decides the verdict of a read-only check.
    if (options.readOnly) decider.errorsRemain = check.isUnmountable;
    const { writeCount } = context.fs;
    const round = await runRoundWithSalvage(context, device);
    check.shownHeadings.clear();
    check.hasOptimized ||= round.fs.writeCount !== writeCount;
    const goesOn = round.mustRestart || (decider.needsAnotherRound && !decider.errorsRemain);
    if (!goesOn || count === MAX_ROUNDS) return finish(round, goesOn);
    check.notice(
      round.mustRestart ? "Starting again, as that repair changes what the passes must see." : "Checking the repairs.",
    );
    check.isVerifying ||= !round.mustRestart;
    decider.errorsRemain = false;
  }
}

function finish(round: Round, isUnsettled: boolean): void {
  const { check, fs, options } = round;
  if (isUnsettled) {
    check.notice(`Repairs were still uncovering damage after ${MAX_ROUNDS} rounds.`, "warning");
    round.leaveError();
  }
  if (check.unsharingFailed) {
    check.notice("There was not room to unshare every block.", "warning");
    if (options.mustUnshare) round.leaveError();
  }
  check.statistics = statisticsFrom(round.counters);
  if (options.readOnly) return;
  markChecked(round);
  if (check.decider.errorsRemain) return;
  fs.backupsAreStale ||= check.backupsAreStale || backupDiffers(fs);
  fs.flush();
}

async function checkAll(check: Check, device: PatientDevice): Promise<Ending> {
  const { options, decider } = check;
  const opened = await openAndRecover(check, device, true);
  if (options.journalOnly && !options.force) return "skipped";
  const context = await checkSuperblock(opened, device);
  callForCheckOfBitmaps(check, context.fs);
  const reason = reasonToCheck(context);
  const isForced = options.force || decider.hasRepaired;
  if (!isForced && reason === undefined && !decider.errorsRemain) {
    refreshTotals(context);
    return "skipped";
  }
  if (!isForced) check.emit({ type: "status", text: `${reason ?? "has errors"}, check forced.` });
  check.wasInvalid = (context.fs.superblock.state & State.valid) === 0;
  if (options.badBlocks) await changeBadBlocks(context, options.badBlocks);
  // Giving the resize inode a block, or a bitmap a place, takes whatever looks free.
  const mayAllocate = context.fs.isFromBackup || !context.hasSoundLayout;
  if (mayAllocate || options.unread) context.expectLoss();
  await runRounds(context, device);
  return "checked";
}

/** The journal comes second, as an error that it recorded is cleared there once the superblock has it. */
function save(check: Check, device: TransactionalDevice): void {
  if (check.options.readOnly) return;
  flush(check);
  device.commit();
  check.externalJournal?.commit();
}

/** Drops all that is pending. A halt still leaves its mark, in the primary superblock as the disk has it. */
function takeBack(check: Check, device: TransactionalDevice, ending: Stop["reason"]): void {
  check.wasTakenBack = true;
  if (check.options.readOnly) return;
  device.discard();
  check.externalJournal?.discard();
  if (check.decider.accepted > 0)
    check.notice("The repairs above are not written, as the check did not get far enough to confirm them.", "warning");
  if (ending === "halted") markHalted(device);
  device.commit();
}

/** What was repaired before a stop is kept, and the file system stays marked as needing a check. */
function stop(check: Check, device: TransactionalDevice, ending: Stop["reason"]): void {
  const { fs } = check;
  // Once an early commit has written half of something, the other half must follow.
  if (check.isProvisional && ending !== "cancelled" && !device.isMidway) return takeBack(check, device, ending);
  const hasChanges = check.decider.accepted > 0 || device.isMidway;
  if (fs && ending === "halted") fs.superblock.state |= State.errors;
  else if (fs && hasChanges) fs.superblock.state &= ~State.valid;
  if (ending === "halted" || hasChanges) save(check, device);
}

/** A read-only check says what a repair could restore. Being cancelled at that does not change its verdict. */
async function lookAhead(check: Check): Promise<void> {
  if (check.salvage !== "wanted" || !check.options.readOnly || !check.fs) return;
  try {
    await tellOfSalvage(new Context(check, check.fs));
  } catch (error) {
    if (!(error instanceof Stop)) throw error;
  }
}

/** Checks the file system on a device, and commits its repairs. Throws only if the device fails, or on a fault of ours. */
export async function checkDevice(given: TransactionalDevice, setup: CheckSetup, emit: Listener): Promise<Outcome> {
  const check = new Check(setup, emit);
  const device = new PatientDevice(given, check.tallies.noteWrite);
  try {
    const ending = await checkAll(check, device);
    await lookAhead(check);
    save(check, device);
    return outcomeOf(check, ending);
  } catch (error) {
    const isRefusal = error instanceof OperationalError && !(error instanceof WriteError);
    if (!isRefusal && !(error instanceof Stop)) throw error;
    const ending = error instanceof Stop ? error.reason : "aborted";
    if (ending === "aborted") await lookAhead(check);
    stop(check, device, ending);
    return { ...outcomeOf(check, ending), failure: isRefusal ? error.message : undefined };
  } finally {
    await check.workers.dismiss();
  }
}
