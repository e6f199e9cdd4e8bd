/** Which entries in the journal's copy of a directory block can still be true. */
import type { Entry, EntryView } from "../../format/directory/directory-entry.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { buildLeaf } from "../../fs/write/directory-builder.js";
import { Directory } from "../../fs/read/directory.js";
import { setInlineTail } from "../../fs/read/inline-data.js";
import { sameBytes } from "../../util/bytes.js";
import { groupBy } from "../../util/collections.js";
import type { CandidateOf, Moment } from "../candidate.js";
import { recordsIn, remainingEntries, SLASH, tracesIn } from "../entries.js";
import { OlderCopy } from "../older-copy.js";
import { inodeIn, tableBlockOf } from "../sources/table-copies.js";
import { exactTime } from "../../format/inode/exact-time.js";
import type { SalvageState } from "../state.js";
import { unrefutedInCopy } from "./unrefuted.js";

type LoggedEntries = CandidateOf<"loggedBlock">;

/** A change in the same tick of the clock as the commit may have come after it. */
export function isUnchangedSince(inode: Inode, moment: Moment): boolean {
  if (moment instanceof OlderCopy) return moment.hasUnchanged(inode);
  const { time } = moment;
  return inode.holds("changeTimeExtra") ? exactTime(inode, "changeTime") < time : inode.time("changeTime") + 1 <= time;
}

/** A checker that replays a fast commit's names leaves the directory's times as they were. */
function hasSameNamesSince({ writers }: SalvageState, directory: Inode, moment: Moment): boolean {
  if (!isUnchangedSince(directory, moment)) return false;
  if (moment instanceof OlderCopy || !writers) return true;
  return !writers.fastCommits.haveChanged(directory.number, moment) && !writers.fastCommits.mayHaveChangedAny(moment);
}

/** Whether an inode stood for the same file at that time. Its number may have been used again since. */
export function existedAt({ fs, history }: SalvageState, inode: Inode, transaction: Moment): boolean {
  if (transaction instanceof OlderCopy) return transaction.has(inode);
  const copy = history?.copyOf(tableBlockOf(fs, inode.number), transaction.age);
  const then = copy && inodeIn(fs, copy, inode.number);
  if (then && then.linkCount > 0 && then.generation === inode.generation) return true;
  if (copy && (copy.transaction === transaction || copy.transaction.mountsAgo !== undefined)) return false;
  return inode.holds("creationTimeExtra")
    ? exactTime(inode, "creationTime") < transaction.time
    : isUnchangedSince(inode, transaction);
}

/** Then any of its old names may be the one that was removed. */
function hasLostLinkSince({ fs, history }: SalvageState, inode: Inode, moment: Moment): boolean {
  if (moment instanceof OlderCopy) return (moment.inode(inode.number)?.linkCount ?? 0) > inode.linkCount;
  const copy = history?.copyOf(tableBlockOf(fs, inode.number), moment.age);
  return copy !== undefined && inodeIn(fs, copy, inode.number).linkCount > inode.linkCount;
}

/** Whether a name for a live inode can be one more of its names, in that directory. */
export function canBeNamed(state: SalvageState, directory: number, { inode, fileType }: Entry): boolean {
  const { fs, states, damagedBlocks } = state;
  if (!states.lacksName(inode) || (fileType !== FileType.unknown && fileType !== states.typeOf(inode))) return false;
  if (states.typeOf(inode) !== FileType.directory) return true;
  const child = Directory.open(fs, inode);
  // A `..` in a damaged block refutes nothing.
  return [0, directory].includes(child.parent) || damagedBlocks.has(child.mapping.lookup(0));
}

/** By the type in an entry, which not every file system records. */
export function mayBeDirectory(fileType: FileType): boolean {
  return fileType === FileType.directory || fileType === FileType.unknown;
}

/** Whether every name that is lost must have been in this directory. */
export function isOnlyDamagedDirectory(
  { states, damagedBlocks, danglingNames }: SalvageState,
  directory: number,
): boolean {
  const isOther = (owner: number): boolean => owner !== directory && states.typeOf(owner) === FileType.directory;
  for (const { structure, owners } of damagedBlocks.values())
    if (structure !== "attributeBlock" && owners.some(isOther)) return false;
  for (const [inode, [{ fileType }]] of danglingNames)
    if (inode !== directory && states.isMissing(inode) && mayBeDirectory(fileType)) return false;
  return directory === ReservedInode.root || !states.isMissing(ReservedInode.root);
}

