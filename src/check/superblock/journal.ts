/** Whether the superblock and the journal agree, and the journal can be used. */
import { type Problem, setup } from "../../../problems/index.js";
import type { TransactionalDevice } from "../../device/pending-writes.js";
import { formatUuid, isZero, sameBytes } from "../../util/bytes.js";
import { Feature, ForeignFeature } from "../../format/superblock/features.js";
import { InodeFlag, Mode } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import * as format from "../../format/journal/journal.js";
import { JOURNAL_BACKUP_BLOCKS, State, SUPERBLOCK_OFFSET } from "../../format/superblock/superblock.js";
import type { FileSystem } from "../../fs/file-system.js";
import { readSuperblock } from "../../fs/layout/find-superblock.js";
import { visitBlocks } from "../../fs/mapping/visit-blocks.js";
import { initialiseJournalSuperblock } from "../../journal/create.js";
import { backUpJournalInode, Journal, journalInodeFromBackup } from "../../journal/journal.js";
import { Stop } from "../../policy/stop.js";
import type { Context } from "../context.js";
import { canReadInode, hideFile } from "./hidden-files.js";

const { JournalBlockType, JournalIncompatible } = format;
const KNOWN_FEATURES = Object.values(JournalIncompatible).reduce<number>((all, feature) => all | feature, 0);

/** A journal that passed the checks. `external` is its device, if it has one of its own. */
export interface UsableJournal {
  readonly journal: Journal;
  readonly external?: TransactionalDevice;
  /** Its inode as the superblock's copy of the map gives it, where the inode itself is damaged. */
  readonly restoredInode?: Inode;
}

/** A question whose no leads to another repair, and so does not by itself leave an error. */
function askWithoutVerdict(context: Context, problem: Problem<never>): boolean {
  const { decider } = context.check;
  const { errorsRemain } = decider;
  // The question may stop the check, which must then end with an error.
  context.leaveError();
  const answer = context.shouldFix(problem);
  decider.resetVerdict(errorsRemain || context.options.readOnly);
  return answer;
}

function dropRecoveryRequest({ fs, check }: Context): void {
  fs.superblock.setFeature(Feature.needsRecovery, false);
  fs.superblock.state &= ~State.valid;
  check.concerns.requirePasses();
  check.concerns.markProvisional();
}

export function forgetJournal(context: Context): void {
  const { fs } = context;
  fs.superblock.setFeature(Feature.journal, false);
  fs.superblock.journalInode = fs.superblock.journalDevice = 0;
  fs.superblock.span("journalUuid").fill(0);
  fs.superblock.span("journalBackup").fill(0);
  fs.backupsAreStale = true;
  dropRecoveryRequest(context);
}

/** Returns whether the user agrees. */
function offerToGiveUp(context: Context): boolean {
  const { fs, check } = context;
  const inode = fs.superblock.journalInode;
  const isClaimed = fs.has(Feature.journal) || inode !== 0;
  if (!isClaimed && !fs.has(Feature.needsRecovery)) return true;
  if (!context.shouldFix(isClaimed ? setup.journalUnusable : setup.recoveryWithoutJournal, { inode })) return false;
  if (isClaimed) check.toRemake.add("journal");
  forgetJournal(context);
  return true;
}

function giveUpJournal(context: Context): undefined {
  if (!offerToGiveUp(context)) context.giveUp();
}

function isHiddenJournal({ superblock }: Journal, inode: number): boolean {
  return inode === ReservedInode.journal && superblock.magic === format.JOURNAL_MAGIC;
}

function openInternal(context: Context): UsableJournal | undefined {
  const { fs } = context;
  const number = fs.superblock.journalInode;
  if (!canReadInode(context, number)) {
    const awaitsReplay = number !== 0 && fs.has(Feature.needsRecovery) && findByBackup(fs)?.journal.superblock.start;
    return fs.geometry.holdsInode(number) || awaitsReplay ? openFromBackup(context) : undefined;
  }
  const inode = fs.readInode(number);
  const { isRegular } = inode;
  // Linux would not mount it. A replay may still bring a sound copy.
  if (!fs.inodeChecksumIsValid(inode) && !fs.has(Feature.needsRecovery)) context.check.concerns.requirePasses();
  // If the mode alone is wrong, the journal serves as it is, and pass 1 asks about the mode.
  inode.mode = Mode.regular;
  const journal = Journal.inInode(fs, inode);
  if (!isRegular) context.check.concerns.requirePasses();
  if (journal && (isRegular || isHiddenJournal(journal, number))) return { journal };
  // An inode that was deleted is worth bringing back only for the sake of its log.
  const isGone = (inode.linkCount === 0 || inode.has(InodeFlag.encrypted)) && !fs.isFromBackup;
  return isGone && !findByBackup(fs)?.journal.superblock.start ? undefined : openFromBackup(context);
}

