/** What may have written past the journal since one of its copies was logged. The log alone cannot say. */
import { viewOf } from "../../util/bytes.js";
import { GroupDescriptor } from "../../format/superblock/group-descriptor.js";
import type { JournalHistory, OldCopy } from "../../journal/history.js";
import type { LaterWriter } from "../candidate.js";
import { exactTime } from "../../format/inode/exact-time.js";
import type { Inode } from "../../format/inode/inode.js";
import { isIntact } from "../../fs/garbage-inode.js";
import type { LaterWriters, SalvageState } from "../state.js";
import { type TableBlock, tableBlocksOf } from "../table-blocks.js";
import { ReplayedFastCommits, withRecord } from "./fast-commits.js";
import { type MountHistory, mountHistoryOf } from "./mounts.js";
import { inodeIn, tableBlockOf } from "./table-copies.js";

/** How many of the blocks that were logged last are compared with the disk, for a sign of a mount that left no other. */
const BLOCKS_COMPARED = 4096;
/** In seconds. A commit has the time of the clock's last tick, and a change that it holds may have the exact one. */
const COMMIT_LAG = 0.05;
/** What changes in a descriptor when an inode or a block is taken or freed. */
const USAGE = ["freeClusters", "freeInodes", "blockBitmapChecksum", "inodeBitmapChecksum"] as const;

export class TracedWriters implements LaterWriters {
  readonly fastCommits: ReplayedFastCommits;
  private readonly mounts: MountHistory;
  private isQuiet: boolean | undefined;
  private wasBypassed: boolean | undefined;
  private wasReplayWhole: boolean | undefined;

  constructor(
    private readonly state: SalvageState,
    private readonly history: JournalHistory,
  ) {
    this.fastCommits = new ReplayedFastCommits(state.fs, history);
    this.mounts = mountHistoryOf(state.fs, history);
  }

  /** Whatever the block holds. */
  since({ isLastLogged, transaction }: OldCopy): LaterWriter {
    const { superblock, isFromBackup } = this.state.fs;
    const { accountedFor, bypassedFrom, resizedFrom } = this.mounts;
    const { mountsAgo = Infinity, time } = transaction;
    if (!isLastLogged || mountsAgo >= bypassedFrom || this.fastCommits.mayHaveChangedAny(transaction))
      return "anything";
    const isAccountedFor = mountsAgo < accountedFor;
    if ((!isAccountedFor || isFromBackup) && !(this.isQuiet ??= this.agreesWithDisk())) return "anything";
    if (!isAccountedFor)
      return mountsAgo > 0 && (this.wasBypassed ??= this.showsUnloggedChange()) ? "anything" : "quietMount";
    // A check sets the mount count to zero.
    const isChecked = mountsAgo >= superblock.mountCount || superblock.time("checkTime") > time;
    return isFromBackup || isChecked || mountsAgo >= resizedFrom ? "tool" : "nothing";
  }

  sinceForTable({ block, numbers }: TableBlock, copy: OldCopy): LaterWriter {
    const writer = this.isOutdated(copy, numbers) ? "anything" : this.since(copy);
    return writer !== "anything" && this.fastCommits.mayHaveUndone(block, copy.transaction) ? "quietMount" : writer;
  }

  /** For a block of these inodes' maps, attributes or entries. */
  sinceForBlockOf(owners: readonly number[], copy: OldCopy): LaterWriter {
    const { fs } = this.state;
    const hasChanged = (owner: number): boolean => {
      const table = this.history.copyOf(tableBlockOf(fs, owner));
      return this.fastCommits.haveChanged(owner, copy.transaction) || (!!table && this.isOutdated(table, [owner]));
    };
    return owners.some(hasChanged) ? "anything" : this.since(copy);
  }

