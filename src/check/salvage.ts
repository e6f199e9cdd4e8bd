/** When to look for evidence, and the question that each restoration is. */
import { pass1, pass4, type Problem, salvage } from "../../problems/index.js";
import { RangeList } from "../device/range-list.js";
import { InodeFlag } from "../format/inode-flags.js";
import { bookInode } from "../fs/allocator.js";
import { DIRECT_POINTERS } from "../fs/block-map.js";
import type { Values } from "../policy/finding.js";
import { planSalvage } from "../salvage/index.js";
import type { Restoration, SalvagePlan, Write } from "../salvage/restoration.js";
import { SEARCH_LIMIT } from "../salvage/search.js";
import type { Context } from "./context.js";
import { foresee } from "./foresight.js";
import { oldJournalOf } from "./superblock/journal.js";
import type { PatientDevice } from "./unreadable/patient-device.js";

/** The pass that the search's progress is reported under, as that of a search for bad blocks is. */
const SEARCH_PASS = 0;
const SEARCH_STEPS = 1000;
const PASS_SHIFT = 16;
const LAST_TELLING_PASS = 3;
const FIRST_UNREADABLE_CODE = 0x0f0000;
/** On an inode that matches its checksum, these are slips of bookkeeping. */
const BOOKKEEPING = new Set(
  [pass1.wrongBlockCount, pass1.wrongSize, pass1.deletedWithoutTime, pass1.orphanLeftover].map(({ code }) => code),
);

const STRUCTURE_NAMES: Readonly<Record<Restoration["structure"], string>> = {
  inode: "the inode",
  directoryBlock: "a block of entries",
  mapBlock: "a block of the map",
  attributeBlock: "the attribute block",
  directory: "the inode",
  file: "the inode",
};

/** Whether a problem may come from metadata that is destroyed, so that its repair may cost files or evidence. */
export function suggestsDestruction({ fs }: Context, problem: Problem, { file }: Values): boolean {
  if (file && !fs.inodeChecksumIsValid(file)) return true;
  if (problem.header || problem.notAFix) return false;
  // An indirect block that is wiped shows only in the block count.
  if (BOOKKEEPING.has(problem.code))
    return (
      problem === pass1.wrongBlockCount &&
      file !== undefined &&
      !file.has(InodeFlag.extents) &&
      file.mapWord(DIRECT_POINTERS) !== 0
    );
  const pass = problem.code >>> PASS_SHIFT;
  return (
    pass <= LAST_TELLING_PASS ||
    problem === salvage.parentKnown ||
    problem === pass4.unattached ||
    problem === pass4.emptyUnattached ||
    problem.code >= FIRST_UNREADABLE_CODE
  );
}

function problemFor({ structure, source, certain }: Restoration): Problem<"inode" | "block" | "text"> {
  if (source === "journal") return certain ? salvage.currentCopyInJournal : salvage.olderCopyInJournal;
  if (structure === "mapBlock") return salvage.treeRebuildable;
  return structure === "directory" ? salvage.directoryRebuildable : salvage.fileRebuildable;
}

/** A block that cannot be read is no cause for a question here: it counts as destroyed. */
async function plan(context: Context): Promise<SalvagePlan> {
  const { check, fs, options } = context;
  // A check since the map was written has put its repairs in those places.
  const isSettled =
    fs.superblock.mountCount === 0 && fs.superblock.time("checkTime") > (options.unread?.mappedAt ?? Infinity);
  const unread = options.unread && !isSettled ? new RangeList(options.unread.spans) : undefined;
  const foresight = options.takesShortcuts && !unread ? await foresee(context) : undefined;
  const steps = planSalvage(fs, (draft) => oldJournalOf(context, draft), unread, foresight);
  for (;;) {
    const step = check.lookUp(() => steps.next());
    if (step.done) return step.value;
    if (typeof step.value === "number")
      context.progress(SEARCH_PASS, Math.floor(step.value * SEARCH_STEPS), SEARCH_STEPS);
    if (context.isShortOfBreath) await context.breathe();
  }
}

function apply({ fs }: Context, device: PatientDevice, writes: readonly Write[]): void {
  for (const { position, bytes } of writes) {
    device.abandon(position, bytes.length);
    fs.writeCount++;
    device.write(bytes, position);
  }
}

function offer(context: Context, device: PatientDevice, restoration: Restoration): void {
  const { check, fs, options } = context;
  const { structure, inodes, block, writes } = restoration;
  const areSeveral = structure === "inode" && inodes.length > 1;
  const text = areSeveral ? `${inodes.length} inodes, among them that` : STRUCTURE_NAMES[structure];
  const values = { inode: inodes[0], text, ...(block !== undefined && { block }) };
  const isAgreed =
    restoration.source === "checksum" || block === undefined
      ? context.shouldFix(restoration.certain ? salvage.bitFlipped : salvage.bitLikelyFlipped, values)
      : context.shouldFix(problemFor(restoration), { ...values, block });
  if (!isAgreed) {
    // What a preen goes on to repair would spoil the evidence for the run that may use it.
    check.isProvisional ||= options.mode === "preen";
    return;
  }
  apply(context, device, writes);
  const isNew =
    structure === "file" &&
    (inodes[0] - 1) % fs.geometry.inodesPerGroup >=
      fs.groups.inodesToScan(fs.groups.at(fs.geometry.groupOfInode(inodes[0])));
  if (isNew) bookInode(fs, inodes[0], true, false, "none");
  check.emit({ type: "restored", restoration });
}

/** Offers each restoration. Afterwards the passes go over all of it, like anything else. */
export async function salvageFiles(context: Context, device: PatientDevice): Promise<void> {
  const { check } = context;
  const { restorations, doubtful, likelyNames, wipes, wasCutShort } = await plan(context);
  if (wasCutShort)
    check.notice(
      `The search for the blocks of lost files stopped at its bound of ${SEARCH_LIMIT / 2 ** 30} GiB.`,
      "warning",
    );
  const number = wipes.reduce((sum, { bytes }) => sum + bytes.length, 0);
  if (number > 0 && context.shouldFix(salvage.metadataUnread, { number })) apply(context, device, wipes);
  for (const restoration of restorations) {
    offer(context, device, restoration);
    if (context.isShortOfBreath) await context.breathe();
  }
  check.emit({ type: "evidence", doubtful, likelyNames });
}

/** For a read-only check, whose findings and exit code stay as they are. */
export async function tellOfSalvage(context: Context): Promise<void> {
  const { restorations } = await plan(context);
  const count = new Set(restorations.flatMap(({ inodes }) => inodes)).size;
  const { operand = "DEVICE" } = context.options.words ?? {};
  if (count > 0)
    context.notice(
      `A repair could restore ${count} file(s) from what is still on the disk.\nTo see which: e2mend -fy --dry-run ${operand}`,
    );
}
