/** Pass 1B: which files claim the clusters that pass 1 saw more than once. */
import { sharedBlocks } from "../../../problems/index.js";
import { Feature } from "../../format/features.js";
import { type Inode, ReservedInode } from "../../format/inode.js";
import { visitBlocks } from "../../fs/visit-blocks.js";
import { usedInodes } from "../used-inodes.js";
import type { Run } from "../run.js";

/** One cluster that is claimed more than once. */
export interface SharedCluster {
  /** How many claims on it are left. Those who share an attribute block rightly make one claim between them. */
  claims: number;
  /** In order of inode. */
  readonly owners: number[];
  /** Those who have it as their attribute block. */
  readonly attributeUsers: number[];
  /** The file system or the bad block list has it, so no file may keep it. */
  isReserved: boolean;
}

export interface Owners {
  readonly clusters: Map<number, SharedCluster>;
  /** For each file, the shared clusters that it claims, in the order of its map. */
  readonly files: Map<number, number[]>;
}

class OwnerSearch implements Owners {
  readonly clusters = new Map<number, SharedCluster>();
  readonly files = new Map<number, number[]>();
  /** Shared blocks of the current file that follow one another and have not been reported yet. */
  private pending: { start: number; last: number } | undefined;
  /** The last claim, which further blocks of the same cluster in the same place do not repeat. */
  private previous = "";

  constructor(private readonly run: Run) {}

  search(inode: Inode): void {
    const { fs, sharedClusters } = this.run;
    const { geometry } = fs;
    this.previous = "";
    visitBlocks(fs, inode, ({ start, count }, logical) => {
      const end = geometry.clusterOf(start + count - 1) + 1;
      for (
        let cluster = sharedClusters.find(geometry.clusterOf(start), end, true);
        cluster < end;
        cluster = sharedClusters.find(cluster + 1, end, true)
      ) {
        const first = Math.max(start, geometry.firstBlockOfCluster(cluster));
        this.list(inode, first, Math.min(start + count, geometry.firstBlockOfCluster(cluster + 1)) - 1);
        this.addClaim(inode, cluster, first, logical === undefined ? undefined : logical + first - start);
      }
    });
    const attributeBlock = fs.attributeBlockOf(inode);
    if (
      geometry.holdsBlock(attributeBlock) &&
      fs.has(Feature.attributes) &&
      sharedClusters.has(geometry.clusterOf(attributeBlock))
    ) {
      this.list(inode, attributeBlock, attributeBlock);
      const shared = this.own(inode, geometry.clusterOf(attributeBlock));
      if (shared.attributeUsers.push(inode.number) === 1) shared.claims++;
    }
    if (!this.pending) return;
    this.list(inode, Infinity, Infinity);
    this.pending = undefined;
    this.run.endLatch("sharedBlocks");
  }

  private addClaim(inode: Inode, cluster: number, block: number, logical: number | undefined): void {
    const ratio = this.run.fs.geometry.blocksPerCluster;
    const claim =
      logical === undefined || ratio === 1 ? "" : `${cluster} ${block - logical} ${Math.floor(logical / ratio)}`;
    if (claim !== "" && claim === this.previous) return;
    this.previous = claim;
    const shared = this.own(inode, cluster);
    shared.claims++;
    shared.isReserved ||= inode.number === ReservedInode.badBlocks;
  }

  private own({ number }: Inode, cluster: number): SharedCluster {
    let shared = this.clusters.get(cluster);
    if (!shared)
      this.clusters.set(cluster, (shared = { claims: 0, owners: [], attributeUsers: [], isReserved: false }));
    if (shared.owners.at(-1) !== number) shared.owners.push(number);
    const claimed = this.files.get(number);
    if (claimed) claimed.push(cluster);
    else this.files.set(number, [cluster]);
    return shared;
  }

  private list(file: Inode, start: number, last: number): void {
    const { pending, run } = this;
    if (pending?.last === start - 1) {
      pending.last = last;
      return;
    }
    if (pending && !run.isUnsharing) {
      run.report(pending.start === pending.last ? sharedBlocks.sharedBlock : sharedBlocks.sharedRange, {
        file,
        block: pending.start,
        otherBlock: pending.last,
      });
    }
    this.pending = { start, last };
  }
}

export async function findOwners(run: Run): Promise<Owners> {
  const search = new OwnerSearch(run);
  for (const piece of usedInodes(run)) {
    for (const inode of piece) search.search(inode);
    await run.breathe();
  }
  return search;
}