class EntryTest {
  private isOnlyDamaged: boolean | undefined;
  private readonly mayBeOutdated: boolean;

  constructor(
    private readonly state: SalvageState,
    private readonly directory: Inode,
    private readonly candidate: Pick<LoggedEntries, "source" | "writer"> & {
      readonly copy: { readonly transaction: Moment };
    },
    /** Unless the entries lie in the inode: the damaged block, and what the copy lists. */
    private readonly block?: { readonly remains: Uint8Array; readonly entries: readonly Entry[] },
  ) {
    this.mayBeOutdated = candidate.writer === "anything";
  }

  holds(entry: Entry): boolean {
    const { state, directory, mayBeOutdated } = this;
    const { fs, states } = state;
    const { inode: number, name } = entry;
    if (!fs.geometry.holdsInode(number) || number === ReservedInode.root) return false;
    if (!directory.has(InodeFlag.encrypted) && (name.includes(0) || name.includes(SLASH))) return false;
    // The name of a lost file is worth having, if only to say what is lost.
    if (states.isMissing(number)) return mayBeOutdated ? this.canComeBack(number) : state.wasInUse(number) !== false;
    if (state.keptInodes.has(number) && !mayBeOutdated) return true;
    return (canBeNamed(state, directory.number, entry) || this.isStillListed(entry)) && this.isSameFile(number);
  }

  /** Without checksums, a garbled entry elsewhere may have counted as the file's name. The passes would keep both. */
  private isStillListed({ inode, name }: Entry): boolean {
    const { fs, states } = this.state;
    if (fs.hasChecksums || !this.block || !states.isLive(inode) || states.typeOf(inode) === FileType.directory)
      return false;
    for (const record of remainingEntries(fs, this.block.remains))
      if (record.inode === inode && sameBytes(record.name, name)) return true;
    return false;
  }

  /** From the same copy. One that has a name elsewhere has been moved, or its number has been used again. */
  private canComeBack(number: number): boolean {
    const { state } = this;
    const { transaction: copy } = this.candidate.copy;
    const old = copy instanceof OlderCopy ? unrefutedInCopy(state, copy, number) : undefined;
    return old !== undefined && state.states.namesOf(number) < (old.isDirectory ? 1 : old.linkCount);
  }

  private isSameFile(number: number): boolean {
    const { state, directory, candidate } = this;
    const { transaction } = candidate.copy;
    if (candidate.writer === "nothing") return true;
    // A checker may have moved the entry to another block, from which a later mount has deleted it.
    if (candidate.writer === "tool" && "mountsAgo" in transaction && transaction.mountsAgo === 0) return true;
    // Nothing in a directory that is as the copy has it can have been renamed or replaced.
    if (candidate.writer === "tool" && candidate.source === "copy") return true;
    const inode = state.fs.readInode(number);
    if (!existedAt(state, inode, transaction)) return false;
    // A rename changes the times of both the file and the directory. A directory's `..` has been asked already.
    if (inode.isDirectory || isUnchangedSince(inode, transaction) || hasSameNamesSince(state, directory, transaction))
      return true;
    if (hasLostLinkSince(state, inode, transaction)) return false;
    // It may have moved to a more private place, where its name is lost too.
    const { partlyRestoredDirectories: others } = state;
    if (others.size > Number(others.has(directory.number))) return false;
    return (this.isOnlyDamaged ??= !this.listsLostDirectory && isOnlyDamagedDirectory(state, directory.number));
  }

  /** Nothing else shows such a one, as its name is lost with this block. */
  private get listsLostDirectory(): boolean {
    const { state } = this;
    const isLost = ({ inode, fileType }: Entry): boolean =>
      mayBeDirectory(fileType as FileType) &&
      state.fs.geometry.holdsInode(inode) &&
      state.states.isMissing(inode) &&
      state.wasInUse(inode) !== false;
    return this.block?.entries.some(isLost) === true;
  }
}

