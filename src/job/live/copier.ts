/**
 * Copies the metadata of a file system that is changing, so that the copy is the file system as of one commit.
 *
 * Every change to metadata is in the log before it is in its place. So a block that is metadata at the last commit has
 * either been in the log since the copy began, and is taken from there, or has not changed in all that time. What is
 * read from a block that is being written, or has been freed and reused, is thus overwritten or never looked at. For
 * the same reason a revoke record needs nothing to be undone.
 */
import { setImmediate, setTimeout } from "node:timers/promises";
import { milliseconds } from "../../check/stopwatch.js";
import { OperationalError } from "../../device/device.js";
import type { BlockRange } from "../../format/superblock/geometry.js";
import { faultOf, readSuperblock } from "../../fs/layout/find-superblock.js";
import { InodeMetadata, layoutInUse, tablePieces } from "../../fs/layout/metadata-blocks.js";
import { InodeStore } from "../../fs/inode-store.js";
import { BitSet } from "../../util/bit-set.js";
import { type LogFollower, Overrun } from "./log-follower.js";
import type { ScratchCopy } from "./scratch-copy.js";
import type { UncachedDisk } from "./uncached-disk.js";

/** In milliseconds: the longest that the log goes unread. A small journal can wrap in a few dozen. */
const POLL_INTERVAL = 5;
/** A round is needed for each level of a map, and hardly ever for more. */
const MAX_ROUNDS = 100;

export class MetadataCopier {
  /** The blocks that are metadata in the copy, and those that were at an earlier commit. */
  readonly metadata = new BitSet();
  private wanted = new BitSet();
  private caughtUpAt = -Infinity;
  private readonly blockSize: number;
  private readonly blockCount: number;

  /** `first` is the file system as the disk had it at the start. Without a follower, it must be at rest. */
  constructor(
    private readonly disk: UncachedDisk,
    private readonly first: InodeStore,
    private readonly copy: ScratchCopy,
    private readonly follower: LogFollower | undefined,
    private readonly signal: AbortSignal,
  ) {
    this.blockSize = first.blockSize;
    this.blockCount = Math.floor(disk.size / first.blockSize);
  }

  /** Resolves once the transaction with this number has committed, or the time has passed. */
  async awaitCommit(sequence: number, patience: number): Promise<void> {
    const end = milliseconds() + patience;
    await this.catchUp();
    while (this.follower?.nextSequence === sequence && milliseconds() < end) {
      await setTimeout(POLL_INTERVAL);
      await this.catchUp();
    }
  }

  /** It ends with a round that reads nothing from the disk, after the log has been read to its end. A later call brings the copy up to date. */
  async run(): Promise<void> {
    await this.catchUp();
    for (const range of layoutInUse(this.first)) this.want(range);
    for (let round = 0; round < MAX_ROUNDS; round++) {
      await this.fetchWanted();
      await this.catchUp();
      const fs = this.openCopy();
      for (const range of layoutInUse(fs)) this.want(range);
      await this.followInodes(fs);
      if (this.wanted.isEmpty) return;
    }
    throw new Overrun();
  }

  /** A superblock that is damaged is for the check to report. */
  private openCopy(): InodeStore {
    const { copy, first } = this;
    const found = readSuperblock(copy);
    const superblock = found && !faultOf(found) && found.blockSize === this.blockSize ? found : first.superblock;
    if (superblock.byteCount > Math.max(copy.size, first.superblock.byteCount))
      throw new OperationalError("the file system is being resized, so there is no verdict; check it again afterwards");
    return new InodeStore(copy, superblock, { now: 0 });
  }

  /** Returns whether the copy lacks any of it. */
  private want({ start, count }: BlockRange): boolean {
    const end = Math.min(start + count, this.blockCount);
    const { held } = this.copy;
    this.metadata.add(start, end - start);
    if (held.find(start, end, false) >= end) return false;
    for (const [first, next] of held.runs(start, end, false)) this.wanted.add(first, next - first);
    return true;
  }

  /** A block of a map that is still wanted reads as zeros, and its inode is followed again in the next round. */
  private async followInodes(fs: InodeStore): Promise<void> {
    const { followed, held } = this.copy;
    const perBlock = this.blockSize / fs.geometry.inodeSize;
    const metadata = new InodeMetadata(fs, (range, tableBlock) => this.want(range) && followed.delete(tableBlock, 1));
    for (const piece of tablePieces(fs)) {
      const pieceEnd = piece.start + piece.count;
      if (held.find(piece.start, pieceEnd, false) < pieceEnd) continue;
      for (const [start, end] of followed.runs(piece.start, pieceEnd, false)) {
        followed.add(start, end - start);
        metadata.visit({ start, count: end - start, firstInode: piece.firstInode + (start - piece.start) * perBlock });
      }
      // The last round must see the copy as of one commit.
      if (!this.wanted.isEmpty && this.isDue) await this.catchUp();
    }
  }

  private async fetchWanted(): Promise<void> {
    const { wanted } = this;
    this.wanted = new BitSet();
    await this.disk.readBlocks(wanted, this.blockSize, (start, bytes) => {
      this.copy.fill(bytes, start);
      return !this.isDue || this.catchUp().then(() => true);
    });
  }

  private get isDue(): boolean {
    return milliseconds() - this.caughtUpAt >= POLL_INTERVAL;
  }

  /** Afterwards the copy has every transaction that had committed before the call. */
  private async catchUp(): Promise<void> {
    this.caughtUpAt = milliseconds();
    do {
      await setImmediate();
      this.signal.throwIfAborted();
    } while (this.follower?.step() === false);
    this.caughtUpAt = milliseconds();
  }
}
