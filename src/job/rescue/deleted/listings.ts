/** The versions of each folder's entries: in the journal, in blocks that were freed, and on the disk now. */
import { EntryView, hasLeafTail, LEAF_TAIL_SIZE } from "../../../format/directory/directory-entry.js";
import { FileType } from "../../../format/inode/inode-flags.js";
import { tolerantly } from "../../../fs/errors.js";
import { MetadataMap } from "../../../fs/layout/layout.js";
import { Directory } from "../../../fs/read/directory.js";
import { isSoundBlock, isWellFormed } from "../../../fs/sound-blocks.js";
import { seedBehind } from "../../../salvage/sources/crc-algebra.js";
import { sameBytes, viewOf } from "../../../util/bytes.js";
import { getOrInsert } from "../../../util/collections.js";
import { crc32cWord } from "../../../util/crc.js";
import type { Allocations } from "./allocations.js";
import { freeBlocksIn, usualGroupsOf } from "./free-blocks.js";
import { type Life, type Lives, mayHaveBeenAlive, type Period, readVersion, wasAlive } from "./lives.js";
import { OldFile } from "./old-file.js";
import { NOT_YET, ON_DISK, type BlockHistory } from "./block-history.js";

const MAX_SEARCH_BYTES = 2 ** 30;

/** One version of a directory block. */
interface BlockPeriod extends Period {
  readonly block: number;
  readonly isUndated?: boolean;
}

/** Entries, and when they held. */
export interface EntryBlock extends Period {
  readonly bytes: Uint8Array;
  /** What `..` says, where that is not one of the entries. */
  readonly parent?: number;
  /** Whether it is a freed block of which the journal does not say when it was freed. */
  readonly isUndated?: boolean;
}

export class Listings {
  /** The blocks whose folder is not known go under `undefined`. */
  private readonly periods = new Map<Life | undefined, BlockPeriod[]>();
  /** The folders whose map has a block that is not simply what the disk says. */
  private readonly mappedBy = new Map<number, Life[]>();
  private readonly bySeed = new Map<number, Life>();
  private readonly history: BlockHistory;

  constructor(
    private readonly lives: Lives,
    private readonly allocations: Allocations,
  ) {
    this.history = lives.history;
  }

  *read(): Generator<void> {
    const { history } = this;
    for (const life of this.lives) if (life.type === FileType.directory) yield tolerantly(() => this.addFolder(life));
    const metadata = new MetadataMap(history.fs);
    for (const block of new Set([...history.touchedBlocks(), ...this.mappedBy.keys()]))
      if (history.fs.geometry.holdsBlock(block) && !metadata.has(block)) yield* this.readBlock(block);
  }

  /**
   * Looks through free blocks for the deleted folders that have shown no entries. The journal does not list what a folder
   * freed under data=journal, or before the log starts. Returns whether there was anywhere to look.
   */
  *searchFreeBlocks(): Generator<void, boolean> {
    const { history } = this;
    const { fs } = history;
    const isMissing = (life: Life): boolean =>
      life.type === FileType.directory && life.goneAt !== NOT_YET && !life.inline && !this.periods.has(life);
    const folders = [...this.lives].filter(isMissing).sort((one, other) => one.goneAt - other.goneAt);
    const groups = [...new Set(folders.flatMap(({ number }) => usualGroupsOf(fs, number)))];
    for (const group of groups.slice(0, Math.ceil(MAX_SEARCH_BYTES / fs.blockSize / fs.geometry.blocksPerGroup))) {
      for (const { block, bytes } of freeBlocksIn(fs, group)) {
        const isRead = history.isLogged(block) || history.freedAt(block).length > 0 || this.mappedBy.has(block);
        yield isRead
          ? undefined
          : this.add({ block, place: ON_DISK, age: ON_DISK, until: ON_DISK, isUndated: true }, bytes);
      }
    }
    return groups.length > 0;
  }

  /** Those of a folder, or those whose folder is not known. */
  *of(folder: Life | undefined): Generator<EntryBlock> {
    const { history } = this;
    if (folder?.goneAt === NOT_YET) yield* this.present(folder);
    for (const period of folder?.inline ?? []) {
      const directory = new Directory(history.fs, readVersion(history, folder?.number ?? 0, period.place));
      for (const { bytes } of directory.areas()) yield { ...period, bytes, parent: directory.parent };
    }
    for (const period of this.periods.get(folder) ?? [])
      yield { ...period, bytes: history.read(period.block, period.place) };
  }

  private *present(folder: Life): Generator<EntryBlock> {
    const directory = tolerantly(() => Directory.open(this.history.fs, folder.number));
    if (!directory || directory.isInline) return;
    const end = Math.ceil(directory.inode.size / this.history.fs.blockSize);
    for (const { logical: first, length } of directory.mapping.extents) {
      for (let logical = first; logical < Math.min(end, first + length); logical++) {
        const area = tolerantly(() => directory.area(logical));
        if (area) yield { place: ON_DISK, age: ON_DISK, until: NOT_YET, bytes: area.bytes };
      }
    }
  }

