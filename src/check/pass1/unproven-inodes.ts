/**
 * An inode or extent node that fails its checksum may hold anything. It must not gain rights from a damaged mode, nor
 * keep pointers to blocks that belong to a file whose checksum is right.
 */
import { type Problem, safeguards } from "../../../problems/index.js";
import type { ExtentNode } from "../../format/inode/extent-node.js";
import { Feature } from "../../format/superblock/features.js";
import { Mode } from "../../format/inode/inode-flags.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { BitSet } from "../../util/bit-set.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { hasWildMap } from "../../fs/garbage-inode.js";
import { ownersModeOf } from "../../fs/write/inodes.js";
import { claim } from "../../fs/layout/layout.js";
import { linkedInodes } from "../../fs/read/linked-inodes.js";
import { visitSoundPart } from "../../fs/sound-blocks.js";
import type { ValuesFor } from "../../policy/finding.js";
import type { Reporter } from "../reporter.js";
import { isDamagedElsewhere, OtherSeeds } from "./mismatch.js";
import {
  type OwnPointer,
  ownPointersOf,
  pointersIn,
  shortenEntries,
  shortenPointers,
} from "../../fs/mapping/own-pointers.js";

/** What these rules need of pass 1's scan. The methods act on its current inode. */
interface RepairingScan {
  readonly fs: FileSystem;
  readonly reporter: Reporter;
  readonly inode: Inode;
  shouldFix<Need>(problem: Problem<Need>, ...values: ValuesFor<Need, "file" | "inode">): boolean;
  save(): void;
  deleteInode(): void;
}

interface SoundClusters {
  readonly all: BitSet;
  /** Those that two pointers lead to. */
  readonly repeated: BitSet;
}

function clustersOfSoundInodes(fs: FileSystem, failed: BitSet): SoundClusters {
  const all = new BitSet();
  const repeated = new BitSet();
  for (const inode of linkedInodes(fs)) {
    if (inode.number === ReservedInode.resize || failed.has(inode.number) || !fs.inodeChecksumIsValid(inode)) continue;
    tolerantly(() => visitSoundPart(fs, inode, (range) => claim(fs, all, range, repeated)));
  }
  return { all, repeated };
}

export class UnprovenInodes {
  /** The last inode from which these rules have taken blocks. */
  lastShortened = 0;
  /** The inodes that have failed their checksums so far. By now a repair may have given them right ones. */
  readonly failed = new BitSet();
  private readonly otherSeeds: OtherSeeds;
  /** Gathered when it is first needed. */
  private soundClusters: SoundClusters | undefined;

  constructor(private readonly scan: RepairingScan) {
    this.otherSeeds = new OtherSeeds(scan.fs);
  }

  /** Call it before any other change. A new mode is written with the next repair, which gives a new checksum too. */
  checkMode(inode: Inode): void {
    const { scan } = this;
    this.failed.add(inode.number, 1);
    // No checksum was ever written where the feature was only just turned on.
    if (inode.storedChecksum === 0 || this.otherSeeds.explain(inode)) return;
    const mode = (inode.mode & Mode.typeMask) | ownersModeOf(inode);
    if (mode !== inode.mode && !isDamagedElsewhere(scan.fs, inode) && scan.shouldFix(safeguards.modeUnproven))
      inode.mode = mode;
  }

  checkPointers(inode: Inode): void {
    const { scan } = this;
    const { fs } = scan;
    const disputed = this.disputedIn(inode);
    if (disputed.length === 0) return;
    if (disputed.length < ownPointersOf(fs, inode).length || disputed.some(({ count }) => count > 0))
      this.dropSoundBlocks(inode);
    else if (scan.shouldFix(safeguards.mapOfSoundFiles)) scan.deleteInode();
  }

  dropSoundBlocks(inode: Inode): void {
    const disputed = this.disputedIn(inode);
    if (disputed.length === 0 || !this.agreesToDrop(disputed)) return;
    shortenPointers(inode, disputed);
    this.scan.save();
  }

  /** For a node of the current inode's tree. Returns whether it has changed. */
  checkNode(node: ExtentNode): boolean {
    const { scan } = this;
    if (scan.fs.has(Feature.sharedBlocks) || !scan.reporter.expectLoss()) return false;
    const disputed = pointersIn(node).flatMap((pointer) => this.upToSoundBlock(pointer) ?? []);
    if (disputed.length === 0 || !this.agreesToDrop(disputed)) return false;
    shortenEntries(node, disputed);
    return true;
  }

  isClaimedTwice(block: number): boolean {
    return this.sound.repeated.has(this.scan.fs.geometry.clusterOf(block));
  }

  /** Whether the sound part of another inode's map has a block that the current inode's map leads to. */
  isAnothers(block: number): boolean {
    const { fs, inode } = this.scan;
    const cluster = fs.geometry.clusterOf(block);
    if (fs.has(Feature.sharedBlocks) || !this.sound.all.has(cluster)) return false;
    if (this.sound.repeated.has(cluster) || this.failed.has(inode.number)) return true;
    const own = new BitSet();
    tolerantly(() => visitSoundPart(fs, inode, (range) => claim(fs, own, range)));
    return !own.has(cluster);
  }

  private get sound(): SoundClusters {
    const { fs, reporter } = this.scan;
    return (this.soundClusters ??= reporter.lookUp(() => clustersOfSoundInodes(fs, this.failed)));
  }

  private disputedIn(inode: Inode): OwnPointer[] {
    const { fs } = this.scan;
    if (fs.has(Feature.sharedBlocks) || hasWildMap(fs, inode)) return [];
    const pointers = ownPointersOf(fs, inode);
    const disputed = pointers.flatMap((pointer) => this.upToSoundBlock(pointer) ?? []);
    // A run that has grown ends no later than where another of the file's own starts.
    return disputed.map((run) => {
      const ends = pointers.map(({ start }) => start - run.start).filter((distance) => distance > 0);
      return { ...run, count: Math.min(run.count, ...ends) };
    });
  }

  private agreesToDrop([{ start, count }]: readonly OwnPointer[]): boolean {
    const isAgreed = this.scan.shouldFix(safeguards.blocksOfSoundFile, { block: start + count });
    if (isAgreed) this.lastShortened = this.scan.inode.number;
    return isAgreed;
  }

  /** The part of a pointer's run before the first block that a sound inode has. Nothing, if there is no such block. */
  private upToSoundBlock(pointer: OwnPointer): OwnPointer | undefined {
    const { geometry } = this.scan.fs;
    const { start, count } = pointer;
    if (count === 0 || !geometry.holdsBlock(start)) return undefined;
    const end = geometry.clusterOf(start + count - 1) + 1;
    const cluster = this.sound.all.find(geometry.clusterOf(start), end, true);
    return cluster < end
      ? { ...pointer, count: Math.max(0, geometry.firstBlockOfCluster(cluster) - start) }
      : undefined;
  }
}
