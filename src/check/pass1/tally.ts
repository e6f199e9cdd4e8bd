import { bytesOf, isZero } from "../../util/bytes.js";
import { NumberList } from "../state/number-list.js";
import { newCounters } from "../state/statistics.js";

/** Inodes that follow one another in one group's table. */
export interface InodePiece {
  readonly first: number;
  readonly count: number;
}

/** What a later step must do for one inode. Few files need any, so they are listed rather than kept as flags. */
export const Note = {
  rebuildDirectory: 0,
  rebuildTree: 1,
  valueInode: 2,
  checkAgain: 3,
  indexDirectory: 4,
  inlineLinkWithBlock: 5,
  /** Has no inode, but the block that lists the value inodes which follow, or 0 for a list within an inode. */
  valueList: 6,
  miscounted: 7,
} as const;

/** All that checking a piece finds out. Plain data, so that a thread can send it. */
export interface InodeTally {
  /** Empty if no inode is in use, as in most of a large disk that is opened from a backup. */
  readonly facts: Int32Array;
  /** First cluster and count. */
  readonly claims: Float64Array;
  /** Inode, traits, checksum seed and block count. */
  readonly directories: Float64Array;
  /** Inode, position, disk block and count. */
  readonly directoryRuns: Float64Array;
  /** Block, and the number of users that it records. */
  readonly attributeBlocks: Float64Array;
  /** A `Note` and an inode. */
  readonly notes: Float64Array;
  /** An inode, and the sectors and inodes that its owner's quota counts beyond what the inode records. */
  readonly quotaCorrections: Float64Array;
  readonly policies: readonly (readonly [inode: number, policy: string])[];
  readonly counters: Float64Array;
}

/** Gathers a tally, and can take back what it has about the current inode if that gets deleted. */
export class InodeTallyBuilder {
  facts = new Int32Array(0);
  readonly directories = new NumberList();
  readonly attributeBlocks = new NumberList();
  readonly quotaCorrections = new NumberList();
  readonly policies: [number, string][] = [];
  readonly counters = newCounters();
  readonly claims = new NumberList();
  readonly directoryRuns = new NumberList();
  readonly notes = new NumberList();
  private claimsMark = 0;
  /** How long the last claim was, before the current inode added to it. */
  private lastClaimMark = 0;
  private runsMark = 0;
  private attributesMark = 0;
  private notesMark = 0;

  reset(inodeCount: number): void {
    const { buffer } = this.facts;
    const fits = buffer.byteLength >= inodeCount * Int32Array.BYTES_PER_ELEMENT;
    this.facts = fits ? new Int32Array(buffer, 0, inodeCount) : new Int32Array(inodeCount);
    for (const list of [
      this.claims,
      this.directories,
      this.directoryRuns,
      this.attributeBlocks,
      this.notes,
      this.quotaCorrections,
      this.policies,
    ]) {
      list.length = 0;
    }
    this.counters.fill(0);
  }

  beginInode(): void {
    this.claimsMark = this.claims.length;
    if (this.claimsMark > 0) this.lastClaimMark = this.claims.items[this.claimsMark - 1];
    this.runsMark = this.directoryRuns.length;
    this.attributesMark = this.attributeBlocks.length;
    this.notesMark = this.notes.length;
  }

  forgetInode(): void {
    this.claims.length = this.claimsMark;
    if (this.claimsMark > 0) this.claims.items[this.claimsMark - 1] = this.lastClaimMark;
    this.directoryRuns.length = this.runsMark;
    this.attributeBlocks.length = this.attributesMark;
    this.notes.length = this.notesMark;
  }

  claim(cluster: number, count: number): void {
    const { items, length } = this.claims;
    if (length > 0 && items[length - 2] + items[length - 1] === cluster) items[length - 1] += count;
    else this.claims.add(cluster, count);
  }

  addDirectoryRun(inode: number, logical: number, physical: number, count: number): void {
    const { items, length } = this.directoryRuns;
    const follows =
      length > this.runsMark &&
      items[length - 3] + items[length - 1] === logical &&
      items[length - 2] !== 0 &&
      items[length - 2] + items[length - 1] === physical;
    if (follows) {
      items[length - 1] += count;
    } else {
      this.directoryRuns.add(inode, logical);
      this.directoryRuns.add(physical, count);
    }
  }

  note(note: (typeof Note)[keyof typeof Note], inode: number): void {
    this.notes.add(note, inode);
  }

  /** Valid until the next reset. */
  finish(): InodeTally {
    return {
      facts: isZero(bytesOf(this.facts)) ? this.facts.subarray(0, 0) : this.facts,
      claims: this.claims.view,
      directories: this.directories.view,
      directoryRuns: this.directoryRuns.view,
      attributeBlocks: this.attributeBlocks.view,
      notes: this.notes.view,
      quotaCorrections: this.quotaCorrections.view,
      policies: this.policies,
      counters: this.counters,
    };
  }
}
