import { invariant } from "../../util/invariant.js";
import type { Round } from "../round.js";
import { type InodePiece, type InodeTally, Note } from "./tally.js";
import { addNew } from "../../util/collections.js";

/** How many users an attribute block records, and how many were found. */
export interface AttributeUse {
  readonly recorded: number;
  found: number;
}

/** Adds what was found in each piece of the inode tables to the round, in order of inode. */
export class TallyMerger {
  readonly attributeBlocks = new Map<number, AttributeUse>();
  /** The inline symbolic links that have an attribute block. */
  readonly inlineLinks: number[] = [];
  /** Whether some file must be checked again once the shared blocks have been sorted out. */
  needsSecondLook = false;
  private readonly policyNumbers = new Map<string, number>();
  private nextInode = 0;
  /** A block refers to a value inode once, however many files share the block. */
  private readonly blocksWithValueInodes = new Set<number>();

  constructor(private readonly round: Round) {}

  merge({ first, count }: InodePiece, tally: InodeTally): void {
    const { facts, directoryRuns, counters } = this.round;
    invariant(
      first >= this.nextInode && [0, count].includes(tally.facts.length),
      "each piece is merged once, in order and whole",
    );
    this.nextInode = first + count;
    facts.setRange(first, tally.facts);
    this.mergeClaims(tally.claims);
    directoryRuns.append(tally.directoryRuns);
    tally.counters.forEach((amount, counter) => (counters[counter] += amount));
    this.round.directories.addAll(tally.directories);
    this.mergeAttributeBlocks(tally.attributeBlocks);
    this.mergeNotes(tally);
  }

  private mergeClaims(claims: Float64Array): void {
    const { fs, usedClusters, sharedClusters } = this.round;
    const { clusterCount } = fs.geometry;
    for (let at = 0; at < claims.length; at += 2) {
      invariant(claims[at] + claims[at + 1] <= clusterCount, "a claim lies inside the file system");
      usedClusters.add(claims[at], claims[at + 1], sharedClusters);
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

  private mergeNotes({ notes, quotaCorrections, policies }: InodeTally): void {
    const { round, policyNumbers } = this;
    let isListNew = true;
    for (let at = 0; at < notes.length; at += 2) {
      const note = notes[at];
      const inode = notes[at + 1];
      if (note === Note.rebuildDirectory) round.directoriesToRebuild.add(inode);
      else if (note === Note.indexDirectory) round.directoriesToIndex.add(inode);
      else if (note === Note.rebuildTree) round.treesToRebuild.add(inode);
      else if (note === Note.valueList) isListNew = inode === 0 || addNew(this.blocksWithValueInodes, inode);
      else if (note === Note.valueInode)
        round.valueReferences.set(inode, (round.valueReferences.get(inode) ?? 0) + Number(isListNew));
      else if (note === Note.inlineLinkWithBlock) this.inlineLinks.push(inode);
      else round.check.doubtedMaps.add(inode, 1);
      this.needsSecondLook ||= note === Note.checkAgain;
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
