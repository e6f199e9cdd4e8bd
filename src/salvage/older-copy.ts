/** An older image of the file system: a copy of its metadata, or a whole backup. It is as untrusted as the disk. */
import { OperationalError } from "../device/device.js";
import { type Inode, INODE_FIELDS } from "../format/inode/inode.js";
import type { Superblock } from "../format/superblock/superblock.js";
import { tolerantly } from "../fs/errors.js";
import type { FileSystem } from "../fs/file-system.js";
import { Directory } from "../fs/read/directory.js";
import { linkedInodes } from "../fs/read/linked-inodes.js";
import { bufferOf, formatUuid, isZero, sameBytes } from "../util/bytes.js";
import { getOrInsert } from "../util/collections.js";
import { isIntact } from "../fs/garbage-inode.js";

/** Reading a file changes these. */
const ACCESS_FIELDS = ["accessTime", "checksumLow", "checksumHigh", "accessTimeExtra"] as const;
const INODES_COMPARED = 256;

const latin1 = (name: Uint8Array): string => bufferOf(name).toString("latin1");

function withoutAccess(inode: Inode): Uint8Array {
  const { bytes } = inode.copy();
  for (const [offset, length] of ACCESS_FIELDS.map((name) => INODE_FIELDS[name]))
    bytes.fill(0, offset, offset + length);
  return bytes;
}

export class OlderCopy {
  /** For each directory that was asked about, its names in Latin-1, with their inodes. */
  private readonly listings = new Map<number, ReadonlyMap<string, number>>();

  /** `fs` has its journal applied. `wasMounted`: the journal had to be, so the file system was in use. */
  constructor(
    readonly fs: FileSystem,
    readonly wasMounted: boolean,
  ) {}

  /** Whether this is an image of that file system. One that was rebuilt after a format has lost its UUID. */
  isOf(other: FileSystem, isRebuilt: boolean): boolean {
    const { fs } = this;
    if (fs.blockSize !== other.blockSize || fs.geometry.inodeSize !== other.geometry.inodeSize) return false;
    if (fs.hasChecksums !== other.hasChecksums || (fs.hasChecksums && fs.checksumSeed !== other.checksumSeed))
      return false;
    return this.hasMarksOf(other.superblock) || (isRebuilt && (fs.hasChecksums || this.sharesInodesWith(other)));
  }

  /** People format again under the old UUID, and give a clone a new one. */
  hasMarksOf(other: Superblock): boolean {
    return (["uuid", "hashSeed"] as const).every((name) => sameBytes(this.fs.superblock.span(name), other.span(name)));
  }

  /** Nothing, unless the copy has it intact. */
  inode(number: number): Inode | undefined {
    const { fs } = this;
    const inode = this.wasEverUsed(number) ? tolerantly(() => fs.readInode(number)) : undefined;
    return inode && inode.mode !== 0 && isIntact(fs, inode) ? inode : undefined;
  }

  /** Nothing, if it was not saved. */
  block(number: number): Uint8Array | undefined {
    const bytes = this.fs.geometry.holdsBlock(number) ? tolerantly(() => this.fs.readBlocks(number)) : undefined;
    return bytes && !isZero(bytes) ? bytes : undefined;
  }

  /** Whether the inode's number stood for the same file then. */
  has(inode: Inode): boolean {
    const old = this.inode(inode.number);
    if (!old || old.linkCount === 0 || old.generation !== inode.generation || old.type !== inode.type) return false;
    return !old.holds("creationTime") || old.time("creationTime") === inode.time("creationTime");
  }

  hasUnchanged(inode: Inode): boolean {
    const old = this.inode(inode.number);
    return old !== undefined && sameBytes(withoutAccess(old), withoutAccess(inode));
  }

  lists(directory: number, name: Uint8Array, inode: number): boolean {
    return getOrInsert(this.listings, directory, () => this.listingOf(directory)).get(latin1(name)) === inode;
  }

  /** What lies in the unused end of a table is left over from before. */
  private wasEverUsed(number: number): boolean {
    const { groups, geometry } = this.fs;
    if (!geometry.holdsInode(number)) return false;
    return (number - 1) % geometry.inodesPerGroup < groups.readableInodes(groups.at(geometry.groupOfInode(number)));
  }

  private listingOf(number: number): Map<string, number> {
    const inode = this.inode(number);
    const entries = inode?.isDirectory ? tolerantly(() => new Directory(this.fs, inode).entries()) : undefined;
    return new Map(entries?.map(({ name, inode }) => [latin1(name), inode]));
  }

  private sharesInodesWith(other: FileSystem): boolean {
    let left = INODES_COMPARED;
    for (const inode of linkedInodes(other)) {
      if (other.isHiddenInode(inode.number) || !isIntact(other, inode)) continue;
      if (this.hasUnchanged(inode)) return true;
      if (--left === 0) break;
    }
    return false;
  }
}

export function refusalOfCopies(copies: readonly OlderCopy[], hint = ""): OperationalError {
  const uuids = copies.map(({ fs }) => formatUuid(fs.superblock.uuid)).join(", ");
  return new OperationalError(
    `the older copy is of another file system (UUID ${uuids}), or from before its UUID or checksums were changed${hint}`,
  );
}
