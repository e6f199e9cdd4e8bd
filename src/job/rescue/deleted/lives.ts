/** An inode's number is used again and again. Each file that had it is one life, found in the versions of its table block. */
import { FileType, InodeFlag } from "../../../format/inode/inode-flags.js";
import type { Inode } from "../../../format/inode/inode.js";
import { tolerantly } from "../../../fs/errors.js";
import { inodeIn, tableBlockOf } from "../../../salvage/sources/table-copies.js";
import { sameBytes } from "../../../util/bytes.js";
import { type BlockVersion, NOT_YET, ON_DISK, type BlockHistory } from "./block-history.js";
import { mayHaveRemains } from "./remains.js";

/** A version of a block or inode, which held from the transaction of `age` up to the one of `until`. */
export interface Period {
  readonly place: number;
  readonly age: number;
  readonly until: number;
}

/** Only folders and deleted files are kept. */
export interface Life {
  readonly number: number;
  readonly generation: number;
  readonly type: FileType;
  /** In seconds since 1970, or 0 if the inode is too small to say. */
  readonly createdAt: number;
  /** The age of its oldest version. */
  firstSeen: number;
  /** The age of the last version before that, which is not of this life. Infinity, if there is none. */
  bornAfter: number;
  /** The age at which it was freed. `NOT_YET`, if it is in use. */
  goneAt: number;
  /** The age of the newest version that has a link. */
  linkedAt: number;
  /** The place of the newest version that has contents, or else of one that deletion has emptied. */
  place: number;
  /** The place of its newest version. Deletion leaves the mode and the owner, which may have changed just before. */
  readonly lastPlace: number;
  /** The age of the newest version in which it was in use. Infinity, if there is none. */
  heldAt: number;
  /** Whether it was written to after its map last changed. Linux logs the time at once, and writes the data later. */
  wasWrittenSince: boolean;
  /** Whether its data was in the inode when it was last logged, but no longer when it was freed. */
  hasOutgrownInode: boolean;
  /** The versions of a folder that has its entries in its inode. */
  inline?: Period[];
}

/** Linux empties an inode that has blocks as it frees it, and wipes a short link. Other programs may leave both. */
function hasContents(inode: Inode): boolean {
  return inode.linkCount > 0 || (inode.size > 0 && !(inode.isShortSymlink && inode.map[0] === 0));
}

/** A file that is still open after its last name went has the next orphan's number in place of a time. */
function isFreed({ fs }: BlockHistory, inode: Inode): boolean {
  return inode.linkCount === 0 && (inode.deleteTime > fs.geometry.inodeCount || !hasContents(inode));
}

export function isOf(life: Life, inode: Inode): boolean {
  return life.generation === inode.generation && life.type === inode.type && life.createdAt === creationTimeOf(inode);
}

function creationTimeOf(inode: Inode): number {
  return inode.time("creationTime");
}

/** The version at `place`, with its own bytes. */
export function readVersion(history: BlockHistory, number: number, place: number): Inode {
  return inodeIn(history.fs, { bytes: history.read(tableBlockOf(history.fs, number), place) }, number).copy();
}

/** Follows one inode number back in time. */
class InodeTrack {
  private life: Life | undefined;
  /** The version of `life` at its `place`. */
  private kept: Inode | undefined;
  private newer: Inode | undefined;
  private newerAge = NOT_YET;

  constructor(private readonly lives: Lives) {}

  add(inode: Inode, version: BlockVersion): void {
    const { age } = version;
    const isUnchanged = this.newer !== undefined && sameBytes(this.newer.bytes, inode.bytes);
    if (!isUnchanged && !this.lives.history.fs.inodeChecksumIsValid(inode)) return;
    // A program that gives every inode the same generation shows the end of a life only by its deletion.
    const endsEarlierLife = inode.deleteTime !== 0 && inode.linkCount === 0 && (this.life?.linkedAt ?? Infinity) < age;
    if (!this.life || !isOf(this.life, inode) || (endsEarlierLife && inode.generation === 0))
      this.begin(inode, version);
    if (this.life) this.extend(this.life, inode, version, isUnchanged);
    this.newer = inode;
    this.newerAge = age;
  }

  /** `bornAfter` is the age of the version before the life that is being followed. */
  finish(bornAfter = Infinity): void {
    if (this.life && this.kept) this.lives.add(Object.assign(this.life, { bornAfter }), this.kept);
    this.life = undefined;
  }

  private begin(inode: Inode, { age, place }: BlockVersion): void {
    this.finish(age);
    const { number, generation, type } = inode;
    if (type === FileType.unknown) return;
    this.kept = inode;
    this.life = {
      number,
      generation,
      type,
      createdAt: creationTimeOf(inode),
      firstSeen: age,
      bornAfter: Infinity,
      goneAt: inode.linkCount === 0 && age === ON_DISK ? ON_DISK : this.newerAge,
      linkedAt: Infinity,
      place,
      lastPlace: place,
      heldAt: Infinity,
      wasWrittenSince: false,
      hasOutgrownInode: false,
    };
  }

