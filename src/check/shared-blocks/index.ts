/** Passes 1B to 1D: blocks that more than one file claims. */
import { pass1, sharedBlocks } from "../../../problems/index.js";
import { Feature } from "../../format/features.js";
import { type Inode, ReservedInode } from "../../format/inode.js";

import { deleteInode, releaseBlocksOf } from "../../fs/inodes.js";
import { Mapping } from "../../fs/mapping.js";
import { visitBlocks } from "../../fs/visit-blocks.js";
import { metadataClusters } from "../pass1/layout.js";
import type { Run } from "../run.js";
import { forgetJournal } from "../superblock/journal.js";
import { Cloner } from "./clone.js";
import { findOwners, type Owners } from "./owners.js";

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

  constructor(
    private readonly run: Run,
    private readonly owners: Owners,
  ) {}

  resolve(number: number, clusters: readonly number[]): void {
    const { run } = this;
    const file = run.fs.readInode(number);
    const isSettled = this.stillShared(clusters) === 0 && !this.isMisaligned(file);
    if (run.isUnsharing) {
      if (!isSettled && !this.clone(file)) run.session.unsharingFailed = true;
      return;
    }
    const others = this.describe(file, clusters);
    if (isSettled) return run.report(sharedBlocks.sharingResolved, { file });
    // The problem log names the last of the other owners here, as e2fsck's does.
    const values = { inode: others.at(-1) ?? number, otherInode: number };
    if (!run.shouldFix(sharedBlocks.cloneSharedBlocks, values)) this.offerToDelete(values);
    else if (!this.clone(file)) this.withoutRoom.push({ values, shared: this.stillShared(clusters) });
  }

  /**
   * Where there was no room for copies, something has to go. The journal goes first, as it is empty by now. After it,
   * the file that overlaps most is likeliest to be the damaged one. The others may then have their blocks to themselves.
   */
  resolveWithoutRoom(): void {
    const { fs } = this.run;
    const rank = ({ values: { otherInode }, shared }: Uncloned): number =>
      this.isSpareJournal(otherInode) ? Infinity : fs.isHiddenInode(otherInode) ? 0 : shared;
    for (const { values } of this.withoutRoom.sort((first, second) => rank(second) - rank(first))) {
      if (!this.clone(fs.readInode(values.otherInode))) this.offerToDelete(values);
    }
  }

  private isSpareJournal(number: number): boolean {
    const { fs, options } = this.run;
    return number === ReservedInode.journal && number === fs.superblock.journalInode && !options.isMounted;
  }

  private stillShared(clusters: readonly number[]): number {
    const shared = clusters.flatMap((cluster) => this.owners.clusters.get(cluster) ?? []);
    return shared.filter(({ claims, isReserved }) => claims > 1 || isReserved).length;
  }

  private offerToDelete(values: Uncloned["values"]): void {
    if (this.run.shouldFix(sharedBlocks.deleteSharingFile, values))
      this.delete(this.run.fs.readInode(values.otherInode));
  }

  /** Points pass 2 at the new blocks of the directories that were cloned. */
  relistDirectories(): void {
    const { fs, directoryRuns } = this.run;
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
    const ratio = this.run.fs.geometry.blocksPerCluster;
    const { extents } = ratio === 1 ? { extents: [] } : new Mapping(this.run.fs, file);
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
  private describe(file: Inode, clusters: readonly number[]): number[] {
    const { run } = this;
    const others = new Set<number>();
    let isOnMetadata = false;
    for (const cluster of clusters.toReversed()) {
      const shared = this.owners.clusters.get(cluster);
      isOnMetadata ||= shared?.isReserved === true && shared.owners[0] !== ReservedInode.badBlocks;
      for (const owner of shared?.owners.slice(0, MAX_NAMED).reverse() ?? [])
        if (owner !== file.number) others.add(owner);
    }
    run.report(sharedBlocks.fileShares, {
      file,
      position: clusters.length,
      number: others.size + Number(isOnMetadata),
    });
    if (isOnMetadata) run.report(sharedBlocks.sharedWithMetadata, { file });
    for (const other of [...others].slice(0, MAX_NAMED))
      run.report(sharedBlocks.sharedWithFile, { file: run.fs.readInode(other) });
    return [...others];
  }

  private clone(file: Inode): boolean {
    const { run } = this;
    const cloner = new Cloner(run, this.owners, file);
    this.giveUp(run.isUnsharing ? cloner.clone() : run.allocator.leavingCounts(() => cloner.clone()));
    if (file.isDirectory) this.moved.add(file.number);
    // Only a copy of a regular file's data is sure to hold nothing that the passes have still to judge.
    const isPlain =
      file.isRegular && cloner.copiedOnlyData && cloner.failure === undefined && run.fs.geometry.blocksPerCluster === 1;
    run.session.decider.needsAnotherRound ||= !isPlain;
    if (cloner.failure !== undefined) run.report(sharedBlocks.cloneFailed, { file, error: cloner.failure });
    return cloner.failure === undefined;
  }

  private delete(file: Inode): void {
    const { fs, sharedClusters } = this.run;
    const isJournal = this.isSpareJournal(file.number);
    if (fs.isHiddenInode(file.number) && !isJournal) return this.run.leaveError();
    // Cloning may have got part of the way, so the claims are counted afresh.
    const claims: number[] = [];
    visitBlocks(fs, file, ({ start, count }) => {
      const first = fs.geometry.clusterOf(start);
      for (let cluster = first; cluster < first + fs.geometry.clustersSpanned(start, count); cluster++) {
        if (sharedClusters.has(cluster) && (claims.at(-1) !== cluster || fs.geometry.blocksPerCluster === 1))
          claims.push(cluster);
      }
    });
    if (isJournal) this.removeJournal(file);
    else deleteInode(fs, file);
    this.giveUp(claims);
  }

  private removeJournal(file: Inode): void {
    const { run } = this;
    releaseBlocksOf(run.fs, file);
    run.fs.writeInode(run.fs.blankInode(file.number));
    forgetJournal(run);
    run.session.lostJournal = true;
  }

  private giveUp(clusters: readonly number[]): void {
    const { fs, sharedClusters } = this.run;
    for (const cluster of clusters) {
      const shared = this.owners.clusters.get(cluster);
      const claims = shared ? --shared.claims : 0;
      if (shared?.isReserved || claims > 1) continue;
      sharedClusters.delete(cluster, 1);
      if (claims === 0) fs.allocator.releaseBlocks(fs.geometry.firstBlockOfCluster(cluster), 1);
    }
  }
}

