/** An older copy of the metadata has all that has not changed since. What has changed must be told from the disk. */
import { JOURNAL_MAGIC } from "../../format/journal/journal.js";
import { Feature } from "../../format/superblock/features.js";
import { State } from "../../format/superblock/superblock.js";
import { tolerantly } from "../../fs/errors.js";
import { type Area, Directory } from "../../fs/read/directory.js";
import { linkedInodes, storedInodes } from "../../fs/read/linked-inodes.js";
import { isSoundBlock } from "../../fs/sound-blocks.js";
import type { Journal } from "../../journal/journal.js";
import { internalJournal } from "../../journal/usable.js";
import { sameBytes } from "../../util/bytes.js";
import type { Candidate, CandidateOf, DamagedBlock, LaterWriter } from "../candidate.js";
import { recordsIn } from "../entries.js";
import type { OlderCopy } from "../older-copy.js";
import { exactTime } from "../../format/inode/exact-time.js";
import type { SalvageState } from "../state.js";
import { tableBlocksWithLosses } from "../table-blocks.js";
import { isIntact } from "../../fs/garbage-inode.js";

const INODES_PER_STEP = 1024;

/** Whether an inode that survives has been made or changed since. */
function* findLaterInode(state: SalvageState, copy: OlderCopy): Generator<void, boolean> {
  for (const inode of storedInodes(state.fs)) {
    if (inode.number % INODES_PER_STEP === 0) yield;
    if (inode.mode === 0 || !state.isBelievable(inode.number) || state.fs.isHiddenInode(inode.number)) continue;
    const old = copy.inode(inode.number);
    if (old ? exactTime(inode, "changeTime") !== exactTime(old, "changeTime") : inode.linkCount > 0) return true;
  }
  return false;
}

function listingOf(block: Uint8Array): string {
  return Array.from(recordsIn(block, block.length), ({ inode, name }) => `${inode}/${name.join()}`).join("/");
}

/** Whether a block of entries survives, and is not as the copy has it. Such blocks lie far from the inodes. */
function* findLaterEntries({ fs, draft }: SalvageState, copy: OlderCopy): Generator<void, boolean> {
  for (const inode of linkedInodes(copy.fs)) {
    if (!inode.isDirectory || !inode.mapsBlocks || !isIntact(copy.fs, inode)) continue;
    const old = new Directory(copy.fs, inode);
    const differs = ({ logical, bytes }: Area): boolean => {
      const stored = draft.browse(() => fs.readBlocks(old.mapping.lookup(logical)));
      if (sameBytes(stored, bytes) || !isSoundBlock(fs, old.checksumSeed, stored)) return false;
      // Without checksums, a block passes for sound with damage between its entries.
      return fs.hasChecksums || listingOf(stored) !== listingOf(bytes);
    };
    if (tolerantly(() => [...old.areas()].some(differs))) return true;
    yield;
  }
  return false;
}

/** Every mount that writes moves the journal on, and every tool that writes sets the superblock's time. */
export function* writerSinceCopy(
  state: SalvageState,
  copy: OlderCopy,
  journal: Journal | undefined,
): Generator<void, LaterWriter> {
  const { superblock, isFromBackup } = state.fs;
  const old = copy.fs.superblock;
  const hasSameTimes = (["writeTime", "mountTime"] as const).every((name) => superblock.time(name) === old.time(name));
  const isSame = !isFromBackup && hasSameTimes && superblock.mountCount === old.mountCount;
  const sequence = journal?.superblock.magic === JOURNAL_MAGIC ? journal.superblock.firstSequence : undefined;
  const oldSequence = tolerantly(() => internalJournal(copy.fs))?.superblock.firstSequence;
  const hasSameLog = sequence !== undefined && sequence === oldSequence;
  const isMountedSince = !isFromBackup && superblock.time("mountTime") !== old.time("mountTime");
  const hasLaterLog = sequence !== undefined && oldSequence !== undefined && !hasSameLog;
  if (copy.wasMounted || (old.state & State.valid) === 0 || isMountedSince || hasLaterLog) return "anything";
  if (!(isSame || hasSameLog) || (yield* findLaterInode(state, copy))) return "anything";
  // A `noload` mount leaves the journal as it is. Without checksums, the names that `e2image -s` scrambles look sound.
  if ((!isSame || !state.fs.hasChecksums) && (yield* findLaterEntries(state, copy))) return "anything";
  return isSame && (hasSameLog || !old.has(Feature.journal)) ? "nothing" : "tool";
}

/** Only from a copy after which no mount has written. */
export function* currentInodesOfCopy(state: SalvageState): Generator<Candidate | void> {
  const { olderCopy: copy, writerSinceCopy: writer } = state;
  if (!copy || writer === "anything") return;
  for (const { block, missing } of tableBlocksWithLosses(state, (block) => copy.fs.geometry.holdsBlock(block))) {
    const inodes = missing.flatMap((number) => copy.inode(number) ?? []).map((inode) => ({ inode, writer }));
    yield inodes.length > 0 ? { kind: "lastLoggedInodes", source: "copy", copy: { block, inodes } } : undefined;
  }
}

export function* copiedBlock(state: SalvageState, damaged: DamagedBlock): Generator<CandidateOf<"loggedBlock">> {
  const { olderCopy: copy, fs, writerSinceCopy } = state;
  const bytes = copy?.block(damaged.block);
  if (!copy || !bytes) return;
  const owners = damaged.owners.map((number) => fs.readInode(number));
  // Linux changes an inode with each of its blocks. One that was restored shows nothing of that.
  const isUnchanged = owners.every((owner) => state.isBelievable(owner.number) && copy.hasUnchanged(owner));
  const writer = writerSinceCopy === "anything" && isUnchanged ? "tool" : writerSinceCopy;
  if (owners.some((owner) => copy.has(owner) || state.restoredInodes.has(owner.number)))
    yield {
      kind: "loggedBlock",
      source: "copy",
      damaged,
      copy: { bytes, isPartial: false, transaction: copy },
      writer,
    };
}
