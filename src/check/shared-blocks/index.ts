/** Passes 1B to 1D: blocks that more than one file claims. */
import { harmless, pass1, sharedBlocks } from "../../../problems/index.js";
import { Feature } from "../../format/superblock/features.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";

import { deleteInode, releaseBlocksOf } from "../../fs/write/inodes.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { isReservedForGrowth } from "../../fs/layout/resize-inode.js";
import { visitBlocks } from "../../fs/mapping/visit-blocks.js";
import type { Round } from "../round.js";
import { forgetJournal } from "../superblock/journal.js";
import { BlockCopier } from "./block-copier.js";
import { type Claims, RunList } from "./claims.js";
import { Cloner } from "./clone.js";
import { findOwners } from "./owners.js";

/** How many of the other owners of a cluster to look at, and to name. Thousands may share one. */
const MAX_NAMED = 16;

/** A file that there was no room to clone: the values of its questions, and how many clusters it shares. */
interface Uncloned {
  readonly values: { readonly inode: number; readonly otherInode: number };
  readonly shared: number;
}

class Resolver {
  private readonly withoutRoom: Uncloned[] = [];
  /** Directories whose blocks have moved. */
  private readonly moved = new Set<number>();
  private readonly copier: BlockCopier;

  constructor(
    private readonly round: Round,
    private readonly claims: Claims,
  ) {
    this.copier = new BlockCopier(round.fs);
  }

  resolve(number: number, clusters: RunList): void {
    const { round } = this;
    const file = round.fs.readInode(number);
    const isSettled = this.stillShared(clusters) === 0 && !this.isMisaligned(file);
    if (round.isUnsharing) {
      if (!isSettled && !this.clone(file)) round.unsharingFailed = true;
      return;
    }
    const others = this.describe(file, clusters);
    if (isSettled) return round.report(sharedBlocks.sharingResolved, { file });
    // The problem log names the last of the other owners here, as e2fsck's does.
    const values = { inode: others.at(-1) ?? number, otherInode: number };
    // e2fsck lets two parts of one file lie in the same cluster.
    const isOursAlone =
      round.fs.geometry.blocksPerCluster > 1 && others.length === 0 && !touchesReserved(this.claims, [clusters]);
    const problem =
      isOursAlone && !this.isMisaligned(file)
        ? harmless(sharedBlocks.cloneSharedBlocks)
        : sharedBlocks.cloneSharedBlocks;
    if (!round.shouldFix(problem, values)) this.offerToDelete(values);
    else if (!this.clone(file)) this.withoutRoom.push({ values, shared: this.stillShared(clusters) });
  }

  /**
   * Where there was no room for copies, something has to go. The journal goes first, as it is empty by now. After it,
   * the file that overlaps most is likeliest to be the damaged one, or among equals one that pass 1 has doubted.
   * The others may then have their blocks to themselves.
   */
  resolveWithoutRoom(): void {
    const { fs, check } = this.round;
    const rank = ({ values: { otherInode }, shared }: Uncloned): number => {
      if (this.isSpareJournal(otherInode)) return Infinity;
      return fs.isHiddenInode(otherInode) ? 0 : 2 * shared + Number(check.doubtedMaps.has(otherInode));
    };
    for (const { values } of this.withoutRoom.sort((first, second) => rank(second) - rank(first))) {
      if (!this.clone(fs.readInode(values.otherInode))) this.offerToDelete(values);
    }
  }

  private isSpareJournal(number: number): boolean {
    const { fs, options } = this.round;
    return number === ReservedInode.journal && number === fs.superblock.journalInode && !options.isMounted;
  }

  private stillShared(clusters: RunList): number {
    let count = 0;
    for (const cluster of clusters) count += Number(this.claims.isContested(cluster));
    return count;
  }

  private offerToDelete(values: Uncloned["values"]): void {
    if (this.round.shouldFix(sharedBlocks.deleteSharingFile, values))
      this.delete(this.round.fs.readInode(values.otherInode));
  }

  /** Points pass 2 at the new blocks of the directories that were cloned. */
  relistDirectories(): void {
    const { fs, directoryRuns } = this.round;
    if (this.moved.size === 0) return;
    const old = directoryRuns.view.slice();
    directoryRuns.length = 0;
    for (let at = 0; at < old.length; at += 4) {
      if (!this.moved.has(old[at]) || old[at + 2] === 0) directoryRuns.append(old.subarray(at, at + 4));
    }
    for (const number of this.moved) {
      for (const { logical, physical, length } of new Mapping(fs, fs.readInode(number)).extents) {
        directoryRuns.append(Float64Array.of(number, logical, physical, length));
      }
    }
  }

  private isMisaligned(file: Inode): boolean {
    const ratio = this.round.fs.geometry.blocksPerCluster;
    const { extents } = ratio === 1 ? { extents: [] } : new Mapping(this.round.fs, file);
    return extents.some(({ logical, physical }, index) => {
      const before = extents[index - 1];
      const continues =
        index > 0 && Math.floor((before.logical + before.length - 1) / ratio) === Math.floor(logical / ratio);
      return (
        (physical - logical) % ratio !== 0 || (continues && before.physical - before.logical !== physical - logical)
      );
    });
  }

