import { type Entry, entrySize, EntryView, sizeOfEntry } from "../../format/directory/directory-entry.js";
import { IndexNode } from "../../format/directory/index-node.js";
import { FileType, InodeFlag, Mode } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { buildLeaf, entryType, needsSeveralBlocks, writeDirectory } from "./directory-builder.js";
import { type Area, Directory } from "../read/directory.js";
import { EntryList } from "../read/entry-list.js";
import type { FileSystem } from "../file-system.js";
import { newInode } from "./inodes.js";

/** Adds and removes the entries of one directory. Link counts are the caller's business. */
export class DirectoryEditor {
  directory: Directory;

  constructor(
    private readonly fs: FileSystem,
    readonly inode: Inode,
    /** For each size of entry, the first block that may have room, so that adding many does not rescan the full ones. */
    private readonly firstWithRoom = new Map<number, number>(),
  ) {
    this.directory = new Directory(fs, inode);
  }

  static open(fs: FileSystem, number: number): DirectoryEditor {
    return new DirectoryEditor(fs, fs.readInode(number));
  }

  /** Adds an entry if there is room for it without growing the directory. */
  tryAdd(entry: Entry): boolean {
    const typed = { ...entry, fileType: entryType(this.fs, entry.fileType) };
    if (this.directory.isIndexed) {
      const leaf = this.leafFor(typed);
      return leaf !== undefined && this.addTo(leaf, typed);
    }
    const size = sizeOfEntry(typed);
    for (const area of this.directory.areas(this.firstWithRoom.get(size))) {
      this.firstWithRoom.set(size, area.logical);
      if (this.addTo(area, typed)) return true;
    }
    return false;
  }

  /** Adds an entry, growing the directory if need be. */
  add(entry: Entry): void {
    if (this.tryAdd(entry)) return;
    if (this.directory.isIndexed || this.directory.isInline)
      return this.rebuildWith({ ...entry, fileType: entryType(this.fs, entry.fileType) });
    this.grow();
    this.tryAdd(entry);
  }

  /** Appends an empty block to a directory that is a plain list of blocks. */
  grow(): void {
    const { fs, inode } = this;
    const { mapping } = this.directory;
    const logical = mapping.end;
    fs.writeBlocks(mapping.allocate(logical), buildLeaf(fs, inode, []));
    const { size } = inode;
    try {
      inode.size = (logical + 1) * fs.blockSize;
      mapping.save();
    } catch (error) {
      inode.size = size;
      mapping.punch(logical);
      throw error;
    }
  }

  /** Removes the entry with this name, and returns the inode that it pointed to, or 0. */
  remove(name: Uint8Array): number {
    const found = this.directory.findName(name);
    if (!found) return 0;
    const { area, record } = found;
    const { inode, offset, recordLength } = record;
    record.inode = 0;
    for (const before of this.directory.records(area)) {
      if (before.offset + before.recordLength === offset) before.recordLength += recordLength;
    }
    area.save();
    this.firstWithRoom.clear();
    return inode;
  }

  /** Points `..` at another directory. Returns false if there is no such entry. */
  setParent(parent: number): boolean {
    if (this.directory.isInline) {
      this.inode.setMapWord(0, parent);
      this.fs.writeInode(this.inode);
      return true;
    }
    const first = this.directory.area(0);
    if (!first) return false;
    for (const record of this.directory.records(first)) {
      if (record.dots !== 2) continue;
      record.inode = parent;
      record.fileType = entryType(this.fs, FileType.directory);
      first.save();
      return true;
    }
    return false;
  }

  /** Takes the first gap that is large enough, joining empty records on the way. */
  private addTo(area: Area, entry: Entry): boolean {
    const next = new EntryView(area.bytes, this.fs.blockSize);
    for (const record of this.directory.records(area)) {
      next.offset = record.offset + record.recordLength;
      if (next.fitsBefore(area.end) && next.inode === 0 && next.dots === 0) record.recordLength += next.recordLength;
      const kept =
        record.inode === 0 && record.dots === 0
          ? 0
          : entrySize(record.nameLength, this.directory.storesHashFor(record));
      const room = record.recordLength - kept;
      if (room < sizeOfEntry(entry)) continue;
      if (kept > 0) record.recordLength = kept;
      record.offset += kept;
      record.write(entry, room);
      area.save();
      return true;
    }
    return false;
  }

  private leafFor(entry: Entry): Area | undefined {
    let area = this.directory.area(0);
    if (!area) return undefined;
    const root = new IndexNode(area.bytes, true);
    const hash = 2 * this.directory.halfHashOf(EntryList.of([entry]).at(0), root.hashVersion);
    for (let level = 0; area && level <= root.levels; level++) {
      const node: IndexNode | undefined = IndexNode.recognise(area.bytes);
      if (!node?.isWithinBlock) return undefined;
      let child = 0;
      while (child + 1 < node.count && node.hash(child + 1) <= hash) child++;
      area = this.directory.area(node.child(child));
    }
    return area && !IndexNode.recognise(area.bytes) ? area : undefined;
  }

  /** A rebuilt index leaves room in every leaf, so the next rebuild is many entries away. */
  private rebuildWith(entry: Entry): void {
    const { fs, inode, directory } = this;
    const entries = [...directory.entries(), entry];
    const { parent } = directory;
    const rebuilt = inode.copy();
    writeDirectory(fs, rebuilt, parent, entries, {
      indexed: inode.has(InodeFlag.indexed) && needsSeveralBlocks(fs, entries),
    });
    inode.bytes.set(rebuilt.bytes);
    this.directory = new Directory(fs, inode);
    this.firstWithRoom.clear();
  }
}

/** Writes an empty directory into an inode that the caller has allocated. It is not yet linked from its parent. */
export function createDirectory(
  fs: FileSystem,
  number: number,
  parent: number,
  permissions: number,
  minimumBlocks = 1,
): Inode {
  const inode = newInode(fs, number, Mode.directory | permissions);
  inode.linkCount = 2;
  writeDirectory(fs, inode, parent, [], { indexed: false, minimumBlocks });
  return inode;
}
