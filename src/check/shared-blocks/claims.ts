import { getOrInsert } from "../../util/collections.js";

/** Who claims the clusters that are claimed more than once. Whole files may be shared, so nothing is kept as an object for each. */
const PAGE_CLUSTERS = 64;

/** Numbers in the order in which they were added, kept as runs. */
export class RunList implements Iterable<number> {
  length = 0;
  readonly runs: { start: number; count: number }[] = [];

  add(number: number): void {
    const last = this.runs.at(-1);
    if (last && last.start + last.count === number) last.count++;
    else this.runs.push({ start: number, count: 1 });
    this.length++;
  }

  *[Symbol.iterator](): Iterator<number> {
    for (const { start, count } of this.runs) for (let number = start; number < start + count; number++) yield number;
  }

  *reversed(): Generator<number> {
    for (const { start, count } of this.runs.toReversed())
      for (let left = count; left > 0; left--) yield start + left - 1;
  }
}

interface Page {
  readonly counts: Int32Array;
  /** In order of inode. */
  readonly owners: { readonly inode: number; readonly first: number; last: number }[];
}

const newPage = (): Page => ({ counts: new Int32Array(PAGE_CLUSTERS), owners: [] });

export class Claims {
  /** For each file, the shared clusters that it claims, in the order of its map. */
  readonly files = new Map<number, RunList>();
  /** For a cluster, the inodes that have it as their attribute block. They may share it, and count as one claim. */
  readonly attributeUsers = new Map<number, number[]>();
  private readonly pages = new Map<number, Page>();

  /** `isReserved`: the file system or the bad block list has the cluster, so no file may keep it. */
  constructor(readonly isReserved: (cluster: number) => boolean) {}

  /** Records an owner. `count` must be called for its claim. */
  addOwner(inode: number, cluster: number): void {
    const { owners } = this.pageOf(cluster);
    const last = owners.at(-1);
    if (last?.inode === inode && last.last + 1 === cluster) last.last++;
    else owners.push({ inode, first: cluster, last: cluster });
    getOrInsert(this.files, inode, () => new RunList()).add(cluster);
  }

  /** How many claims on a cluster are left. */
  countOn(cluster: number): number {
    return this.pages.get(Math.floor(cluster / PAGE_CLUSTERS))?.counts[cluster % PAGE_CLUSTERS] ?? 0;
  }

  count(cluster: number, change: 1 | -1): void {
    this.pageOf(cluster).counts[cluster % PAGE_CLUSTERS] += change;
  }

  /** Whether a file that has the cluster must let go of it. The last claimant keeps it. */
  isContested(cluster: number): boolean {
    const count = this.countOn(cluster);
    return count > 1 || (count === 1 && this.isReserved(cluster));
  }

  /** How many claims there are beyond the first on each cluster. */
  get surplus(): number {
    let surplus = 0;
    for (const { counts } of this.pages.values()) for (const count of counts) surplus += Math.max(0, count - 1);
    return surplus;
  }

  /** At most `limit` of a cluster's owners, in order of inode. */
  ownersOf(cluster: number, limit: number): number[] {
    const found: number[] = [];
    for (const { inode, first, last } of this.pageOf(cluster).owners) {
      if (first <= cluster && cluster <= last && found.at(-1) !== inode) found.push(inode);
      if (found.length === limit) break;
    }
    return found;
  }

  private pageOf(cluster: number): Page {
    const number = Math.floor(cluster / PAGE_CLUSTERS);
    return getOrInsert(this.pages, number, newPage);
  }
}
