import type { Round } from "../round.js";
import { NumberList } from "../state/number-list.js";
import { newCounters } from "../state/statistics.js";

/** Inodes that follow one another in one group's table. */
export interface InodePiece {
  readonly first: number;
  readonly count: number;
}

/** Things that few files need, as a number that goes with the inode's. */
export const Note = {
  rebuildDirectory: 0,
  rebuildTree: 1,
  valueInode: 2,
  checkAgain: 3,
  indexDirectory: 4,
  inlineLinkWithBlock: 5,
} as const;

/** All that checking a piece finds out. Plain data, so that a thread can send it. */
export interface InodeTally {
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
  /** Inode, sectors and inodes. */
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
  private readonly claims = new NumberList();
  private readonly directoryRuns = new NumberList();
  private readonly notes = new NumberList();
  private claimsMark = 0;
  /** How long the last claim was, before the current inode added to it. */
  private lastClaimMark = 0;
  private runsMark = 0;
  private attributesMark = 0;
  private notesMark = 0;

  reset(inodeCount: number): void {
    if (this.facts.length !== inodeCount) this.facts = new Int32Array(inodeCount);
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
      facts: this.facts,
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

/** How many users an attribute block records, and how many were found. */
export interface AttributeUse {
  readonly recorded: number;
  found: number;
}

/** Adds tallies to the run, in order of inode. */
export class TallyMerger {
  readonly attributeBlocks = new Map<number, AttributeUse>();
  /** The inline symbolic links that have an attribute block. */
  readonly inlineLinks: number[] = [];
  /** Whether some file must be checked again once the shared blocks have been sorted out. */
  needsSecondLook = false;
  private readonly policyNumbers = new Map<string, number>();

  constructor(private readonly round: Round) {}

  merge({ first }: InodePiece, tally: InodeTally): void {
    const { facts, usedClusters, sharedClusters, directoryRuns, counters } = this.round;
    const { claims } = tally;
    facts.setRange(first, tally.facts);
    for (let at = 0; at < claims.length; at += 2) usedClusters.add(claims[at], claims[at + 1], sharedClusters);
    directoryRuns.append(tally.directoryRuns);
    tally.counters.forEach((count, counter) => (counters[counter] += count));
    this.mergeDirectories(tally.directories);
    this.mergeAttributeBlocks(tally.attributeBlocks);
    this.mergeRarities(tally);
  }

  private mergeDirectories(list: Float64Array): void {
    const { directories } = this.round;
    // Deferred files are out of order.
    const rows = Array.from({ length: list.length / 4 }, (_, index) => 4 * index).sort(
      (one, other) => list[one] - list[other],
    );
    for (const at of rows) {
      const row = directories.add(list[at]);
      directories.set(row, "traits", list[at + 1]);
      directories.set(row, "checksumSeed", list[at + 2]);
      directories.set(row, "blockCount", list[at + 3]);
    }
  }

  private mergeAttributeBlocks(list: Float64Array): void {
    const { fs, usedClusters, sharedClusters } = this.round;
    for (let at = 0; at < list.length; at += 2) {
      const use = this.attributeBlocks.get(list[at]);
      if (use) {
        use.found++;
      } else {
        this.attributeBlocks.set(list[at], { recorded: list[at + 1], found: 1 });
        usedClusters.add(fs.geometry.clusterOf(list[at]), 1, sharedClusters);
      }
    }
  }

  private mergeRarities({ notes, quotaCorrections, policies }: InodeTally): void {
    const { round, policyNumbers } = this;
    for (let at = 0; at < notes.length; at += 2) {
      const [note, inode] = [notes[at], notes[at + 1]];
      if (note === Note.rebuildDirectory) round.directoriesToRebuild.add(inode);
      else if (note === Note.indexDirectory) round.directoriesToIndex.add(inode);
      else if (note === Note.rebuildTree) round.treesToRebuild.add(inode);
      else if (note === Note.valueInode) round.valueReferences.set(inode, (round.valueReferences.get(inode) ?? 0) + 1);
      else if (note === Note.inlineLinkWithBlock) this.inlineLinks.push(inode);
      else this.needsSecondLook = true;
    }
    for (let at = 0; at < quotaCorrections.length; at += 3) {
      round.quotaCorrections.set(quotaCorrections[at], {
        sectors: quotaCorrections[at + 1],
        inodes: quotaCorrections[at + 2],
      });
    }
    for (const [inode, policy] of policies) {
      if (!policyNumbers.has(policy)) policyNumbers.set(policy, policyNumbers.size);
      round.encryptionPolicies.set(inode, policyNumbers.get(policy) ?? 0);
    }
  }
}
