/** All that the steps of salvage share: the draft, what is known to be destroyed, and what has been settled so far. */
import { readBytes } from "../device/device.js";
import { PackedList } from "../device/packed-list.js";
import type { Spill } from "../device/page-pool.js";
import type { RangeList } from "../device/range-list.js";
import { getOrInsert } from "../util/collections.js";
import type { BlockRange } from "../format/superblock/geometry.js";
import type { FileType } from "../format/inode/inode-flags.js";
import { Inode } from "../format/inode/inode.js";
import { BitSet } from "../util/bit-set.js";
import { FileSystem } from "../fs/file-system.js";
import { claim } from "../fs/layout/layout.js";
import type { JournalHistory, OldCopy } from "../journal/history.js";
import type { CopySource, DamagedBlock, LaterWriter } from "./candidate.js";
import { DraftDevice } from "./draft-device.js";
import type { DirectoryRun, KnownSound } from "./known-sound.js";
import type { InodeStates } from "./inode-states.js";
import { OldBitmap } from "./old-bitmaps.js";
import type { OlderCopy } from "./older-copy.js";
import type { Restoration } from "./restoration.js";
import type { FormatOver } from "./unformat/older.js";
import type { ReplayedFastCommits } from "./sources/fast-commits.js";

const INODES_PER_READ = 256;

/** An entry for an inode that was missing when the entry was read. */
export interface DanglingName {
  readonly directory: number;
  readonly name: Uint8Array;
  readonly fileType: FileType;
}

/** What may have written past the journal since one of its copies was logged. */
export interface LaterWriters {
  readonly fastCommits: ReplayedFastCommits;
  readonly areFastCommitsApplied: boolean;
  since(copy: OldCopy): LaterWriter;
  sinceForTable(table: { readonly block: number; readonly numbers: readonly number[] }, copy: OldCopy): LaterWriter;
  sinceForBlockOf(owners: readonly number[], copy: OldCopy): LaterWriter;
}

export class SalvageState {
  readonly draft: DraftDevice;
  /** On the draft. */
  readonly fs: FileSystem;
  readonly states: InodeStates;
  /** The clusters of the metadata, and of every inode that is sound, restored or kept. */
  readonly claimed: BitSet;
  /** Those that more than one pointer leads to. What looks like damage there may be another file's contents. */
  readonly contested: BitSet;
  /** The data that the remains of lost inodes point to, and a lost journal. It is never taken for metadata. */
  readonly lostContents = new BitSet();
  readonly restorations: PackedList<Restoration>;
  /** The inodes that were missing, and that the judge has brought back. */
  readonly restoredInodes = new BitSet();
  /** Inodes that fail their checksum, and that the passes will keep as they are. */
  readonly keptInodes = new BitSet();
  readonly damagedInodes = new BitSet();
  /** Those of them that are known, without a checksum, to be another's record. */
  readonly misplacedInodes = new BitSet();
  /** By block. What is restored is taken off. */
  readonly damagedBlocks = new Map<number, DamagedBlock>();
  /** Those of them that belong to a map, by inode. */
  readonly damagedMaps = new Map<number, Set<number>>();
  /** Inodes with a restored block in their map, below which nothing has been looked at yet. */
  readonly mendedMaps = new Set<number>();
  /** Live directories whose entries have not been read yet. */
  readonly unreadDirectories: number[] = [];
  /** Of some of those, only these parts are left. */
  unreadRuns = new Map<number, readonly DirectoryRun[]>();
  readonly danglingNames = new Map<number, DanglingName[]>();
  /** The directories that name an inode which is missing, or was. */
  readonly parentsOfMissing = new BitSet();
  /** Those that were rebuilt from a block whose bitmap is lost, and so may be in an older state. */
  readonly unprovenDirectories = new Set<number>();
  readonly holdersOfSurvivors = new Set<number>();
  /** Restored directories that the passes would have kept as they were, though damaged. */
  readonly passableDirectories = new Set<number>();
  /** The files that have their names from a directory that is only `possible`, or from a block whose checksum does not fit. */
  readonly namedWithoutProof: number[] = [];
  /** The files that have a name from a restored directory, or from a restored block of one. */
  readonly namedByRestored = new BitSet();
  /** Directories that have been restored, or a block of which has, from evidence that may lack their newest names. */
  readonly partlyRestoredDirectories = new Set<number>();
  readonly groupsSurveyedWhole = new Set<number>();
  history: JournalHistory | undefined;
  /** Set with the history. */
  writers: LaterWriters | undefined;
  olderCopy: OlderCopy | undefined;
  writerSinceCopy: LaterWriter = "anything";
  /** Set if another file system was made over this one, and has taken its bitmaps. */
  formatOver: FormatOver | undefined;
  private readonly mendedBlocks = new Set<number>();
  private bitmaps: { readonly blocks: OldBitmap; readonly inodes: OldBitmap } | undefined;

  constructor(
    original: FileSystem,
    private readonly unread: RangeList | undefined,
    { states, claimed, contested }: KnownSound,
    spill?: Spill,
  ) {
    this.draft = new DraftDevice(original.device, unread, spill);
    this.restorations = new PackedList(spill);
    const backup = original.isFromBackup ? 0 : undefined;
    const descriptors = original.groups.bytes.slice();
    this.fs = new FileSystem(this.draft, original.superblock.copy(), { now: original.now, descriptors, backup });
    this.states = states;
    this.claimed = claimed;
    this.contested = contested;
  }

