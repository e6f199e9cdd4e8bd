/** Inodes in a table block that was overwritten. They come in thousands, so a run of them is written at one go. */
import { pass1 } from "../../../problems/index.js";
import { zeroedBytes } from "../../util/bytes.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import { Inode } from "../../format/inode/inode.js";
import { hasWildMap, isGarbage, isMisplaced, isNoise } from "../../fs/garbage-inode.js";
import { setDeleted } from "../../fs/write/inodes.js";
import { correctInstead } from "./correct-instead.js";
import type { InodeScan } from "./scan.js";

/** A much longer write would pass for bulk data, whose old bytes are not kept for the list of lost files. */
const MAX_RUN_BYTES = 64 << 10;

export class GarbageInodes {
  /** The table block that was judged last, by its first inode, and what it was found to be before any repair. */
  private judged = 0;
  private isOverwritten = false;
  /** Whether the inode before was garbage, and any more will be deleted without a question. */
  private isRunning = false;

  constructor(private readonly scan: InodeScan) {}

  /** Call it for each piece. */
  begin(): void {
    this.judged = 0;
    this.isRunning = false;
  }

  /** Returns whether the inode is garbage. */
  offerToDelete(inode: Inode, hasValidChecksum: boolean): boolean {
    const { scan } = this;
    const isDeletable =
      this.isGarbageInode(inode) || (!hasValidChecksum && inode.linkCount > 0 && isMisplaced(scan.fs, inode));
    if (!isDeletable || !scan.shouldFix(pass1.inodeIsGarbage)) return isDeletable;
    scan.deleteInode();
    // The root and the hidden inodes have rules even when they are deleted.
    this.isRunning =
      scan.options.takesShortcuts && inode.number >= scan.lastHidden && scan.reporter.acceptsAll(pass1.inodeIsGarbage);
    return true;
  }

  /** Deletes the garbage that follows other garbage, from the current inode on, at one go. Returns how many inodes. */
  deleteRun(limit: number): number {
    if (!this.isRunning) return 0;
    const { fs, inode, reporter } = this.scan;
    const { number: first, offset: start, recordSize } = inode;
    const values = { file: inode };
    const valuesAt = (index: number): typeof values => {
      inode.number = first + index;
      inode.offset = start + index * recordSize;
      return values;
    };
    const most = Math.min(limit, MAX_RUN_BYTES / recordSize);
    const columns = { inode: new Float64Array(most) };
    let length = 0;
    while (length < most && this.isGarbageInode(valuesAt(length).file)) columns.inode[length++] = inode.number;
    this.isRunning = length === most;
    if (length === 0) return 0;
    const kinds = new Uint8Array(length);
    reporter.reportSeries({ problems: [pass1.inodeIsGarbage], kinds, columns, firstInode: first, valuesAt });
    for (let index = 0; index < length; index++) {
      valuesAt(index).file.flags = 0;
      setDeleted(fs, inode);
    }
    this.scan.saveRun(first, inode.buffer.subarray(start, start + length * recordSize));
    return length;
  }

  private isGarbageInode(inode: Inode): boolean {
    if (inode.linkCount === 0) return false;
    return (this.isAmongGarbage(inode) || isNoise(this.scan.fs, inode)) && !this.hasStrayFlag(inode);
  }

  /** Whether an inode looks wrong, and most of the inodes in its block do too. */
  private isAmongGarbage(inode: Inode): boolean {
    const { fs } = this.scan;
    // Without checksums, a map that can be followed is left to the rules that say what is wrong.
    if (!(fs.hasInodeChecksums ? isGarbage(fs, inode) : hasWildMap(fs, inode))) return false;
    const { inodesPerBlock, inodesPerGroup } = fs.geometry;
    const index = (inode.number - 1) % inodesPerGroup;
    const first = inode.number - (index % inodesPerBlock);
    if (this.judged !== first) {
      const count = Math.min(inodesPerBlock, inodesPerGroup - index + (index % inodesPerBlock));
      this.isOverwritten = this.areMostlyWrong(this.scan.viewOf(first, count) ?? this.read(first, count), count);
      this.judged = first;
    }
    return this.isOverwritten;
  }

  private hasStrayFlag(inode: Inode): boolean {
    const { fs } = this.scan;
    if (!inode.has(InodeFlag.extents) || inode.type === FileType.unknown) return false;
    const hasPossibleCount = fs.sectorsOf(inode) <= fs.geometry.clusterCount * fs.sectorsPerCluster;
    return hasPossibleCount && correctInstead(fs, inode.copy(), InodeFlag.extents);
  }

  private read(first: number, count: number): Inode {
    const { fs } = this.scan;
    const inode = new Inode(zeroedBytes(count * fs.geometry.inodeSize), fs.geometry.inodeSize, first);
    fs.device.read(inode.buffer, fs.positionOfInode(first));
    return inode;
  }

  private areMostlyWrong(other: Inode, count: number): boolean {
    const { scan } = this;
    for (let left = count, wrong = 0; left > 0; left--, other.number++, other.offset += other.recordSize) {
      if (hasWildMap(scan.fs, other) || !scan.fs.inodeChecksumIsValid(other)) wrong++;
      if (wrong > scan.fs.geometry.inodesPerBlock / 2 && wrong > 1) return true;
    }
    return false;
  }
}
