/** Pass 1B: which files claim the clusters that pass 1 saw more than once. */
import { sharedBlocks } from "../../../problems/index.js";
import { getOrInsert } from "../../util/collections.js";
import { Feature } from "../../format/superblock/features.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import type { BitSet } from "../../util/bit-set.js";
import { metadataClusters } from "../../fs/layout/layout.js";
import { visitBlocks } from "../../fs/mapping/visit-blocks.js";
import type { Round } from "../round.js";
import { usedInodes } from "../used-inodes.js";
import { Claims } from "./claims.js";

class OwnerSearch {
  readonly claims: Claims;
  /** The clusters that no file may keep. */
  private readonly reserved: BitSet;
  /** Shared blocks of the current file that follow one another and have not been reported yet. */
  private pending: { start: number; last: number } | undefined;
  /** The last claim, which further blocks of the same cluster in the same place do not repeat. */
  private previous = "";

  constructor(private readonly round: Round) {
    this.reserved = metadataClusters(round.fs);
    this.claims = new Claims((cluster) => this.reserved.has(cluster));
  }

  search(inode: Inode): void {
    const { fs, sharedClusters } = this.round;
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
      this.addAttributeUser(inode, geometry.clusterOf(attributeBlock));
    }
    if (!this.pending) return;
    this.list(inode, Infinity, Infinity);
    this.pending = undefined;
    this.round.endLatch("sharedBlocks");
  }

  private addClaim(inode: Inode, cluster: number, block: number, logical: number | undefined): void {
    const ratio = this.round.fs.geometry.blocksPerCluster;
    const claim =
      logical === undefined || ratio === 1 ? "" : `${cluster} ${block - logical} ${Math.floor(logical / ratio)}`;
    if (claim !== "" && claim === this.previous) return;
    this.previous = claim;
    this.claims.addOwner(inode.number, cluster);
    this.claims.count(cluster, 1);
    if (inode.number === ReservedInode.badBlocks) this.reserved.add(cluster, 1);
  }

  private addAttributeUser({ number }: Inode, cluster: number): void {
    const { claims } = this;
    const users = getOrInsert(claims.attributeUsers, cluster, () => []);
    claims.addOwner(number, cluster);
    if (users.length === 0) claims.count(cluster, 1);
    users.push(number);
  }

  private list(file: Inode, start: number, last: number): void {
    const { pending, round } = this;
    if (pending?.last === start - 1) {
      pending.last = last;
      return;
    }
    if (pending && !round.isUnsharing) {
      round.report(pending.start === pending.last ? sharedBlocks.sharedBlock : sharedBlocks.sharedRange, {
        file,
        block: pending.start,
        lastBlock: pending.last,
      });
    }
    this.pending = { start, last };
  }
}

export async function findOwners(round: Round): Promise<Claims> {
  const search = new OwnerSearch(round);
  for (const piece of usedInodes(round)) {
    for (const inode of piece) search.search(inode);
    await round.yieldToEventLoop();
  }
  return search.claims;
}