  /** Use these only after the survey, by which they are judged. */
  get oldBitmaps(): { readonly blocks: OldBitmap; readonly inodes: OldBitmap } {
    if (this.bitmaps) return this.bitmaps;
    const { fs, history } = this;
    const isCurrent = (copy: OldCopy): boolean => this.writers?.since(copy) !== "anything";
    const sources = { history, isCurrent, saved: this.writerSinceCopy === "anything" ? undefined : this.olderCopy?.fs };
    return (this.bitmaps = {
      blocks: new OldBitmap(fs, fs.blockBitmap, sources, (cluster) => this.claimed.has(cluster)),
      inodes: new OldBitmap(fs, fs.inodeBitmap, sources, (bit) => this.states.isLive(bit + 1)),
    });
  }

  noteDamage(structure: DamagedBlock["structure"], block: number, owner: number, logical?: number): void {
    const damaged = getOrInsert(this.damagedBlocks, block, () => ({ structure, block, owners: [], logical }));
    if (!damaged.owners.includes(owner)) damaged.owners.push(owner);
    if (damaged.structure === "mapBlock") getOrInsert(this.damagedMaps, owner, () => new Set()).add(block);
  }

  noteMended(block: number): void {
    const damaged = this.damagedBlocks.get(block);
    this.damagedBlocks.delete(block);
    this.mendedBlocks.add(block);
    for (const owner of damaged?.structure === "mapBlock" ? damaged.owners : []) {
      this.damagedMaps.get(owner)?.delete(block);
      if (this.damagedMaps.get(owner)?.size === 0) this.damagedMaps.delete(owner);
    }
  }

  /** The damaged inodes that nothing has replaced so far. An overwritten table has thousands, so neighbours are read at one go. */
  *stillDamagedInodes(): Generator<Inode[]> {
    const { fs, states, damagedInodes } = this;
    const { inodeSize, inodesPerGroup } = fs.geometry;
    const end = fs.geometry.inodeCount + 1;
    for (let first = 0, count; (first = damagedInodes.find(first, end, true)) < end; first += Math.max(1, count)) {
      const most = Math.min(INODES_PER_READ, inodesPerGroup - ((first - 1) % inodesPerGroup));
      for (count = 0; count < most && damagedInodes.has(first + count) && states.isMissing(first + count);) count++;
      if (count === 0) continue;
      const bytes = readBytes(fs.device, fs.positionOfInode(first), count * inodeSize);
      yield Array.from({ length: count }, (_, index) => new Inode(bytes, inodeSize, first + index, index * inodeSize));
    }
  }

  /** The inodes of a group that can be looked at: the first, and one past the last. */
  inodesOf(group: number): { readonly first: number; readonly end: number } {
    const { groups, geometry } = this.fs;
    const first = group * geometry.inodesPerGroup + 1;
    return { first, end: first + groups.readableInodes(groups.at(group)) };
  }

  isSurveyed(inode: number): boolean {
    const { geometry } = this.fs;
    const group = geometry.groupOfInode(inode);
    return geometry.holdsInode(inode) && (inode < this.inodesOf(group).end || this.groupsSurveyedWhole.has(group));
  }

  /** Whether the inode is sound on the disk itself. */
  isBelievable(inode: number): boolean {
    return !this.states.isMissing(inode) && !this.keptInodes.has(inode) && !this.restoredInodes.has(inode);
  }

  /** Whether a source would show damage to its own copy of a block. */
  hasOwnChecksums(source: CopySource): boolean {
    return source === "journal" && this.history?.journal.superblock.hasChecksums === true;
  }

  claim(range: BlockRange): void {
    claim(this.fs, this.claimed, range);
  }

  /** By the rescue map, and unless it has been restored since. */
  isPartlyUnread(block: number): boolean {
    const { blockSize } = this.fs;
    return !this.mendedBlocks.has(block) && (this.unread?.within(block * blockSize, blockSize).length ?? 0) > 0;
  }

  isClaimed(block: number): boolean {
    return this.claimed.has(this.fs.geometry.clusterOf(block));
  }

  /** Nothing, if the bitmap is lost. */
  wasInUse(inode: number): boolean | undefined {
    return this.oldBitmaps.inodes.isSet(inode - 1);
  }

  /** Whether blocks can be a lost file's: nothing else has them, and they were not free. Nothing, if that is not known. */
  areOrphaned({ start, count }: BlockRange): boolean | undefined {
    const { geometry } = this.fs;
    if (!geometry.holdsBlock(start) || start + count > geometry.blockCount) return false;
    const first = geometry.clusterOf(start);
    const end = geometry.clusterOf(start + count - 1) + 1;
    if (this.claimed.find(first, end, true) < end) return false;
    let verdict: boolean | undefined = true;
    for (let cluster = first; cluster < end; cluster++) {
      const isUsed = this.oldBitmaps.blocks.isSet(cluster);
      if (isUsed === false) return false;
      verdict &&= isUsed;
    }
    return verdict;
  }
}
