/** How much room a tree of files needs, for when it did not fit. Each figure errs on the large side. */
import { entrySize, LEAF_TAIL_SIZE, MAX_NAME_LENGTH } from "../../format/directory/directory-entry.js";
import { FileType, typeOfMode } from "../../format/inode/inode-flags.js";
import { MAP_SIZE } from "../../format/inode/inode.js";
import { Feature } from "../../format/superblock/features.js";
import { Geometry } from "../../format/superblock/geometry.js";
import { OperationalError } from "../../device/device.js";
import { DIRECT_POINTERS, POINTER_SIZE } from "../../fs/mapping/block-map.js";
import { CHUNK_SIZE, type NewContents } from "../../fs/write/new-contents.js";
import { isZero, roundUp } from "../../util/bytes.js";
import { getOrInsert } from "../../util/collections.js";
import { formatSize } from "../../util/size.js";
import type { Plan } from "./plan.js";
import type { SourceFile } from "./source/source-file.js";
import { placeTables } from "./tables.js";

const MIB = 1 << 20;
const MAX_TRIES = 200;
const EXTENT_SIZE = 12;
const EXTENTS_IN_INODE = 4;
/** An index leaves a fifth of each block free, and takes blocks itself. */
const INDEX_GROWTH = 1.3;
/** The reserved inodes, lost+found, the orphan file and the project quota. */
const OWN_INODES = 13;
/** For those, at their largest. */
const OWN_CLUSTERS = 64;
const BLOCKS_PER_ORPHAN_BLOCK = 4096;

/** Counts inodes and clusters, for one size of block and cluster. */
class Tally {
  inodes = 0;
  clusters = 0;
  private readonly geometry: Geometry;
  private readonly linked = new Set<string>();
  private readonly owners = new Set<string>();
  private readonly chunk = new Uint8Array(CHUNK_SIZE);

  constructor(
    private readonly plan: Plan,
    root: SourceFile,
  ) {
    this.geometry = new Geometry(plan.superblock);
    this.add(root);
    // An id may take a block at each of the four levels of its quota file's tree.
    if (plan.superblock.has(Feature.quota)) this.clusters += 4 * this.owners.size;
  }

  get clusterSize(): number {
    return this.geometry.blockSize * this.geometry.blocksPerCluster;
  }

  /** The blocks that map so many others, which lie in so many runs, before the file's block `end`. */
  mapBlocks(blocks: number, runs = 1, end = blocks): number {
    const { blockSize, blocksPerGroup } = this.geometry;
    if (this.plan.superblock.has(Feature.extents)) {
      const extents = runs + Math.ceil((2 * blocks) / blocksPerGroup);
      return extents <= EXTENTS_IN_INODE ? 0 : Math.ceil((2 * extents * EXTENT_SIZE) / blockSize);
    }
    // Each level of a block map has a block for so many of the level below, and a run may start a new one at each.
    const levels = end <= DIRECT_POINTERS ? [] : [1, 2, 3].map((level) => (blockSize / POINTER_SIZE) ** level);
    return levels
      .filter((_, index) => index === 0 || end > levels[index - 1])
      .reduce(
        (sum, reach) => sum + Math.min(Math.ceil(end / reach), Math.ceil(blocks / reach) + 2 * runs),
        end > levels[0] ? 2 : 0,
      );
  }

  private add(file: SourceFile): void {
    const { linkKey, attributes } = file;
    if (linkKey !== undefined && this.linked.size === this.linked.add(linkKey).size) return;
    this.inodes++;
    this.owners.add(`user ${file.user}`).add(`group ${file.group}`);
    const type = typeOfMode(file.mode);
    if (type === FileType.regular) file.withContents((contents) => this.addContents(contents));
    else if (type === FileType.directory) this.addDirectory(file.children());
    else if (type === FileType.symlink && file.target().length >= MAP_SIZE) this.clusters++;
    if (attributes.length > 0) this.clusters++;
    for (const { value } of this.plan.superblock.has(Feature.attributeInodes) ? attributes : []) {
      this.inodes++;
      this.clusters += Math.ceil(value.length / this.clusterSize);
    }
  }

