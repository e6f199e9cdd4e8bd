/** Raises each restoration that salvage has planned as a problem, and writes it on a yes. */
import { harmless, type Problem, salvage } from "../../problems/index.js";
import { RangeList } from "../device/range-list.js";
import { bookInode } from "../fs/write/allocator.js";
import type { FileSystem } from "../fs/file-system.js";
import { isLinked } from "../fs/read/linked-inodes.js";
import { planSalvage } from "../salvage/index.js";
import { inodesIn, type Restoration, type SalvagePlan, type Write } from "../salvage/restoration.js";
import { SEARCH_LIMIT } from "../salvage/sources/search.js";
import type { Context } from "./context.js";
import { findKnownSound } from "./known-sound.js";
import { PreenSalvage } from "./preen-salvage.js";
import { hasOldLog } from "./superblock/journal.js";
import type { ReadErrorHandler } from "./unreadable/read-error-handler.js";
import { takeSteps } from "./steps.js";

const STRUCTURE_NAMES: Readonly<Record<Restoration["structure"], string>> = {
  inode: "the inode",
  directoryBlock: "a block of entries",
  mapBlock: "a block of the map",
  attributeBlock: "the attribute block",
  directory: "the inode",
  file: "the inode",
};

function problemFor({ structure, source, certain }: Restoration): Problem {
  if (source === "checksum") return certain ? salvage.bitFlipped : salvage.bitLikelyFlipped;
  if (source === "journal") return certain ? salvage.currentCopyInJournal : salvage.olderCopyInJournal;
  if (source === "copy") return certain ? salvage.currentInOlderCopy : salvage.outdatedInOlderCopy;
  if (structure === "mapBlock") return certain ? harmless(salvage.treeRebuildable) : salvage.treeRebuildable;
  return structure === "directory" ? salvage.directoryRebuildable : salvage.fileRebuildable;
}

/**
 * Whether a check has run since the rescue map was written. The unread places then hold its repairs, which must stay.
 */
export function isCheckedSince({ superblock }: FileSystem, mappedAt: number): boolean {
  return superblock.mountCount === 0 && superblock.time("checkTime") > mappedAt;
}

/** What is known to be destroyed, however sound it looks. */
function stillUnread({ check, fs, options }: Context): RangeList | undefined {
  const unread = options.unread && !isCheckedSince(fs, options.unread.mappedAt) ? options.unread.spans : undefined;
  if (!unread && !options.unformat) return undefined;
  const replayed = Array.from(check.salvage.replayedBlocks, (block) => ({
    offset: block * fs.blockSize,
    length: fs.blockSize,
  }));
  return new RangeList([...(unread ?? []), ...check.overwritten.destroyed]).without(new RangeList(replayed));
}

/** A block that cannot be read is no cause for a question here: it counts as destroyed. */
async function gatherPlan(context: Context): Promise<SalvagePlan> {
  const { check, fs, options } = context;
  const unread = stillUnread(context);
  const knownSound = options.takesShortcuts && !unread ? await findKnownSound(context) : undefined;
  const steps = planSalvage(fs, {
    journalOn: (draft) => check.salvage.oldJournalOn(draft),
    hasLog: hasOldLog,
    replayedUpTo: check.salvage.replayedUpTo,
    foundTimes: check.salvage.foundTimes,
    unread,
    formatOver: check.overwritten.format,
    knownSound,
    olderCopy: check.salvage.olderCopy,
    spill: options.spill,
  });
  return takeSteps(check, steps);
}

function applyWrites({ fs }: Context, device: ReadErrorHandler, writes: readonly Write[]): void {
  for (const { position, bytes } of writes) {
    device.abandon(position, bytes.length);
    fs.writeCount++;
    device.write(bytes, position);
  }
}

/** Returns whether the restoration was written. */
function offerRestoration(
  context: Context,
  device: ReadErrorHandler,
  restoration: Restoration,
  problem: Problem,
): boolean {
  const { check, fs } = context;
  const { structure, inodes, block, writes } = restoration;
  const areSeveral = structure === "inode" && inodes.length > 1;
  const text = areSeveral ? `${inodes.length} inodes, among them that` : STRUCTURE_NAMES[structure];
  if (!context.shouldFix(problem as Problem<never>, { inode: inodes[0], text, ...(block !== undefined && { block }) }))
    return false;
  applyWrites(context, device, writes);
  // Its inode may lie where the descriptor says that none was ever used.
  if (structure === "file" && !isLinked(fs, inodes[0])) bookInode(fs, inodes[0], true, false, "none");
  if (restoration.grade === "possible") check.salvage.untiedInodes.add(inodes[0]);
  check.emit({ type: "restored", restoration });
  return true;
}

async function offerPlan(context: Context, device: ReadErrorHandler, planned: SalvagePlan): Promise<void> {
  const { check } = context;
  const { restorations, doubtful, likelyNames, wipes, wasCutShort } = planned;
  const preen = context.options.mode === "preen" ? new PreenSalvage(context, planned) : undefined;
  if (wasCutShort)
    check.notice(
      `The search for the blocks of lost files stopped at its bound of ${SEARCH_LIMIT / 2 ** 30} GiB.`,
      "warning",
    );
  const size = wipes.reduce((sum, { bytes }) => sum + bytes.length, 0);
  const leftOver = context.options.unformat ? salvage.metadataOverwritten : salvage.metadataUnread;
  if (size > 0 && context.shouldFix(leftOver, { size })) applyWrites(context, device, wipes);
  for (const restoration of restorations) {
    const problem = problemFor(restoration);
    const isMade = offerRestoration(context, device, restoration, preen?.problemFor(restoration, problem) ?? problem);
    preen?.noteAnswer(restoration, isMade);
    for (const inode of isMade ? [] : restoration.inodes) doubtful.add(inode, 1);
    if (context.shouldYield) await context.yieldToEventLoop();
  }
  preen?.removeUnprovenNames();
  check.emit({ type: "evidence", doubtful, likelyNames });
}

/** Offers each restoration. Afterwards the passes go over all of it, like anything else. */
export async function salvageFiles(context: Context, device: ReadErrorHandler): Promise<void> {
  const planned = await gatherPlan(context);
  try {
    await offerPlan(context, device, planned);
  } finally {
    planned.restorations.close();
  }
}

/** For a read-only check, whose findings and exit code stay as they are. */
export async function tellOfSalvage(context: Context): Promise<void> {
  const { restorations } = await gatherPlan(context);
  const count = inodesIn(restorations).size;
  restorations.close();
  const { operand = "DEVICE" } = context.options.words ?? {};
  if (count > 0)
    context.notice(
      `A repair could restore ${count} file(s) from what is still on the disk.\nTo see which: e2mend -fy --dry-run ${operand}`,
    );
}
