/** All that the steps of salvage share: the draft, the evidence, and what has been settled so far. */
import type { RangeList } from "../device/range-list.js";
import type { BlockRange } from "../format/geometry.js";
import type { FileType } from "../format/inode-flags.js";
import type { Inode, InodeTime } from "../format/inode.js";
import { Superblock, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../format/superblock.js";
import type { BitSet } from "../fs/bit-set.js";
import { FileSystem } from "../fs/file-system.js";
import { claim } from "../fs/layout.js";
import type { Epoch, JournalHistory } from "../journal/history.js";
import { DraftDevice } from "./draft-device.js";
import type { DirectoryRun, Foresight } from "./foresight.js";
import type { InodeStates } from "./inode-states.js";
import { OldBitmap } from "./old-bitmaps.js";
import type { Restoration } from "./restoration.js";

/** A block that a sound inode points to, and that does not hold what it should. */
export interface DamagedBlock {
  readonly inode: number;
  readonly block: number;
}

/** An entry for an inode that is missing. */
export interface DanglingName {
  readonly directory: number;
  readonly name: Uint8Array;
  readonly fileType: FileType;
}

/** In seconds, with a fraction. */
export function exactTime(inode: Inode, name: InodeTime): number {
  return inode.time(name) + (inode.get(`${name}Extra`) >>> 2) / 1e9;
}

export class Scene {
  readonly draft: DraftDevice;
  /** On the draft. */
  readonly fs: FileSystem;
  readonly states: InodeStates;
  /** The clusters of the metadata, and of every inode that is sound or restored. */
  readonly claimed: BitSet;
  readonly restorations: Restoration[] = [];
  /** Live directories whose entries have not been read yet. */
  unreadDirectories: number[] = [];
  /** Of some of those, only these parts are left. */
  unreadRuns = new Map<number, readonly DirectoryRun[]>();
  readonly damagedInodes: number[] = [];
  /** By block. What is restored is taken off these. */
  readonly damagedMapBlocks = new Map<number, DamagedBlock>();
  readonly damagedAttributeBlocks = new Map<number, number[]>();
  readonly damagedDirectoryBlocks = new Map<number, DamagedBlock & { readonly logical: number }>();
  readonly danglingNames = new Map<number, DanglingName[]>();
  readonly groupsSurveyedWhole = new Set<number>();
  history: JournalHistory | undefined;
  private bitmaps: { readonly blocks: OldBitmap; readonly inodes: OldBitmap } | undefined;
  private mountsSinceResize: number | undefined;

  constructor(original: FileSystem, unread: RangeList | undefined, { states, claimed }: Foresight) {
    this.draft = new DraftDevice(original.device, unread);
    const backup = original.isFromBackup ? 0 : undefined;
    const descriptors = original.groups.bytes.slice();
    this.fs = new FileSystem(this.draft, original.superblock.copy(), { now: original.now, descriptors, backup });
    this.states = states;
    this.claimed = claimed;
  }

  /** Use these only after the survey, by which they are judged. */
  get oldBitmaps(): { readonly blocks: OldBitmap; readonly inodes: OldBitmap } {
    const { fs, history } = this;
    return (this.bitmaps ??= {
      blocks: new OldBitmap(fs, fs.blockBitmap, history, (cluster) => this.claimed.has(cluster)),
      inodes: new OldBitmap(fs, fs.inodeBitmap, history, (bit) => this.states.isLive(bit + 1)),
    });
  }

  /** As they are now. Restoring a map later takes none out of the set. */
  inodesWithDamagedMaps(): Set<number> {
    return new Set(Array.from(this.damagedMapBlocks.values(), ({ inode }) => inode));
  }

  /** Makes a restoration of all that has been written to the draft since the last one. */
  propose(restoration: Omit<Restoration, "writes">): void {
    this.restorations.push({ ...restoration, writes: this.draft.takeWrites() });
  }

  claim(range: BlockRange): void {
    claim(this.fs, this.claimed, range);
  }

  /** Nothing, if the bitmap is lost. */
  wasInUse(inode: number): boolean | undefined {
    return this.oldBitmaps.inodes.isSet(inode - 1);
  }

  /** Whether blocks can be a lost file's: nothing else has them, and they were not free. Nothing, if that is not known. */
  areOrphaned({ start, count }: BlockRange): boolean | undefined {
    const { geometry } = this.fs;
    if (!geometry.holdsBlock(start) || start + count > geometry.blockCount) return false;
    const [first, end] = [geometry.clusterOf(start), geometry.clusterOf(start + count - 1) + 1];
    if (this.claimed.find(first, end, true) < end) return false;
    let verdict: boolean | undefined = true;
    for (let cluster = first; cluster < end; cluster++) {
      const isUsed = this.oldBitmaps.blocks.isSet(cluster);
      if (isUsed === false) return false;
      verdict &&= isUsed;
    }
    return verdict;
  }

  /** Whether Linux has written no newer version of what a transaction holds. */
  isLatest(epoch: Epoch): boolean {
    return epoch.mountsAgo !== undefined;
  }

  /** Whether no check or resize has written since either. A check sets the mount count to zero. */
  isCurrent({ mountsAgo = Infinity, time }: Epoch): boolean {
    const { superblock, isFromBackup } = this.fs;
    if (isFromBackup || mountsAgo >= superblock.mountCount || superblock.time("checkTime") > time) return false;
    return mountsAgo < (this.mountsSinceResize ??= this.findResize());
  }

  /** A resize can be forced without a check. Then only the journal's copies of the superblock show it. */
  private findResize(): number {
    const { blockSize, geometry } = this.fs;
    const offset = SUPERBLOCK_OFFSET % blockSize;
    for (const { bytes, epoch } of this.history?.copiesOf(Math.floor(SUPERBLOCK_OFFSET / blockSize)) ?? []) {
      if (epoch.mountsAgo === undefined) break;
      const logged = new Superblock(bytes.subarray(offset, offset + SUPERBLOCK_SIZE));
      if (logged.count("blockCount") !== geometry.blockCount) return epoch.mountsAgo;
    }
    return Infinity;
  }
}
