import { zeroedBytes } from "../../util/bytes.js";
import { EntryView } from "../../format/directory/directory-entry.js";
import { FileType } from "../../format/inode/inode-flags.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { MemoryColumn } from "../../util/column.js";
import { type Area, Directory } from "./directory.js";
import { tolerantly } from "../errors.js";
import type { FileSystem } from "../file-system.js";
import { NearbyPaths } from "./nearby-path.js";

const SLASH = Buffer.from("/");
/** Linux accepts no longer path, and a chain of directories can be made as deep as the disk is large. */
const MAX_PATH_BYTES = 4096;

/** With fewer inodes in use, a walk of the whole tree is quick. */
const MANY_INODES = 20_000;

/** The names lead up to the root. Nothing, if the path is too long. */
function pathDown(names: readonly Uint8Array[]): Uint8Array | undefined {
  let at = 0;
  for (const { length } of names) at += 1 + length;
  if (at > MAX_PATH_BYTES) return undefined;
  const path = Buffer.allocUnsafe(at);
  for (const name of names) {
    path.set(name, (at -= name.length));
    path[--at] = SLASH[0];
  }
  return path;
}

/**
 * Finds a path for an inode. It walks the tree, breadth first, only as far as it must, and keeps four bytes for each
 * file that it passes: eight in a directory of several blocks.
 */
export class PathIndex {
  private readonly parents = new MemoryColumn();
  /** Which block of its parent lists a file. */
  private readonly places = new MemoryColumn();
  private readonly directoryNames = new Map<number, Uint8Array>();
  private readonly nearby: NearbyPaths | undefined;
  /** The directories that have been met, and how many of them have been read. */
  private readonly queue: number[] = [ReservedInode.root];
  private walked = 0;
  /** Directories that share blocks could otherwise make the walk far longer than the disk. */
  private blocksLeft: number;
  /** Problems come in runs, so the next name is often in the same block. */
  private lastParent: Directory | undefined;
  private lastArea: Area | undefined;

  /** `isNameless` tells of an inode that no entry names, which only a walk of the whole tree could show otherwise. */
  constructor(
    private readonly fs: FileSystem,
    private readonly isNameless?: (inode: number) => boolean,
  ) {
    const { inodeCount } = fs.geometry;
    this.blocksLeft = fs.device.size / fs.blockSize + inodeCount;
    if (inodeCount - fs.superblock.freeInodes > MANY_INODES) this.nearby = new NearbyPaths(fs);
  }

  /** Nothing, if no path from the root leads to the inode. */
  pathOf(inode: number): Uint8Array | undefined {
    if (inode === ReservedInode.root) return SLASH;
    if (this.walked === this.queue.length && this.parents.get(inode) === 0) return undefined;
    if (!this.fs.geometry.holdsInode(inode) || this.fs.isHiddenInode(inode)) return undefined;
    if (this.nearby && !this.isSettled(inode) && this.isNameless?.(inode)) return undefined;
    const names = (this.isSettled(inode) ? undefined : this.nearby?.namesOf(inode)) ?? this.namesByWalk(inode);
    return names && pathDown(names);
  }

  /** The first inode from `start` that has a path, or else `end`. */
  firstWithPath(start: number, end: number): number {
    for (let inode = start; inode < end; inode++) {
      if (this.walked === this.queue.length && inode > ReservedInode.root) inode = this.parents.firstSet(inode, end);
      if (inode < end && this.pathOf(inode)) return inode;
    }
    return end;
  }

  private isSettled(inode: number): boolean {
    return this.walked === this.queue.length || this.parents.get(inode) !== 0;
  }

  /** A small tree is walked whole, so that every path is as it was before the next repair. */
  private namesByWalk(inode: number): Uint8Array[] | undefined {
    while (this.nearby ? !this.isSettled(inode) : this.walked < this.queue.length) this.walk(this.queue[this.walked++]);
    return this.parents.get(inode) === 0 ? undefined : this.namesUpFrom(inode);
  }

  private namesUpFrom(inode: number): Uint8Array[] | undefined {
    const names: Uint8Array[] = [];
    for (let step = inode; step !== ReservedInode.root; step = this.parents.get(step) >>> 0) {
      const name = this.directoryNames.get(step) ?? tolerantly(() => this.findName(step));
      if (!name || names.push(name) > MAX_PATH_BYTES / 2) return undefined;
    }
    return names;
  }

  private findName(inode: number): Uint8Array | undefined {
    const parent = this.parents.get(inode) >>> 0;
    if (parent === 0) return undefined;
    if (this.lastParent?.inode.number !== parent)
      [this.lastParent, this.lastArea] = [Directory.open(this.fs, parent), undefined];
    const place = this.places.get(inode);
    const area = (this.lastArea = this.lastArea?.logical === place ? this.lastArea : this.lastParent.area(place));
    if (!area) return undefined;
    const record = new EntryView(area.bytes, this.fs.blockSize);
    for (; record.fitsBefore(area.end); record.offset += record.recordLength) {
      if (record.inode === inode && record.dots === 0) return record.name;
    }
    return undefined;
  }

  private walk(number: number): void {
    tolerantly(() => {
      const directory = Directory.open(this.fs, number);
      if (!directory.inode.isDirectory) return;
      for (const area of directory.areas()) if (this.blocksLeft-- <= 0 || !this.indexArea(directory, area)) return;
    });
  }

  /** Returns whether the area looked like part of a directory. */
  private indexArea(directory: Directory, { bytes, end, logical }: Area): boolean {
    const { fs, parents } = this;
    const record = new EntryView(bytes, fs.blockSize);
    for (; record.fitsBefore(end); record.offset += record.recordLength) {
      const { inode, fileType } = record;
      if (
        !fs.geometry.holdsInode(inode) ||
        inode === ReservedInode.root ||
        record.dots !== 0 ||
        parents.get(inode) !== 0
      )
        continue;
      parents.set(inode, directory.inode.number);
      if (logical > 0) this.places.set(inode, logical);
      const isDirectory =
        fileType === FileType.unknown
          ? tolerantly(() => fs.readInode(inode).isDirectory)
          : fileType === FileType.directory;
      if (!isDirectory) continue;
      const name = zeroedBytes(record.nameLength);
      name.set(record.name);
      this.directoryNames.set(inode, name);
      this.queue.push(inode);
    }
    return record.offset > 0 || logical * fs.blockSize < directory.inode.size;
  }
}
