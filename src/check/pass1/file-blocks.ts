import { pass1 } from "../../../problems/index.js";
import type { Inode } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { Reporter } from "../reporter.js";
import type { RuleOptions } from "../settings.js";
import type { InodeTallyBuilder } from "./tally.js";

/** What counting blocks needs of pass 1's scan. */
interface CountingScan {
  readonly fs: FileSystem;
  readonly reporter: Reporter;
  readonly options: RuleOptions;
  readonly inode: Inode;
  readonly tally: InodeTallyBuilder;
}

/** What has been seen of the current file's blocks. One instance serves every file. */
export class FileBlocks {
  clusters = 0;
  /** Positions in the file; -1 before the first block. */
  lastBlock = -1;
  lastWrittenBlock = -1;
  /** For a directory, the disk block at position 0, or 0. */
  firstBlock = 0;
  isFragmented = false;
  /** The map is beyond repair, and the user has agreed to delete the file. */
  isCondemned = false;
  /** Not even the root of its extent tree is there. */
  hasNoMap = false;
  /** Attribute values in other inodes, which count towards this one's size and quota. */
  valueClusters = 0;
  valueInodes = 0;
  private previousPhysical = 0;
  private nextDirectoryBlock = 0;
  private isDirectory = false;

  constructor(private readonly scan: CountingScan) {}

  reset(inode: Inode): void {
    this.clusters =
      this.firstBlock =
      this.previousPhysical =
      this.nextDirectoryBlock =
      this.valueClusters =
      this.valueInodes =
        0;
    this.lastBlock = this.lastWrittenBlock = -1;
    this.isFragmented = this.isCondemned = this.hasNoMap = false;
    this.isDirectory = inode.isDirectory;
  }

  becomeDirectory(): void {
    this.isDirectory = true;
  }

  /** Counts a block that holds part of the map rather than data. */
  addMapBlock(block: number): void {
    this.scan.tally.claim(this.scan.fs.geometry.clusterOf(block), 1);
    this.clusters++;
  }

  /** Notes whether blocks carry on from the ones before. */
  follow(logical: number, physical: number, length: number): void {
    if (this.previousPhysical !== 0 && this.previousPhysical + 1 !== physical) {
      this.isFragmented = true;
      if (this.scan.options.reportFragments) {
        this.scan.reporter.notice(
          `Inode ${this.scan.inode.number}: file block ${logical} is at ${physical}, not ${this.previousPhysical + 1}.`,
        );
      }
    }
    this.previousPhysical = physical + length - 1;
  }

  addData(logical: number, physical: number, length: number, unwritten: boolean): void {
    if (this.scan.fs.geometry.blocksPerCluster === 1) {
      this.scan.tally.claim(physical - this.scan.fs.geometry.firstDataBlock, length);
      this.clusters += length;
    } else {
      this.claimClusters(logical, physical, length);
    }
    this.follow(logical, physical, length);
    if (this.isDirectory) this.addDirectoryBlocks(logical, physical, length);
    this.lastBlock = logical + length - 1;
    if (!unwritten) this.lastWrittenBlock = this.lastBlock;
  }

  /** Lists blocks for pass 2, with any hole before them. A `physical` of 0 is itself a hole. */
  addDirectoryBlocks(logical: number, physical: number, length: number): void {
    const { tally, inode } = this.scan;
    if (logical > this.nextDirectoryBlock)
      tally.addDirectoryRun(inode.number, this.nextDirectoryBlock, 0, logical - this.nextDirectoryBlock);
    tally.addDirectoryRun(inode.number, logical, physical, length);
    if (logical === 0) this.firstBlock = physical;
    this.nextDirectoryBlock = logical + length;
  }

  /** Under bigalloc a block must lie at the same place in its disk cluster as in its file cluster. */
  private claimClusters(logical: number, physical: number, length: number): void {
    const { fs, tally, reporter, inode } = this.scan;
    const { geometry } = fs;
    const ratio = geometry.blocksPerCluster;
    const continues = this.lastBlock >= 0 && Math.floor(logical / ratio) === Math.floor(this.lastBlock / ratio);
    const isSameCluster = continues && geometry.clusterOf(physical) === geometry.clusterOf(this.previousPhysical);
    const count = geometry.clustersSpanned(physical, length);
    if (logical % ratio === physical % ratio && continues === isSameCluster) {
      if (count > Number(continues))
        tally.claim(geometry.clusterOf(physical) + Number(continues), count - Number(continues));
      this.clusters += count - Number(continues);
      return;
    }
    // Claiming the clusters twice has pass 1D copy the blocks to their right places.
    reporter.report(pass1.clusterMisaligned, { file: inode, block: physical, fileBlock: logical });
    tally.claim(geometry.clusterOf(physical), count);
    tally.claim(geometry.clusterOf(physical), count);
    this.clusters += count - Number(isSameCluster);
  }
}
