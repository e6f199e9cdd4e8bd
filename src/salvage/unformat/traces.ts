/** Sorts the inodes that were found by the file system that they belong to, and picks the one that was in use last. */
import type { Device } from "../../device/device.js";
import { Feature } from "../../format/superblock/features.js";
import type { Superblock } from "../../format/superblock/superblock.js";
import { numberByChecksum } from "../../format/inode/number-by-checksum.js";
import { groupBy } from "../../util/collections.js";
import type { Steps } from "../source-runner.js";
import { type Anchor, anchorAmongFiles, anchorsAmongDirectories, rawInodeAt } from "./anchors.js";
import type { InodeRun } from "./inode-runs.js";

/** Of the runs without an anchor, the longest so many are tried for one among their files. */
const RUNS_OF_FILES = 8;

/** What the inodes of one file system show of it. */
export interface Traces extends Pick<Anchor, "blockSize" | "inodeSize" | "seed" | "hasFileTypes" | "isGuessed"> {
  readonly blocksPerCluster: number;
  /** The latest time in an anchor. */
  readonly changedAt: number;
  readonly anchors: ReadonlyMap<InodeRun, Anchor>;
}

export interface NumberedRun extends InodeRun {
  readonly firstNumber: number;
}

/** A file system that was shrunk leaves inodes behind too. One that was made with the old UUID has the old seed. */
function isOlderThan(present: Superblock | undefined, { seed, changedAt }: Anchor): boolean {
  if (!present) return true;
  const presentSeed = present.has(Feature.metadataChecksums) ? present.checksumSeed : undefined;
  return seed !== presentSeed || changedAt <= present.time("creationTime");
}

function* anchorsIn(device: Device, runs: readonly InodeRun[], present?: Superblock): Steps<[InodeRun, Anchor][]> {
  const anchors: [InodeRun, Anchor][] = [];
  const add = (run: InodeRun, anchor: Anchor | undefined): unknown =>
    anchor && isOlderThan(present, anchor) && anchors.push([run, anchor]);
  for (const run of runs) {
    for (const anchor of anchorsAmongDirectories(device, run)) add(run, anchor);
    if (run.directories.length > 0) yield;
  }
  const longest = anchors.length > 0 ? [] : runs.toSorted((one, other) => other.count - one.count);
  // The first on the disk is the likeliest to have the low numbers that the guess gives it.
  for (const run of longest.slice(0, RUNS_OF_FILES).sort((one, other) => one.first - other.first))
    if (anchors.length === 0) add(run, anchorAmongFiles(device, run));
  return anchors;
}

function tracesOf(found: readonly [InodeRun, Anchor][]): Traces {
  // Without checksums, an inode's size can be misjudged.
  const [alike] = [...groupBy(found, ([, { inodeSize }]) => inodeSize).values()].sort((a, b) => b.length - a.length);
  const anchors = alike.map(([, anchor]) => anchor);
  const maxCluster = anchors.reduce((least, anchor) => Math.min(least, anchor.maxCluster), Infinity);
  return {
    ...anchors[0],
    blocksPerCluster: anchors.some(({ hasSpareBlocks }) => hasSpareBlocks) ? maxCluster : 1,
    changedAt: anchors.reduce((latest, { changedAt }) => Math.max(latest, changedAt), -Infinity),
    anchors: new Map(alike),
  };
}

/** Nothing, if no inode can be tied to the device. */
export function* newestTraces(
  device: Device,
  runs: readonly InodeRun[],
  present?: Superblock,
): Steps<Traces | undefined> {
  const found = yield* anchorsIn(device, runs, present);
  const all = Array.from(groupBy(found, ([, { blockSize, seed }]) => `${blockSize} ${seed}`).values(), tracesOf);
  return all.sort((one, other) => other.changedAt - one.changedAt || other.anchors.size - one.anchors.size).at(0);
}

/** Any checksum gives some number. It is believed if that of a neighbour fits it. */
function firstNumberByChecksum(
  device: Device,
  { inodeSize, seed }: Traces,
  { first, last }: InodeRun,
): number | undefined {
  const firstNumberBy = (position: number): number | undefined => {
    const inode = rawInodeAt(device, position, inodeSize);
    if (seed === undefined || !inode?.hasHighChecksum) return undefined;
    return numberByChecksum(inode, seed) - (position - first) / inodeSize;
  };
  for (const position of first === last ? [] : [last - inodeSize, first]) {
    const number = firstNumberBy(position);
    if (number !== undefined && number === firstNumberBy(position + inodeSize)) return number;
  }
  return undefined;
}

/** The runs whose inode numbers are known, from the longest on. */
export function* numberRuns(device: Device, traces: Traces, runs: readonly InodeRun[]): Steps<NumberedRun[]> {
  const { anchors, inodeSize, blockSize } = traces;
  const numbered: NumberedRun[] = [];
  for (const run of runs) {
    const anchor = anchors.get(run);
    const number = anchor
      ? anchor.number - (anchor.position - run.first) / inodeSize
      : firstNumberByChecksum(device, traces, run);
    yield;
    // The tables take at most as much room as the device has.
    if (number === undefined || number * inodeSize > device.size) continue;
    // A look-alike, or copies in a journal, may lie just before a table.
    const firstNumber = Math.max(1, Math.ceil(number));
    const first = run.first + (firstNumber - number) * inodeSize;
    if (first <= run.last && (first - (firstNumber - 1) * inodeSize) % blockSize === 0)
      numbered.push({ ...run, first, firstNumber });
  }
  return numbered.sort((one, other) => other.count - one.count);
}