  private addDirectory(children: readonly SourceFile[]): void {
    const { blockSize } = this.geometry;
    const bytes = children.reduce((sum, { name }) => sum + entrySize(name.length), 2 * entrySize(2));
    const room = blockSize - LEAF_TAIL_SIZE;
    const longest = children.reduce((most, { name }) => Math.max(most, name.length), 0);
    const usable = Math.min(room / INDEX_GROWTH, room - entrySize(Math.min(longest, MAX_NAME_LENGTH)));
    const blocks = bytes <= room ? 1 : 1 + Math.ceil(bytes / usable);
    this.clusters += Math.ceil(blocks / this.geometry.blocksPerCluster) + this.mapBlocks(blocks);
    for (const child of children) this.add(child);
  }

  /** Zeros take no room. */
  private addContents(contents: NewContents): void {
    const { blockSize, blocksPerCluster } = this.geometry;
    let blocks = 0;
    let runs = 0;
    let last = -Infinity;
    for (let position = 0; position < contents.size; position += CHUNK_SIZE) {
      if (contents.isHole?.(position)) continue;
      const chunk = this.chunk.subarray(0, contents.size - position);
      contents.read(chunk, position);
      for (let at = 0; at < chunk.length; at += blockSize) {
        if (isZero(chunk, at, Math.min(chunk.length, at + blockSize))) continue;
        const block = (position + at) / blockSize;
        if (Math.floor(block / blocksPerCluster) !== Math.floor(last / blocksPerCluster)) this.clusters++;
        if (block !== last + 1) runs++;
        blocks++;
        last = block;
      }
    }
    this.clusters += blocks === 0 ? 0 : this.mapBlocks(blocks, runs, last + 1);
  }
}

/** The bytes that a plan lacks for the files. */
function shortfallOf(plan: Plan, files: Tally): number {
  const { blockCount, blocksPerCluster, groupCount } = new Geometry(plan.superblock);
  const journal = plan.journal.log + plan.journal.fastCommit;
  const tables = placeTables(plan).taken.countWithin(0, blockCount);
  const free = Math.floor((blockCount - tables - journal - blockCount / BLOCKS_PER_ORPHAN_BLOCK) / blocksPerCluster);
  // A group's tables may end within a cluster, and may split a file.
  const own = OWN_CLUSTERS + files.mapBlocks(journal) + 3 * groupCount;
  return (files.clusters + own - free) * files.clusterSize;
}

/** Plans for the same request, with another size and perhaps another count of inodes. */
export type Planner = (size: number, inodeCount?: number) => Plan;

/** The plan, or one with more inodes if it has too few. Nothing, if the size has no room for those. */
function withInodes(planFor: Planner, size: number, wanted: number): { plan: Plan; asked?: number } | undefined {
  try {
    let plan = planFor(size);
    let asked;
    // The count is rounded for each group, at times downwards.
    for (let count = wanted; plan.superblock.inodeCount < wanted; count += Math.ceil(wanted / 100)) {
      if (count > 2 * wanted + 100) return undefined;
      plan = planFor(size, (asked = count));
    }
    placeTables(plan);
    return { plan, asked };
  } catch (error) {
    if (error instanceof OperationalError) return undefined;
    throw error;
  }
}

/** Sentences with a size that is enough. The block size, the journal and the tables all depend on it, so it is searched for. */
export function describeRoom(root: SourceFile, planFor: Planner, triedSize: number): string {
  const tallies = new Map<string, Tally>();
  const tallyFor = (plan: Plan): Tally =>
    getOrInsert(
      tallies,
      `${plan.superblock.logBlockSize} ${plan.superblock.logClusterSize}`,
      () => new Tally(plan, root),
    );
  let files = tallyFor(planFor(triedSize));
  let advice = "";
  for (let size = roundUp(triedSize, MIB), tries = 0; tries < MAX_TRIES && !advice; tries++) {
    const found = withInodes(planFor, size, files.inodes + OWN_INODES);
    const shortfall = found ? shortfallOf(found.plan, (files = tallyFor(found.plan))) : size / 4;
    if (shortfall > 0) size += roundUp(shortfall, MIB);
    else advice = ` A size of ${size / MIB}M holds them${found?.asked ? `, with -N ${found.asked}` : ""}.`;
  }
  return `The files take about ${formatSize(files.clusters * files.clusterSize)}, and ${files.inodes} inodes.${advice}`;
}
