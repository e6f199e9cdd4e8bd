import { pass2, type Problem } from "../../../problems/index.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { ReservedInode } from "../../format/inode/inode.js";
import type { Column } from "../../util/column.js";
import { buildLeaf, dotEntries } from "../../fs/write/directory-builder.js";
import { NoSpaceError } from "../../fs/errors.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import type { Values, ValuesFor } from "../../policy/finding.js";
import type { Round } from "../round.js";
import type { DirectoryHost } from "./directory-host.js";
import { examineSuspect } from "./suspect.js";
import { adoptAll } from "./merge.js";

/** Lets the rules of pass 2 ask questions and change the round's state. Only the main thread has one. */
export class RoundHost implements DirectoryHost {
  readonly facts: Column;
  readonly encryptionPolicies: ReadonlyMap<number, number>;
  private readonly lostIndexes = new Set<number>();

  constructor(private readonly round: Round) {
    this.facts = round.facts;
    this.encryptionPolicies = round.encryptionPolicies;
  }

  get willRestart(): boolean {
    return this.round.mustRestart;
  }

  get isBrokenOff(): boolean {
    return this.round.isBrokenOff;
  }

  shouldFix<Need>(problem: Problem<Need>, ...values: ValuesFor<Need>): boolean;
  shouldFix(problem: Problem<never>, values?: Values): boolean {
    return this.round.shouldFix(problem, values);
  }

  report<Need>(problem: Problem<Need>, ...values: ValuesFor<Need>): void;
  report(problem: Problem<never>, values?: Values): void {
    this.round.report(problem, values);
  }

  adopt(child: number, parent: number): number {
    const { directories } = this.round;
    const row = directories.rowOf(child);
    const known = directories.get(row, "parent");
    if (known === 0) directories.set(row, "parent", parent);
    return known;
  }

  adoptAll(pairs: Float64Array): boolean {
    return adoptAll(this.round, pairs);
  }

  isValueInode(inode: number): boolean {
    return this.round.valueReferences.has(inode);
  }

  isDeleted(directory: number): boolean {
    return !this.round.isUsed(directory);
  }

  willRebuild(directory: number): boolean {
    return this.round.directoriesToRebuild.has(directory);
  }

  hasLostIndex(directory: number): boolean {
    return this.lostIndexes.has(directory);
  }

  rebuildLater(directory: number): void {
    this.round.directoriesToRebuild.add(directory);
  }

  dropIndex(directory: number): void {
    const inode = this.round.fs.readInode(directory);
    inode.flags &= ~InodeFlag.indexed;
    this.round.fs.writeInode(inode);
    this.lostIndexes.add(directory);
    this.rebuildLater(directory);
  }

  noteUnproven(directory: number, block: Uint8Array): void {
    this.round.check.unprovenNames.add(directory, block);
  }

  restartLater(): void {
    this.round.mustRestart = true;
  }

  examineSuspect(inode: number, directory: number): boolean {
    return examineSuspect(this.round, inode, directory);
  }

  /** A no stands for the rest of the hole, which a damaged pointer can make millions of blocks long. */
  fillHole(directory: number, first: number, count: number, check: (logical: number, physical: number) => void): void {
    const { round } = this;
    const mapping = new Mapping(round.fs, round.fs.readInode(directory));
    let end = first;
    try {
      round.allocator.leavingCounts(() => {
        for (; end < first + count && round.shouldFix(pass2.directoryHole, { inode: directory, position: end }); end++)
          this.fillBlock(mapping, end);
      });
      if (end > first) mapping.save();
    } catch (error) {
      if (!(error instanceof NoSpaceError)) throw error;
      mapping.punch(first, end);
      round.report(pass2.holeNotFilled, { inode: directory, error: error.message });
      // Rebuilding packs the entries together, which needs no room.
      return this.rebuildLater(directory);
    }
    for (let logical = first; logical < end; logical++) check(logical, mapping.lookup(logical));
  }

  private fillBlock(mapping: Mapping, logical: number): void {
    const { fs } = this.round;
    const { inode } = mapping;
    const entries = logical === 0 ? dotEntries(fs, inode.number, ReservedInode.root) : [];
    fs.writeBlocks(mapping.allocate(logical), buildLeaf(fs, inode, entries));
    inode.size = Math.max(inode.size, (logical + 1) * fs.blockSize);
  }
}