  /** For the versions back to the last one in which the file was in use. */
  private addLate(life: Life, inode: Inode, { age, place }: BlockVersion): void {
    if (isFreed(this.lives.history, inode)) return void (life.goneAt = age);
    life.heldAt = age;
    life.hasOutgrownInode = inode.has(InodeFlag.inlineData) && this.kept?.has(InodeFlag.inlineData) === false;
    if (this.kept && hasContents(this.kept)) return;
    life.place = place;
    this.kept = inode;
  }

  private extend(life: Life, inode: Inode, version: BlockVersion, isUnchanged: boolean): void {
    const { age, place } = version;
    life.firstSeen = age;
    if (inode.linkCount > 0) life.linkedAt = Math.min(life.linkedAt, age);
    if (life.heldAt === Infinity) this.addLate(life, inode, version);
    else if (this.kept && !isUnchanged) life.wasWrittenSince ||= wasWrittenInPlace(this.kept, inode);
    if (!inode.isDirectory || !inode.has(InodeFlag.inlineData)) return;
    const inline = (life.inline ??= []);
    const last = isUnchanged ? inline.pop() : undefined;
    inline.push({ place, age, until: last?.until ?? this.newerAge });
  }
}

/** Data that goes to new blocks is written before the map that points to it is logged. Other data is not. */
function wasWrittenInPlace(one: Inode, other: Inode): boolean {
  const isSameTime = (["modifyTime", "modifyTimeExtra"] as const).every((name) => one.get(name) === other.get(name));
  const hasLoggedData = one.has(InodeFlag.inlineData) && one.size !== other.size;
  return !isSameTime && !hasLoggedData && sameBytes(one.map, other.map);
}

export class Lives implements Iterable<Life> {
  /** The ages of transactions in which a file was both made and deleted. No version shows which blocks it had. */
  readonly unseenFiles = new Set<number>();
  private readonly byNumber = new Map<number, Life[]>();

  constructor(readonly history: BlockHistory) {}

  *[Symbol.iterator](): Iterator<Life> {
    for (const lives of this.byNumber.values()) yield* lives;
  }

  /** From the newest on. */
  of(number: number): readonly Life[] | undefined {
    return this.byNumber.get(number);
  }

  *read(): Generator<void> {
    const { groups, geometry } = this.history.fs;
    for (const descriptor of groups) {
      if (!groups.isInPlace(descriptor, "inodeTable")) continue;
      const readable = groups.readableInodes(descriptor);
      const first = descriptor.group * geometry.inodesPerGroup + 1;
      for (let index = 0; index < geometry.inodesPerGroup; index += geometry.inodesPerBlock) {
        const block = descriptor.inodeTable + index / geometry.inodesPerBlock;
        if (index >= readable && !this.history.isLogged(block)) continue;
        const count = Math.min(geometry.inodesPerBlock, geometry.inodesPerGroup - index);
        yield* this.readBlock(block, first + index, count, readable - index);
      }
    }
  }

  add(life: Life, inode: Inode): void {
    const { fs } = this.history;
    const isEmptied = !hasContents(inode);
    if (isEmptied && inode.isRegular && this.wasBornInItsLastTransaction(life)) this.unseenFiles.add(life.goneAt);
    if (fs.isHiddenInode(life.number) || inode.has(InodeFlag.encrypted | InodeFlag.attributeValue)) return;
    const isWanted =
      inode.isDirectory || (life.goneAt !== NOT_YET && (hasContents(inode) || mayHaveRemains(fs, inode)));
    if (!isWanted) return;
    const newer = this.byNumber.get(life.number);
    // An array that starts empty takes room for seventeen.
    if (newer) newer.push(life);
    else this.byNumber.set(life.number, [life]);
  }

  private wasBornInItsLastTransaction({ bornAfter, createdAt, goneAt }: Life): boolean {
    // The time has whole seconds only.
    return bornAfter !== Infinity || (createdAt !== 0 && this.history.ageAt(createdAt + 1) <= goneAt);
  }

  /** What follows the first `readable` inodes on the disk may be left over from another file system. */
  private *readBlock(block: number, first: number, count: number, readable: number): Generator<void> {
    const { history } = this;
    const bytes = tolerantly(() => history.fs.readBlocks(block));
    // Without this version, a file that is in use would pass for a deleted one.
    if (!bytes) return;
    bytes.fill(0, Math.max(0, readable) * history.fs.geometry.inodeSize);
    const tracks = Array.from({ length: count }, () => new InodeTrack(this));
    const addVersion = (version: BlockVersion): void =>
      tracks.forEach((track, index) => track.add(inodeIn(history.fs, version, first + index), version));
    yield addVersion({ bytes, age: ON_DISK, place: ON_DISK });
    for (const copy of history.copiesOf(block)) yield addVersion(copy);
    for (const track of tracks) track.finish();
  }
}

/** Whether a life had its number just before the transaction of age `until`. */
export function wasAlive(life: Life, until: number): boolean {
  return life.goneAt <= until && until < life.firstSeen;
}

/** Whether it may have had its number through a period that ended before its oldest version. */
export function mayHaveBeenAlive(history: BlockHistory, life: Life, { age, until }: Period): boolean {
  return life.bornAfter === Infinity && until >= life.firstSeen && life.createdAt <= history.timeAt(age);
}