  private seedOf({ number, generation }: Life): number {
    return crc32cWord(crc32cWord(this.history.fs.checksumSeed, number), generation);
  }

  private addFolder(life: Life): void {
    const { history } = this;
    const isLive = life.goneAt === NOT_YET;
    this.bySeed.set(this.seedOf(life), life);
    const { mapping } = isLive
      ? Directory.open(history.fs, life.number)
      : OldFile.open(history, this.allocations, life);
    // A damaged map can make a directory as long as the disk.
    const end = Math.ceil(mapping.inode.sizeLow / history.fs.blockSize) || mapping.inode.sectorsLow;
    for (const { logical, physical, length } of mapping.extents) {
      for (let block = physical; block < physical + Math.min(length, end - logical); block++)
        if (!isLive || history.isLogged(block)) getOrInsert(this.mappedBy, block, () => []).push(life);
    }
  }

  private *readBlock(block: number): Generator<void> {
    const { history } = this;
    const freed = history.freedAt(block);
    const isFree = !this.allocations.isTakenSince(block, freed.at(0) ?? ON_DISK);
    // Linux drops its pending write of a block that it frees, so the disk may have an older version than any copy.
    let stored = isFree ? tolerantly(() => history.fs.readBlocks(block)) : undefined;
    let storedUntil = freed.at(0) ?? ON_DISK;
    let until = ON_DISK;
    let next = 0;
    for (const { bytes, age, place } of history.copiesOf(block)) {
      while (freed[next] < age) until = Math.max(until, freed[next++]);
      if (stored && sameBytes(stored, bytes)) stored = undefined;
      if (next <= 1) storedUntil = Math.max(storedUntil, age);
      yield this.add({ block, place, age, until }, bytes);
      until = age;
    }
    // Without a checksum, what is older than every copy may be another folder's.
    const isUndated = storedUntil === ON_DISK || (!history.fs.hasChecksums && storedUntil !== freed.at(0));
    if (stored) yield this.add({ block, place: ON_DISK, age: storedUntil, until: storedUntil, isUndated }, stored);
  }

  private add(period: BlockPeriod, bytes: Uint8Array): void {
    const { history } = this;
    if (!isWellFormed(history.fs, bytes)) return;
    const owner = this.ownerOf(period, bytes);
    if (!owner && this.history.fs.hasChecksums && !hasLeafTail(viewOf(bytes), bytes.length)) return;
    // Under data=journal, and after other programs, only the folder's end shows when its block was freed.
    const until = Math.max(period.until, owner?.goneAt ?? ON_DISK);
    const isUndated = period.isUndated && !(owner && this.isLastVersionOf(owner, period));
    getOrInsert(this.periods, owner, () => []).push({ ...period, until, age: Math.max(period.age, until), isUndated });
  }

  /** Whether a free block that was never logged is known to have been the folder's when that was deleted. */
  private isLastVersionOf(folder: Life, { block, until }: BlockPeriod): boolean {
    const isMapped = this.mappedBy.get(block)?.includes(folder) === true;
    return until === ON_DISK && isMapped && this.history.isCompleteSince(folder.heldAt);
  }

  /** A copy is of the folder that had the inode when it was logged, and a freed block of the one that had it just before. */
  private wasAliveAt(life: Life, period: BlockPeriod): boolean {
    if (period.age === ON_DISK) return true;
    const until = period.place === ON_DISK ? period.age : period.age - 1;
    return wasAlive(life, until) || mayHaveBeenAlive(this.history, life, { ...period, until });
  }

  private ownerOf(period: BlockPeriod, bytes: Uint8Array): Life | undefined {
    const { history } = this;
    const { fs } = history;
    const first = new EntryView(bytes, fs.blockSize);
    const named = (first.dots === 1 && this.lives.of(first.inode)) || [];
    const mapping = (this.mappedBy.get(period.block) ?? []).filter(
      (life) => !history.wasFreedBetween(period.block, life.goneAt + 1, period.age),
    );
    const wasThere = (life: Life): boolean => life.type === FileType.directory && this.wasAliveAt(life, period);
    const owner = (first.dots === 1 ? named : mapping).find(
      (life) => wasThere(life) && isSoundBlock(fs, this.seedOf(life), bytes),
    );
    if (owner || !fs.hasChecksums || !hasLeafTail(viewOf(bytes), bytes.length)) return owner;
    const checksum = viewOf(bytes).getInt32(bytes.length - 4, true);
    return this.bySeed.get(seedBehind(checksum, bytes.subarray(0, -LEAF_TAIL_SIZE)));
  }
}