  /** Tells with whom the file shares, and returns those files. */
  private describe(file: Inode, clusters: RunList): number[] {
    const { round } = this;
    const others = new Set<number>();
    let isOnMetadata = false;
    for (const cluster of clusters.reversed()) {
      const owners = this.claims.ownersOf(cluster, MAX_NAMED);
      isOnMetadata ||= this.claims.isReserved(cluster) && owners[0] !== ReservedInode.badBlocks;
      if (isOnMetadata && isReservedForGrowth(round.fs, round.fs.geometry.firstBlockOfCluster(cluster)))
        owners.unshift(ReservedInode.resize);
      for (const owner of owners.reverse()) if (owner !== file.number) others.add(owner);
    }
    round.report(sharedBlocks.fileShares, {
      file,
      count: clusters.length,
      sharers: others.size + Number(isOnMetadata),
    });
    if (isOnMetadata) round.report(sharedBlocks.sharedWithMetadata, { file });
    for (const other of [...others].slice(0, MAX_NAMED))
      round.report(sharedBlocks.sharedWithFile, { file: round.fs.readInode(other) });
    return [...others];
  }

  private clone(file: Inode): boolean {
    const { round } = this;
    const cloner = new Cloner(round, this.claims, this.copier, file);
    const left = round.isUnsharing ? cloner.clone() : round.allocator.leavingCounts(() => cloner.clone());
    for (const clusters of left) this.unshareOrFree(clusters);
    if (file.isDirectory) this.moved.add(file.number);
    // Only a copy of a regular file's data is sure to hold nothing that the passes have still to judge.
    const isPlain =
      file.isRegular &&
      cloner.copiedOnlyData &&
      cloner.failure === undefined &&
      round.fs.geometry.blocksPerCluster === 1;
    if (!isPlain) round.check.decider.askForAnotherRound();
    if (cloner.failure !== undefined) round.report(sharedBlocks.cloneFailed, { file, error: cloner.failure });
    return cloner.failure === undefined;
  }

  private delete(file: Inode): void {
    const { fs, sharedClusters } = this.round;
    const isJournal = this.isSpareJournal(file.number);
    if (fs.isHiddenInode(file.number) && !isJournal) return this.round.leaveError();
    // Cloning may have got part of the way, so the claims are counted afresh.
    const claims = new RunList();
    let previous = -1;
    visitBlocks(fs, file, ({ start, count }) => {
      const first = fs.geometry.clusterOf(start);
      for (let cluster = first; cluster < first + fs.geometry.clustersSpanned(start, count); cluster++) {
        if (!sharedClusters.has(cluster)) continue;
        if (previous !== cluster || fs.geometry.blocksPerCluster === 1) claims.add(cluster);
        previous = cluster;
      }
    });
    if (isJournal) this.removeJournal(file);
    else deleteInode(fs, file);
    for (const cluster of claims) if (this.claims.countOn(cluster) > 0) this.claims.count(cluster, -1);
    this.unshareOrFree(claims);
  }

  private removeJournal(file: Inode): void {
    const { round } = this;
    releaseBlocksOf(round.fs, file);
    round.fs.writeInode(round.fs.blankInode(file.number));
    forgetJournal(round);
    round.check.toRemake.add("journal");
  }

  /** For clusters that have lost a claim: one with a single owner is no longer shared, and one with none is freed. */
  private unshareOrFree(clusters: RunList): void {
    const { fs, sharedClusters, usedClusters } = this.round;
    for (const cluster of clusters) {
      const count = this.claims.countOn(cluster);
      if (this.claims.isReserved(cluster) || count > 1) continue;
      sharedClusters.delete(cluster, 1);
      if (count === 0 && usedClusters.has(cluster))
        fs.allocator.releaseBlocks(fs.geometry.firstBlockOfCluster(cluster), 1);
    }
  }
}

function touchesReserved(claims: Claims, lists: Iterable<RunList> = claims.files.values()): boolean {
  for (const clusters of lists) for (const cluster of clusters) if (claims.isReserved(cluster)) return true;
  return false;
}

export async function resolveSharedBlocks(round: Round): Promise<void> {
  if (round.sharedClusters.isEmpty || (round.fs.has(Feature.sharedBlocks) && !round.isUnsharing)) return;
  // Copies overwrite blocks that look free, so salvage must search those first.
  if (!round.expectLoss()) return;
  if (round.options.mode === "preen") round.report(pass1.sharedBlocksNeedAdministrator);
  round.heading(sharedBlocks.pass1BHeading);
  const claims = await findOwners(round);
  // Repairs to an inode table may have been written into a file that lay on it, and the other way round.
  if (touchesReserved(claims)) round.check.decider.askForAnotherRound();
  round.heading(sharedBlocks.pass1CHeading);
  round.heading(sharedBlocks.pass1DHeading);
  round.report(sharedBlocks.sharingFileCount, { count: claims.files.size });
  if (round.isUnsharing && round.options.readOnly) return checkRoomToUnshare(round, claims);
  const resolver = new Resolver(round, claims);
  for (const [number, clusters] of claims.files) {
    if (number !== ReservedInode.badBlocks && number !== ReservedInode.resize) resolver.resolve(number, clusters);
    if (round.shouldYield) await round.yieldToEventLoop();
  }
  resolver.resolveWithoutRoom();
  resolver.relistDirectories();
}

/** Read-only, unsharing only says whether it would fit. */
function checkRoomToUnshare(round: Round, claims: Claims): void {
  const needed = claims.surplus;
  const free = round.fs.groups.sum("freeClusters");
  round.notice(`Unsharing needs ${needed} more clusters, and ${free} are free.`);
  if (needed > free) round.leaveError();
}
