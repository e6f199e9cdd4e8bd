import { harmless, type Problem } from "../../problems/index.js";
import { Feature } from "../format/superblock/features.js";
import type { Inode } from "../format/inode/inode.js";
import { BitSet } from "../util/bit-set.js";
import { type Column, MemoryColumn } from "../util/column.js";
import type { FileSystem } from "../fs/file-system.js";
import { type FindingSeries, inodeOf, type Values, type ValuesFor } from "../policy/finding.js";
import type { Check } from "./check.js";
import { Context } from "./context.js";
import { CheckAllocator } from "./state/check-allocator.js";
import { DirectoryTable } from "./state/directory-table.js";
import { Fact, linksIn, withLinks, withOneLessReference, withOneMoreReference } from "./state/inode-facts.js";
import { NumberList } from "./state/number-list.js";
import { newCounters } from "./state/statistics.js";

/** What a file holds beyond what its inode records, as far as quotas go. */
export interface QuotaCorrection {
  readonly sectors: number;
  readonly inodes: number;
}

export interface RoundPlan {
  /** From 1. */
  readonly number: number;
  readonly isVerifying: boolean;
  /** The headings shown so far. If salvage breaks the round off, it starts again without repeating them. */
  readonly shownHeadings: Set<Problem>;
}

/** One round of the passes, and what each leaves for the later ones. */
export class Round extends Context {
  /** For each inode, its type, flags and link counts, packed as state/inode-facts.ts says. */
  readonly facts: Column;
  readonly directories: DirectoryTable;
  /** Inode, position, disk block (0 for a hole) and count of each run of directory blocks. */
  readonly directoryRuns = new NumberList();
  /** The clusters that something uses, and those that more than one thing claims. */
  readonly usedClusters = new BitSet();
  readonly sharedClusters = new BitSet();
  readonly allocator: CheckAllocator;
  /** For each inode that holds an attribute's value, how many attributes point to it. */
  readonly valueReferences = new Map<number, number>();
  /** For each encrypted inode, a number that is the same for the same policy. */
  readonly encryptionPolicies = new Map<number, number>();
  readonly quotaCorrections = new Map<number, QuotaCorrection>();
  readonly directoriesToRebuild = new Set<number>();
  /** Sound directories that have grown large enough for an index. */
  readonly directoriesToIndex = new Set<number>();
  readonly treesToRebuild = new Set<number>();
  readonly counters = newCounters();
  /** A repair has made what the passes have gathered unreliable. They start again when this one ends. */
  mustRestart = false;
  unsharingFailed = false;

  constructor(
    check: Check,
    fs: FileSystem,
    private readonly plan: RoundPlan,
  ) {
    super(check, fs, plan.isVerifying);
    const onDisk = (table: "inodes" | "directories"): Column | undefined =>
      this.options.makeColumn?.(table, fs.groups.sum("directories"));
    this.facts = onDisk("inodes") ?? check.newFacts();
    this.directories = new DirectoryTable(onDisk("directories") ?? new MemoryColumn());
    fs.allocator = this.allocator = new CheckAllocator(fs, this.usedClusters, this.sharedClusters, this.facts);
  }

  get isUnsharing(): boolean {
    return this.options.unshareBlocks && !this.isVerifying && this.fs.has(Feature.sharedBlocks);
  }

  /** A round that checks repairs shows only what it finds. */
  heading(problem: Problem<never>): void {
    const { isVerifying, shownHeadings } = this.plan;
    if (isVerifying || this.isBrokenOff || this.options.mode === "preen" || shownHeadings.has(problem)) return;
    shownHeadings.add(problem);
    this.report(problem);
  }

  override shouldFix<Need>(problem: Problem<Need>, ...values: ValuesFor<Need>): boolean;
  override shouldFix(problem: Problem<never>, values: Values = {}): boolean {
    if (!this.mayRaise(problem)) return false;
    // Without salvage a preen would have deleted such a file and gone on, so it need not halt to mend it.
    const isSalvaged = !problem.preenOk && this.check.salvage.restoredByPreen.has(inodeOf(values) ?? 0);
    return super.shouldFix(isSalvaged ? harmless(problem) : problem, values);
  }

  override report<Need>(problem: Problem<Need>, ...values: ValuesFor<Need>): void;
  override report(problem: Problem<never>, values: Values = {}): void {
    if (this.mayRaise(problem)) super.report(problem, values);
  }

  override reportSeries(series: FindingSeries): void {
    if (series.problems.every((problem) => this.mayRaise(problem))) super.reportSeries(series);
  }

  /** The first sign of loss breaks a repairing round off before it is raised, so that no repair spoils the evidence. */
  override expectLoss(): boolean {
    const isFirstSign = this.check.salvage.noteLoss();
    this.isBrokenOff ||= isFirstSign && !this.options.readOnly;
    return !this.isBrokenOff;
  }

  isUsed(inode: number): boolean {
    return (this.facts.get(inode) & Fact.used) !== 0;
  }

  /** A count that a repair takes to zero is kept as one on the disk, where zero would delete the file if the run stopped. */
  recordedLinks(inode: Inode): number {
    return linksIn(this.facts.get(inode.number)) === 0 ? 0 : inode.linkCount;
  }

  private mayRaise({ callsForSalvage }: Problem): boolean {
    return callsForSalvage ? this.expectLoss() : !this.isBrokenOff;
  }

  /** Records that a repair has added or removed an entry for an inode, and changes its link count to match. */
  adjustLinks(number: number, change: 1 | -1): void {
    if (!this.fs.geometry.holdsInode(number) || !this.isUsed(number)) return;
    const inode = this.fs.readInode(number);
    const facts =
      change > 0 ? withOneMoreReference(this.facts.get(number)) : withOneLessReference(this.facts.get(number));
    const links = Math.max(0, Math.min(0xffff, this.recordedLinks(inode) + change));
    this.facts.set(number, withLinks(facts, links));
    inode.linkCount = Math.max(1, links);
    this.fs.writeInode(inode);
  }
}
