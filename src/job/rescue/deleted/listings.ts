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
import { type Life, type Lives, mayHaveBeenAlive, type Period, readVersion, wasAlive } from "./lives.js";
import { OldFile } from "./old-file.js";
import { NOT_YET, ON_DISK, type Past } from "./past.js";

/** One version of a directory block. */
interface BlockPeriod extends Period {
  readonly block: number;
}

/** Entries, and when they held. */
export interface Listing extends Period {
  readonly bytes: Uint8Array;
  /** What `..` says, where that is not one of the entries. */
  readonly parent?: number;
}

export class Listings {
  /** The blocks whose folder is not known go under `undefined`. */
  private readonly periods = new Map<Life | undefined, BlockPeriod[]>();
  /** The folders whose map has a block that is not simply what the disk says. */
  private readonly mappedBy = new Map<number, Life[]>();
  private readonly bySeed = new Map<number, Life>();
  private readonly past: Past;

  constructor(
    private readonly lives: Lives,
    private readonly allocations: Allocations,
  ) {
    this.past = lives.past;
  }

  *read(): Generator<void> {
    const { past } = this;
    for (const life of this.lives) if (life.type === FileType.directory) yield tolerantly(() => this.addFolder(life));
    const metadata = new MetadataMap(past.fs);
    for (const block of new Set([...past.touchedBlocks(), ...this.mappedBy.keys()]))
      if (past.fs.geometry.holdsBlock(block) && !metadata.has(block)) yield* this.readBlock(block);
  }

  /** Those of a folder, or those whose folder is not known. */
  *of(folder: Life | undefined): Generator<Listing> {
    const { past } = this;
    if (folder?.goneAt === NOT_YET) yield* this.present(folder);
    for (const period of folder?.inline ?? []) {
      const directory = new Directory(past.fs, readVersion(past, folder?.number ?? 0, period.place));
      for (const { bytes } of directory.areas()) yield { ...period, bytes, parent: directory.parent };
    }
    for (const period of this.periods.get(folder) ?? [])
      yield { ...period, bytes: past.read(period.block, period.place) };
  }

  private *present(folder: Life): Generator<Listing> {
    const directory = tolerantly(() => Directory.open(this.past.fs, folder.number));
    if (!directory || directory.isInline) return;
    const end = Math.ceil(directory.inode.size / this.past.fs.blockSize);
    for (const { logical: first, length } of directory.mapping.extents) {
      for (let logical = first; logical < Math.min(end, first + length); logical++) {
        const area = tolerantly(() => directory.area(logical));
        if (area) yield { place: ON_DISK, age: ON_DISK, until: NOT_YET, bytes: area.bytes };
      }
    }
  }

  private seedOf({ number, generation }: Life): number {
    return crc32cWord(crc32cWord(this.past.fs.checksumSeed, number), generation);
  }

  private addFolder(life: Life): void {
    const { past } = this;
    const isLive = life.goneAt === NOT_YET;
    this.bySeed.set(this.seedOf(life), life);
    const { mapping } = isLive ? Directory.open(past.fs, life.number) : new OldFile(past, this.allocations, life);
    // A damaged map can make a directory as long as the disk.
    const end = Math.ceil(mapping.inode.sizeLow / past.fs.blockSize) || mapping.inode.sectorsLow;
    for (const { logical, physical, length } of mapping.extents) {
      for (let block = physical; block < physical + Math.min(length, end - logical); block++)
        if (!isLive || past.isLogged(block)) getOrInsert(this.mappedBy, block, () => []).push(life);
    }
  }

  private *readBlock(block: number): Generator<void> {
    const { past } = this;
    const freed = past.freedAt(block);
    const isFree = !this.allocations.isTakenSince(block, freed.at(0) ?? ON_DISK);
    // Linux drops its pending write of a block that it frees, so the disk may have an older version than any copy.
    let stored = isFree ? tolerantly(() => past.fs.readBlocks(block)) : undefined;
    let storedUntil = freed.at(0) ?? ON_DISK;
    let until = ON_DISK;
    let next = 0;
    for (const { bytes, age, place } of past.copiesOf(block)) {
      while (freed[next] < age) until = Math.max(until, freed[next++]);
      if (stored && sameBytes(stored, bytes)) stored = undefined;
      if (next <= 1) storedUntil = Math.max(storedUntil, age);
      yield this.add({ block, place, age, until }, bytes);
      until = age;
    }
    if (stored) yield this.add({ block, place: ON_DISK, age: storedUntil, until: storedUntil }, stored);
  }

  private add(period: BlockPeriod, bytes: Uint8Array): void {
    if (!isWellFormed(this.past.fs, bytes)) return;
    const owner = this.ownerOf(period, bytes);
    if (!owner && this.past.fs.hasChecksums && !hasLeafTail(viewOf(bytes), bytes.length)) return;
    // Under data=journal, and after other programs, only the folder's end shows when its block was freed.
    const until = Math.max(period.until, owner?.goneAt ?? ON_DISK);
    getOrInsert(this.periods, owner, () => []).push({ ...period, until, age: Math.max(period.age, until) });
  }

  private ownerOf(period: BlockPeriod, bytes: Uint8Array): Life | undefined {
    const { past } = this;
    const { fs } = past;
    const first = new EntryView(bytes, fs.blockSize);
    const named = (first.dots === 1 && this.lives.of(first.inode)) || [];
    const mapping = (this.mappedBy.get(period.block) ?? []).filter(
      (life) => !past.wasFreedBetween(period.block, life.goneAt + 1, period.age),
    );
    const wasThere = (life: Life): boolean =>
      life.type === FileType.directory &&
      (life.goneAt < period.age || period.place === ON_DISK) &&
      (wasAlive(life, Math.max(period.until, life.goneAt)) ||
        mayHaveBeenAlive(past, life, { ...period, until: Math.max(period.until, life.goneAt) }));
    const owner = (first.dots === 1 ? named : mapping).find(
      (life) => wasThere(life) && isSoundBlock(fs, this.seedOf(life), bytes),
    );
    if (owner || !fs.hasChecksums || !hasLeafTail(viewOf(bytes), bytes.length)) return owner;
    const checksum = viewOf(bytes).getInt32(bytes.length - 4, true);
    return this.bySeed.get(seedBehind(checksum, bytes.subarray(0, -LEAF_TAIL_SIZE)));
  }
}