function findByBackup(fs: FileSystem): UsableJournal | undefined {
  const restoredInode = journalInodeFromBackup(fs);
  const journal = restoredInode && Journal.inInode(fs, restoredInode);
  return journal?.superblock.magic === format.JOURNAL_MAGIC ? { journal, restoredInode } : undefined;
}

/** The journal always comes back as its own inode: a damaged pointer may name someone's file. */
function openFromBackup(context: Context): UsableJournal | undefined {
  const { fs, options, check } = context;
  const usable = findByBackup(fs);
  if (!usable) return undefined;
  check.notice("The journal inode cannot be used, so the superblock's copy of its block map is.", "warning");
  fs.superblock.journalInode = ReservedInode.journal;
  // Without a root beside it, the table may not be where its descriptor says, and the slot may be some file's.
  const hasRoot = canReadInode(context, ReservedInode.root) && fs.readInode(ReservedInode.root).isDirectory;
  const isSlotInDoubt = !hasRoot && !fs.has(Feature.needsRecovery);
  if (isSlotInDoubt) check.concerns.markProvisional();
  // A preen goes on without the passes, as e2fsck's does, so the inode's block count is set here.
  if (usable.restoredInode && options.mode === "preen" && !options.force && !isSlotInDoubt) {
    const inode = usable.restoredInode;
    visitBlocks(fs, inode, ({ start, count }) => fs.chargeClusters(inode, fs.geometry.clustersSpanned(start, count)));
    return usable;
  }
  check.concerns.requirePasses();
  check.concerns.markUnmountable();
  fs.superblock.state &= ~State.valid;
  return usable;
}

/**
 * Writes the journal inode that the superblock's copy gave. Only after the replay, which may bring the real one back,
 * and only into a table that is in its place.
 */
function keepRestoredInode(context: Context, { restoredInode }: UsableJournal): void {
  const { fs, options } = context;
  if (restoredInode && !options.readOnly && !fs.has(Feature.needsRecovery) && context.hasSoundLayout)
    fs.writeInode(restoredInode);
}

/** The journal, if it can be found and read without a question or a change. */
export function peekAtJournal(context: Context): Journal | undefined {
  const { fs } = context;
  if (!isZero(fs.superblock.span("journalUuid"))) return openExternal(context).journal;
  const number = fs.superblock.journalInode;
  const own = canReadInode(context, number) ? Journal.inInode(fs, fs.readInode(number)) : undefined;
  const journal = own?.superblock.magic === format.JOURNAL_MAGIC ? own : findByBackup(fs)?.journal;
  return journal && logIsReadable(journal) ? journal : undefined;
}

function openExternal(context: Context): UsableJournal {
  const { fs, options } = context;
  const uuid = fs.superblock.span("journalUuid");
  const external = options.openJournal?.(formatUuid(uuid));
  if (!external) return abortWith(context, setup.journalNotFound);
  const { device, deviceNumber } = external;
  const header = readSuperblock(device);
  if (!header?.has(ForeignFeature.journalDevice) || header.blockSize !== fs.blockSize)
    return abortWith(context, setup.notAJournalDevice);
  if (!sameBytes(header.uuid, uuid)) return abortWith(context, setup.journalOfAnother);
  if (!header.checksumIsValid && context.shouldFix(setup.journalDeviceChecksumWrong)) {
    header.updateChecksum();
    device.write(header.bytes, SUPERBLOCK_OFFSET);
  }
  if (
    deviceNumber !== undefined &&
    deviceNumber !== fs.superblock.journalDevice &&
    context.shouldFix(setup.journalDeviceMoved, { deviceNumber })
  ) {
    fs.superblock.journalDevice = deviceNumber;
  }
  return { journal: Journal.onDevice(device, header), external: device };
}