  /** False if an inode that survives is older than its record: e2fsck drops fast commits that it cannot apply. */
  get areFastCommitsApplied(): boolean {
    const { fs } = this.state;
    const isLeftOut = ([number, bytes]: readonly [number, Uint8Array]): boolean => {
      if (!fs.geometry.holdsInode(number) || !this.state.isBelievable(number)) return false;
      const stored = fs.readInode(number);
      return exactTime(stored, "changeTime") < exactTime(withRecord(stored, bytes), "changeTime");
    };
    return (this.wasReplayWhole ??= ![...this.fastCommits.records()].some(isLeftOut));
  }

  /** Whether one of these inodes is sound on the disk, and newer there than in a copy of its block. */
  private isOutdated(copy: OldCopy, numbers: readonly number[]): boolean {
    const { fs } = this.state;
    const believable = numbers.filter(
      (number) => this.state.isBelievable(number) && !this.fastCommits.haveChanged(number, copy.transaction),
    );
    const stored = believable.length > 0 && { ...copy, bytes: fs.readBlocks(tableBlockOf(fs, believable[0])) };
    const changedAt = (block: OldCopy, number: number): number => exactTime(inodeIn(fs, block, number), "changeTime");
    return stored && believable.some((number) => changedAt(stored, number) > changedAt(copy, number));
  }

  /** Whether the descriptors and inodes that survive are as the journal last had them. */
  private agreesWithDisk(): boolean {
    const { state, history } = this;
    if (!state.fs.isFromBackup && !this.descriptorsAgree()) return false;
    for (const { block, numbers } of this.recentTableBlocks()) {
      const copy = numbers.some((number) => !state.states.isMissing(number)) && history.copyOf(block);
      if (copy && copy.isLastLogged && this.isOutdated(copy, numbers)) return false;
    }
    return true;
  }

  /** Whether the last mount has logged a file that was changed before it began, and after the one before it had ended. */
  private showsUnloggedChange(): boolean {
    const { history, fastCommits } = this;
    const { fs } = this.state;
    const { transactions } = history.log;
    const earlier = transactions.findIndex(({ mountsAgo }) => mountsAgo === 1);
    const mountedAt = fs.superblock.time("mountTime");
    // After a remount, that is not the time at which the mount began.
    if (earlier < 1 || transactions[earlier - 1].time < mountedAt) return false;
    const ended = transactions[earlier];
    const isBetween = (inode: Inode): boolean =>
      exactTime(inode, "changeTime") > ended.time + COMMIT_LAG && inode.time("changeTime") < mountedAt;
    // A check may make a directory, and fast commits leave changes that are in no transaction.
    const isWitness = (inode: Inode): boolean =>
      inode.isRegular && isBetween(inode) && !fastCommits.haveChanged(inode.number, ended) && isIntact(fs, inode);
    for (const { block, numbers } of this.recentTableBlocks()) {
      const copy = history.copyOf(block);
      if (copy && numbers.some((number) => isWitness(inodeIn(fs, copy, number)))) return true;
    }
    return false;
  }

  private recentTableBlocks(): Iterable<TableBlock> {
    const recent = new Set(Array.from(this.history.blocks).slice(0, BLOCKS_COMPARED));
    return tableBlocksOf(this.state, (block) => recent.has(block));
  }

  private descriptorsAgree(): boolean {
    const { groups, geometry } = this.state.fs;
    const { descriptorsPerBlock, descriptorSize, groupCount, leadingDescriptorBlocks } = geometry;
    for (let index = 0; index < leadingDescriptorBlocks; index++) {
      const copy = this.history.copyOf(geometry.superblockOf(0) + 1 + index);
      const first = index * descriptorsPerBlock;
      for (let place = 0; copy?.isLastLogged && place < Math.min(descriptorsPerBlock, groupCount - first); place++) {
        const logged = new GroupDescriptor(viewOf(copy.bytes), descriptorSize, place);
        if (USAGE.some((field) => logged[field] !== groups.at(first + place)[field])) return false;
      }
    }
    return true;
  }
}