export async function resolveSharedBlocks(run: Run): Promise<void> {
  if (run.sharedClusters.isEmpty || (run.fs.has(Feature.sharedBlocks) && !run.isUnsharing)) return;
  if (run.options.mode === "preen") run.report(pass1.sharedBlocksNeedAdministrator);
  run.heading(sharedBlocks.pass1BHeading);
  const owners = await findOwners(run);
  const metadata = metadataClusters(run.fs);
  for (const [cluster, shared] of owners.clusters) shared.isReserved ||= metadata.has(cluster);
  // Repairs to an inode table may have been written into a file that lay on it, and the other way round.
  run.session.decider.needsAnotherRound ||= [...owners.clusters.values()].some(({ isReserved }) => isReserved);
  run.heading(sharedBlocks.pass1CHeading);
  run.heading(sharedBlocks.pass1DHeading);
  run.report(sharedBlocks.sharingFileCount, { number: owners.files.size });
  if (run.isUnsharing && run.options.readOnly) return checkRoomToUnshare(run, owners);
  const resolver = new Resolver(run, owners);
  for (const [number, clusters] of owners.files) {
    if (number !== ReservedInode.badBlocks && number !== ReservedInode.resize) resolver.resolve(number, clusters);
    if (run.isShortOfBreath) await run.breathe();
  }
  resolver.resolveWithoutRoom();
  resolver.relistDirectories();
}

/** Read-only, unsharing only says whether it would fit. */
function checkRoomToUnshare(run: Run, { clusters }: Owners): void {
  const needed = [...clusters.values()].reduce((sum, { claims }) => sum + claims - 1, 0);
  const free = run.fs.groups.sum("freeClusters");
  run.notice(`Unsharing needs ${needed} more clusters, and ${free} are free.`);
  if (needed > free) run.leaveError();
}