function abortWith(context: Context, problem: Problem<never>): never {
  context.leaveError();
  context.report(problem);
  throw new Stop("aborted");
}

/** Old tools left junk after the fields of version 1. A journal within a file system has no other user. */
function dropStrayFields(context: Context, { journal, external }: UsableJournal): void {
  const { superblock } = journal;
  const isV1 = superblock.blockType === JournalBlockType.superblockV1;
  if (isV1 ? isZero(superblock.bytes, format.V1_SUPERBLOCK_SIZE) : external || superblock.userCount <= 1) return;
  context.report(setup.journalStrayFields);
  if (context.options.readOnly && !isV1) context.check.concerns.markUnmountable();
  // Where the other fields are true, the log cannot be read without them.
  if (!isV1 && sameBytes(superblock.uuid, context.fs.superblock.uuid)) superblock.userCount = 1;
  else superblock.bytes.fill(0, format.V1_SUPERBLOCK_SIZE);
  if (context.options.readOnly) return;
  if (superblock.checksumIsValid) journal.writeSuperblock();
  context.fs.superblock.state &= ~State.valid;
}

/** Stops if the journal is of a kind that we do not know, unless the user prefers to treat it as damaged. */
function superblockIsSound(context: Context, usable: UsableJournal): boolean {
  const { journal } = usable;
  const { superblock } = journal;
  const { blockType } = superblock;
  if (
    blockType === JournalBlockType.descriptor ||
    blockType === JournalBlockType.commit ||
    blockType === JournalBlockType.revoke
  )
    return false;
  if (blockType !== JournalBlockType.superblockV1 && blockType !== JournalBlockType.superblockV2)
    return askWithoutVerdict(context, setup.journalVersionUnknown);
  dropStrayFields(context, usable);
  if (superblock.userCount > 1) abortWith(context, setup.journalShared);
  if (superblock.incompatibleFeatures & ~KNOWN_FEATURES)
    return askWithoutVerdict(context, setup.journalIncompatibleFeature);
  if (superblock.readOnlyFeatures !== 0) return askWithoutVerdict(context, setup.journalReadOnlyFeature);
  const checksumKinds = [
    superblock.hasChecksumV1,
    superblock.has(JournalIncompatible.checksumV2),
    superblock.has(JournalIncompatible.checksumV3),
  ];
  return checksumKinds.filter(Boolean).length <= 1 && logIsReadable(journal);
}

function logIsReadable(journal: Journal): boolean {
  const { superblock } = journal;
  const logFits =
    superblock.blockCount <= journal.capacity &&
    superblock.firstBlock > journal.superblockNumber &&
    superblock.firstBlock < journal.logEnd;
  return superblock.checksumIsValid && superblock.blockSize === journal.blockSize && logFits;
}

function resetSuperblock(context: Context, { journal, external }: UsableJournal): void {
  const { superblock } = journal;
  const { fs } = context;
  // Transactions left in the log must never be taken for new ones.
  let sequence = superblock.firstSequence;
  const header = new format.JournalHeader(fs.newBlock());
  for (let block = journal.superblockNumber + 1; block < journal.capacity; block++) {
    journal.read(block, header.bytes);
    if (header.magic === format.JOURNAL_MAGIC) sequence = Math.max(sequence, header.sequence);
  }
  initialiseJournalSuperblock(superblock, fs, journal.capacity, (sequence + 1) >>> 0);
  superblock.firstBlock = journal.superblockNumber + 1;
  if (external) {
    superblock.uuid.set(fs.superblock.span("journalUuid"));
    superblock.user(0).set(fs.superblock.uuid);
  }
  journal.writeSuperblock();
  dropRecoveryRequest(context);
}

/** Returns whether the journal is kept. */
function checkFeatureIsSet(context: Context): boolean {
  const { fs, options } = context;
  if (fs.has(Feature.journal)) return true;
  const needsRecovery = fs.has(Feature.needsRecovery);
  if (
    context.shouldFix(setup.journalWithoutFeature) &&
    (!needsRecovery || context.shouldFix(setup.recoveryWithoutJournal))
  ) {
    forgetJournal(context);
    return false;
  }
  if (!options.readOnly) fs.superblock.setFeature(Feature.journal, true);
  return true;
}

