/** Salvage runs at most once in a check. This says whether it is due, and keeps what it needs and what it leaves. */
import type { Inode } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import { Journal } from "../../journal/journal.js";
import { BitSet } from "../../util/bit-set.js";
import type { OlderCopy } from "../../salvage/older-copy.js";

type OldJournal = { readonly inode: Inode } | { readonly external: Journal };

export class SalvageRecord {
  /** The blocks that the replay has written. They are noted only if a rescue map may call them unread. */
  readonly replayedBlocks = new Set<number>();
  /** The superblock's times that this check has set back, as they were. */
  readonly foundTimes = new Map<"mountTime" | "writeTime", number>();
  /** The inodes that a preen has brought back. */
  readonly restoredByPreen = new BitSet();
  /**
   * Inodes restored on the weakest evidence, the grade `possible`. Not even a `..` is believed: they go to lost+found.
   */
  readonly untiedInodes = new Set<number>();
  olderCopy: OlderCopy | undefined;
  #stage: "waiting" | "due" | "over";
  #oldJournal: OldJournal | undefined;
  #replayedUpTo: number | undefined;

  constructor(isEnabled: boolean) {
    this.#stage = isEnabled ? "waiting" : "over";
  }

  /** Whether something has looked destroyed, and no evidence has been sought yet. */
  get isDue(): boolean {
    return this.#stage === "due";
  }

  get isOver(): boolean {
    return this.#stage === "over";
  }

  /** Where the journal's log ended, if this check has replayed it. */
  get replayedUpTo(): number | undefined {
    return this.#replayedUpTo;
  }

  /** Returns whether this is the first sign of loss. */
  noteLoss(): boolean {
    if (this.#stage !== "waiting") return false;
    this.#stage = "due";
    return true;
  }

  begin(): void {
    this.#stage = "over";
  }

  /** Its old transactions are evidence, even once the check has given the journal up. */
  noteJournal(journal: OldJournal): void {
    this.#oldJournal = journal;
  }

  noteReplay(end: number): void {
    this.#replayedUpTo = end;
  }

  /** The journal as it was found. Its superblock may be destroyed. */
  oldJournalOn(fs: FileSystem): Journal | undefined {
    const old = this.#oldJournal;
    return old && ("inode" in old ? Journal.inInode(fs, old.inode) : old.external);
  }
}
