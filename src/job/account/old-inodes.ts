/** Which files are gone, going by what the inode bitmaps and counts said before the repair. */
import { isZero, sameBytes } from "../../util/bytes.js";
import type { GroupDescriptor } from "../../format/superblock/group-descriptor.js";
import { countBits, findBit, testBit } from "../../util/bits.js";
import { tolerantly } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import type { Past } from "./inodes.js";

/** What a group said of its inodes before the repair. */
interface OldInodeBitmap {
  readonly bitmap?: Uint8Array;
  /** `confirmed`: the count agrees with the bitmap, and so does the checksum if there is one. */
  readonly trust: "confirmed" | "checksummed" | "none";
  /** How many were in use. Missing if the descriptor is damaged, or a backup, which Linux does not keep current. */
  readonly count?: number;
}

export interface Census {
  /** Files that are gone, beyond those that were known to be. */
  readonly inodes: number[];
  /** For each group, how many more are gone, of which not even the inode is known. */
  readonly counted: Map<number, number>;
  isComplete: boolean;
}

function bitmapWithout(bitmap: Uint8Array, other: Uint8Array): Uint8Array {
  const rest = new Uint8Array(bitmap.length);
  if (sameBytes(bitmap, other.subarray(0, bitmap.length))) return rest;
  for (let index = 0; index < rest.length; index++) rest[index] = bitmap[index] & ~other[index];
  return rest;
}

export class OldInodes {
  private last: { readonly group: number; readonly bitmap: OldInodeBitmap } | undefined;
  /** A new block for each group of a large disk would pile up faster than it is collected. */
  private readonly oldBlock: Uint8Array;
  private readonly presentBlock: Uint8Array;

  /** `reused` are the inodes that the repair gave to files of its own. */
  constructor(
    private readonly past: Past,
    private readonly present: FileSystem,
    private readonly reused: readonly number[],
  ) {
    this.oldBlock = past.fs.newBlock();
    this.presentBlock = present.newBlock();
  }

  /** Whether there is one that can be believed. */
  hasBitmapFor(inode: number): boolean {
    return this.oldBitmapOf(this.past.fs.geometry.groupOfInode(inode)).trust !== "none";
  }

  /** Nothing, if the bitmap cannot be believed. */
  wasInUse(inode: number): boolean | undefined {
    const { geometry } = this.past.fs;
    const { bitmap, trust } = this.oldBitmapOf(geometry.groupOfInode(inode));
    if (!bitmap || trust === "none") return undefined;
    if (testBit(bitmap, (inode - 1) % geometry.inodesPerGroup)) return true;
    return trust === "confirmed" ? false : undefined;
  }

  /**
   * A file that is not among the `known` had a name that nobody saw. So unless `mayLackNames`, a bitmap or count that
   * nothing confirms is just wrong. `keptNoise` is in use now, but stands for no file that was.
   */
  census(known: ReadonlySet<number>, mayLackNames: boolean, keptNoise: readonly number[]): Census {
    const { geometry } = this.past.fs;
    const census: Census = { inodes: [], counted: new Map(), isComplete: true };
    const explained = new Map<number, number>();
    const explain = (inode: number, count: number): void => {
      const group = geometry.groupOfInode(inode);
      explained.set(group, (explained.get(group) ?? 0) + count);
    };
    for (const inode of known) explain(inode, 1);
    for (const inode of this.reused.concat(keptNoise)) explain(inode, -1);
    for (let group = 0; group < Math.min(geometry.groupCount, this.present.geometry.groupCount); group++) {
      const { bitmap, trust, count } = this.oldBitmapOf(group);
      if (count === 0 && trust === "confirmed") continue;
      if (trust !== "confirmed" && !mayLackNames) continue;
      const isKnown = trust !== "none" || count !== undefined;
      const freed =
        bitmap &&
        isKnown &&
        tolerantly(() => bitmapWithout(bitmap, this.present.inodeBitmap.peek(group, this.presentBlock)));
      if (freed && trust !== "none") {
        for (const inode of this.reusedIn(group, bitmap).concat(this.inodesIn(group, freed)))
          if (!known.has(inode) && !this.wasNoFile(inode)) census.inodes.push(inode);
      } else if (count === undefined) {
        census.isComplete = false;
      } else {
        const fewer = count - (geometry.inodesPerGroup - this.present.groups.at(group).freeInodes);
        // A bitmap that lacks no surviving file is as reliable as the count, so only what both say is taken.
        const gone =
          freed && !this.isWiped(group, bitmap) && this.coversSurvivors(group, bitmap)
            ? this.reusedIn(group, bitmap).length + countBits(freed, 0, geometry.inodesPerGroup)
            : Infinity;
        census.counted.set(group, Math.max(0, Math.min(fewer, gone) - (explained.get(group) ?? 0)));
      }
    }
    return census;
  }