function checkUnrequestedLog(context: Context, journal: Journal): void {
  const { fs, check } = context;
  context.report(setup.journalNotEmpty);
  check.concerns.requirePasses();
  if (askWithoutVerdict(context, fs.isFromBackup ? setup.replayAfterBackup : setup.replayUnrequested)) {
    fs.superblock.setFeature(Feature.needsRecovery, true);
  } else if (context.shouldFix(setup.discardJournal)) {
    journal.superblock.start = 0;
    journal.writeSuperblock();
    dropRecoveryRequest(context);
  }
}

/** An error that Linux recorded in the journal becomes the file system's. */
function takeOverError({ fs, options }: Context, journal: Journal): void {
  if (journal.superblock.error === 0) return;
  fs.superblock.state |= State.errors;
  journal.superblock.error = 0;
  if (!options.readOnly) journal.writeSuperblock();
}

function rememberJournal({ check, fs }: Context, usable: UsableJournal | undefined): void {
  if (check.salvage.isOver) return;
  if (usable?.external) return check.salvage.noteJournal({ external: usable.journal });
  const inode = usable
    ? (usable.restoredInode ?? fs.readInode(fs.superblock.journalInode))
    : journalInodeFromBackup(fs);
  if (inode) check.salvage.noteJournal({ inode });
}

export function hasOldLog(journal: Journal): boolean {
  return journal.superblock.magic === format.JOURNAL_MAGIC && logIsReadable(journal);
}

export function checkJournal(context: Context): UsableJournal | undefined {
  const { fs } = context;
  const { superblock } = fs;
  const isExternal = !isZero(superblock.span("journalUuid"));
  if (
    !fs.has(Feature.journal) &&
    !fs.has(Feature.needsRecovery) &&
    !superblock.journalInode &&
    !superblock.journalDevice &&
    !isExternal
  )
    return undefined;
  const usable = isExternal ? openExternal(context) : openInternal(context);
  rememberJournal(context, usable);
  if (!usable) return giveUpJournal(context);
  const { journal } = usable;
  const hasMagic = journal.superblock.magic === format.JOURNAL_MAGIC;
  if (!hasMagic && offerToGiveUp(context)) {
    // The inode still describes a journal, which e2fsck asks about as well.
    checkFeatureIsSet(context);
    return undefined;
  }
  if (!hasMagic || !superblockIsSound(context, usable)) {
    if (!fs.has(Feature.journal)) return giveUpJournal(context);
    if (!context.shouldFix(setup.journalSuperblockDamaged)) context.giveUp();
    resetSuperblock(context, usable);
  }
  if (!checkFeatureIsSet(context)) return undefined;
  if (fs.has(Feature.journal) && !fs.has(Feature.needsRecovery) && journal.superblock.start !== 0)
    checkUnrequestedLog(context, journal);
  if (!fs.has(Feature.needsRecovery) || context.options.readOnly) takeOverError(context, journal);
  keepRestoredInode(context, usable);
  return usable;
}

/** Moves a journal that is a visible file to its own inode, and keeps the superblock's copy of its map. */
export function tidyJournalInode(context: Context): void {
  const { fs, options } = context;
  const { superblock } = fs;
  if (options.readOnly || !fs.has(Feature.journal) || !canReadInode(context, superblock.journalInode)) return;
  const text = hideFile(context, superblock.journalInode, ReservedInode.journal);
  if (text) {
    superblock.journalInode = ReservedInode.journal;
    context.report(setup.journalHidden, { text });
  }
  const hasBackup = superblock.journalBackupType === JOURNAL_BACKUP_BLOCKS || superblock.journalBackupType === 0;
  const inode = fs.readInode(superblock.journalInode);
  if (
    hasBackup &&
    !sameBytes(inode.map, superblock.span("journalBackup").subarray(0, inode.map.length)) &&
    context.shouldFix(setup.journalBackupMade)
  ) {
    backUpJournalInode(fs, inode);
  }
}
