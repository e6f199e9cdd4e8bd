import { EntryView } from "../format/directory-entry.js";
import { FileType } from "../format/inode-flags.js";
import { ReservedInode } from "../format/inode.js";
import { MemoryColumn } from "./column.js";
import { type Area, Directory } from "./directory.js";
import { tolerantly } from "./errors.js";
import type { FileSystem } from "./file-system.js";

const SLASH = Buffer.from("/");
/** Linux accepts no longer path, and a chain of directories can be made as deep as the disk is large. */
const MAX_PATH_BYTES = 4096;

/**
 * Finds a path for an inode, by one walk of the whole tree that is made when the first is asked for.
 * It keeps eight bytes for each file, and the names of directories.
 */
export class PathIndex {
  private readonly parents = new MemoryColumn();
  /** Which block of its parent lists a file. */
  private readonly places = new MemoryColumn();
  private readonly directoryNames = new Map<number, Uint8Array>();
  /** Problems come in runs, so the next name is often in the same block. */
  private lastParent: Directory | undefined;
  private lastArea: Area | undefined;
  private isBuilt = false;

  constructor(private readonly fs: FileSystem) {}

  /** Nothing, if no path from the root leads to the inode. */
  pathOf(inode: number): Uint8Array | undefined {
    if (inode === ReservedInode.root) return SLASH;
    if (!this.fs.geometry.holdsInode(inode) || this.fs.isHiddenInode(inode)) return undefined;
    if (!this.isBuilt) this.build();
    const parts: Uint8Array[] = [];
    for (let step = inode, length = 0; step !== ReservedInode.root; step = this.parents.get(step) >>> 0) {
      const name = this.directoryNames.get(step) ?? tolerantly(() => this.findName(step));
      if (!name || (length += name.length + 1) > MAX_PATH_BYTES) return undefined;
      parts.push(name, SLASH);
    }
    return Buffer.concat(parts.reverse());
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

  private build(): void {
    this.isBuilt = true;
    const queue: number[] = [ReservedInode.root];
    // Directories that share blocks could otherwise make the walk far longer than the disk.
    let blocksLeft = this.fs.device.size / this.fs.blockSize + this.fs.geometry.inodeCount;
    for (const number of queue) {
      tolerantly(() => {
        const directory = Directory.open(this.fs, number);
        if (!directory.inode.isDirectory) return;
        for (const area of directory.areas()) {
          if (blocksLeft-- <= 0 || !this.indexArea(directory, area, queue)) return;
        }
      });
    }
  }

  /** Returns whether the area looked like part of a directory. */
  private indexArea(directory: Directory, area: Area, queue: number[]): boolean {
    let records = 0;
    for (const record of directory.records(area)) {
      const { inode, fileType } = record;
      records++;
      if (
        !this.fs.geometry.holdsInode(inode) ||
        inode === ReservedInode.root ||
        record.dots !== 0 ||
        this.parents.get(inode) !== 0
      )
        continue;
      this.parents.set(inode, directory.inode.number);
      this.places.set(inode, area.logical);
      const isDirectory =
        fileType === FileType.unknown
          ? tolerantly(() => this.fs.readInode(inode).isDirectory)
          : fileType === FileType.directory;
      if (!isDirectory) continue;
      this.directoryNames.set(inode, new Uint8Array(record.name));
      queue.push(inode);
    }
    return records > 0 || area.logical * this.fs.blockSize < directory.inode.size;
  }
}