  private reusedIn(group: number, bitmap: Uint8Array): number[] {
    const { inodesPerGroup } = this.past.fs.geometry;
    const first = group * inodesPerGroup + 1;
    return this.reused.filter(
      (inode) => inode >= first && inode < first + inodesPerGroup && testBit(bitmap, inode - first),
    );
  }

  private inodesIn(group: number, bitmap: Uint8Array): number[] {
    if (isZero(bitmap)) return [];
    const { inodesPerGroup } = this.past.fs.geometry;
    const next = (bit: number): number => findBit(bitmap, bit, inodesPerGroup, true);
    const inodes: number[] = [];
    for (let bit = next(0); bit < inodesPerGroup; bit = next(bit + 1)) inodes.push(group * inodesPerGroup + 1 + bit);
    return inodes;
  }

  /** Zeros lack no survivor where there is none. A checksum, or a second count, shows that the group was not empty. */
  private isWiped(group: number, bitmap: Uint8Array): boolean {
    const { superblock, groups } = this.past.fs;
    return isZero(bitmap) && (superblock.hasGroupChecksums || groups.at(group).directories > 0);
  }

  private coversSurvivors(group: number, bitmap: Uint8Array): boolean {
    const added = bitmapWithout(
      this.present.inodeBitmap.peek(group, this.presentBlock).subarray(0, bitmap.length),
      bitmap,
    );
    return countBits(added, 0, this.past.fs.geometry.inodesPerGroup) <= this.reused.length;
  }

  /** The file system's own, or one that was deleted while it was open. */
  private wasNoFile(number: number): boolean {
    const { fs } = this.past;
    if (fs.isHiddenInode(number)) return true;
    const inode = tolerantly(() => fs.readInode(number));
    return inode !== undefined && inode.mode !== 0 && inode.linkCount === 0 && fs.inodeChecksumIsValid(inode);
  }

  private oldBitmapOf(group: number): OldInodeBitmap {
    if (this.last?.group !== group) this.last = { group, bitmap: this.readOldBitmap(this.past.fs.groups.at(group)) };
    return this.last.bitmap;
  }

  private readOldBitmap(descriptor: GroupDescriptor): OldInodeBitmap {
    const { fs, isFromBackup } = this.past;
    const { inodesPerGroup } = fs.geometry;
    const used = inodesPerGroup - descriptor.freeInodes;
    const isPlaced = fs.groups.isInPlace(descriptor, "inodeBitmap");
    const isSound = isPlaced && descriptor.checksum === fs.groups.checksumFor(descriptor, fs.checksumSeed);
    const count = isSound && !isFromBackup && used >= 0 ? used : undefined;
    const block = isPlaced ? tolerantly(() => fs.inodeBitmap.peek(descriptor.group, this.oldBlock)) : undefined;
    const bitmap = block?.subarray(0, Math.ceil(inodesPerGroup / 8));
    if (!block || !bitmap || !fs.inodeBitmap.checksumIsValid(descriptor, block))
      return { bitmap, count, trust: "none" };
    const isUnwritten = fs.inodeBitmap.isUnwritten(descriptor);
    const marked = isUnwritten ? 0 : countBits(bitmap, 0, inodesPerGroup);
    // A backup from when the group was empty agrees with a bitmap that was wiped.
    if (marked === used && (used > 0 || !isFromBackup)) return { bitmap, count, trust: "confirmed" };
    return { bitmap, count, trust: fs.hasChecksums && !isUnwritten ? "checksummed" : "none" };
  }
}