/** An inode of an outdated copy. If it is a directory that has its entries within it, only those that hold are left. */
export function withHoldingEntries(state: SalvageState, copy: OlderCopy, old: Inode): Inode {
  if (!old.isDirectory || !old.has(InodeFlag.inlineData)) return old;
  const directory = new Directory(state.fs, old.copy());
  const test = new EntryTest(state, old, { source: "copy", writer: "anything", copy: { transaction: copy } });
  for (const { logical, bytes } of directory.areas()) {
    for (const record of recordsIn(bytes, state.fs.blockSize)) if (!test.holds(record.toEntry())) record.inode = 0;
    if (logical > 0) setInlineTail(directory.inode, bytes);
  }
  return directory.inode;
}

/** Whether the block still has a name that the passes would keep: of a file that the copy lacks, or that was renamed since. */
function knowsMore(
  { fs, states }: SalvageState,
  { damaged, copy, writer }: LoggedEntries,
  kept: readonly Entry[],
): boolean {
  const restored = groupBy(kept, ({ inode }) => inode);
  const bytes = fs.readBlocks(damaged.block);
  // A checker renames nothing that has a good name, so then another name is only a garbled one.
  const mayBeRenamed = (inode: number): boolean =>
    (writer === "anything" || writer === "quietMount") && !isUnchangedSince(fs.readInode(inode), copy.transaction);
  const isNews = ({ inode, name }: EntryView): boolean =>
    !restored.has(inode) || (!restored.get(inode)?.some((old) => sameBytes(old.name, name)) && mayBeRenamed(inode));
  // An encrypted name may hold any byte, and so leaves no trace that can be told from junk.
  for (const entries of [recordsIn(bytes, fs.blockSize), tracesIn(fs, bytes)])
    for (const entry of entries)
      if (entry.dots === 0 && entry.inode <= fs.geometry.inodeCount && states.lacksName(entry.inode) && isNews(entry))
        return true;
  return false;
}

/** The copy, or as much of it as holds, and the live inodes that this names. Nothing, if no entry holds. */
export function usableEntries(
  state: SalvageState,
  candidate: LoggedEntries,
): { bytes: Uint8Array; named: number[] } | undefined {
  const { fs, states } = state;
  const { damaged, copy, writer } = candidate;
  const directory = Directory.open(fs, damaged.owners[0]);
  const { inode } = directory;
  const entries = Array.from(recordsIn(copy.bytes, fs.blockSize), (record) => ({
    ...record.toEntry(directory.storesHashFor(record)),
    isDot: record.dots > 0,
  }));
  const startsWithDots = entries.at(0)?.isDot === true;
  if (startsWithDots !== (damaged.logical === 0) || (startsWithDots && entries[0].inode !== inode.number))
    return undefined;
  // The passes rebuild an index from its leaves.
  if (IndexNode.recognise(copy.bytes))
    return writer === "nothing" && inode.has(InodeFlag.indexed) ? { bytes: copy.bytes, named: [] } : undefined;
  const test = new EntryTest(state, inode, candidate, { remains: fs.readBlocks(damaged.block), entries });
  // A file that has lost a link since may have lost either of its names here.
  const byInode = groupBy(
    entries.filter(({ isDot }) => !isDot),
    (entry) => entry.inode,
  );
  const hasTooMany = (number: number): boolean =>
    writer !== "nothing" &&
    states.lacksName(number) &&
    (byInode.get(number)?.length ?? 0) > states.missingNamesOf(number);
  const held = entries.filter((entry) => entry.isDot || (test.holds(entry) && !hasTooMany(entry.inode)));
  const names = held.filter(({ isDot }) => !isDot);
  const named = names.map((entry) => entry.inode).filter((number) => states.isLive(number));
  const isWhole = held.length === entries.length && writer !== "anything";
  if (!(isWhole && writer === "nothing") && knowsMore(state, candidate, held)) return undefined;
  if (isWhole) return { bytes: copy.bytes, named };
  return names.length > 0 ? { bytes: buildLeaf(fs, inode, held), named } : undefined;
}
