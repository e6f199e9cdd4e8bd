/** Applies fast commits, after the full transactions have been replayed. */
import { type Extent, ExtentNode } from "../format/extent-node.js";
import { type FastCommitRecord, parseFastCommits } from "../format/fast-commit.js";
import { InodeFlag } from "../format/inode-flags.js";
import { type Inode } from "../format/inode.js";
import { bookBlocks, bookInode } from "../fs/allocator.js";
import { writeDirectory } from "../fs/directory-builder.js";
import { DirectoryEditor } from "../fs/directory-editor.js";
import { DamageError } from "../fs/errors.js";
import type { FileSystem } from "../fs/file-system.js";
import { deleteInode } from "../fs/inodes.js";
import { Mapping } from "../fs/mapping.js";
import { testBit } from "../fs/bits.js";
import type { Journal } from "./journal.js";

type RecordOf<Kind> = Extract<FastCommitRecord, { kind: Kind }>;
type EntryRecord = Extract<FastCommitRecord, { parent: number }>;

export function readFastCommits(journal: Journal, sequence: number): FastCommitRecord[] {
  function* blocks(): Generator<Uint8Array> {
    for (let block = journal.logEnd + 1; block < journal.superblock.blockCount; block++) yield journal.read(block);
  }
  return parseFastCommits(blocks(), sequence);
}

class FastCommitReplay {
  /** Every range that a record maps. They hold data already, so nothing may be allocated from them meanwhile. */
  private readonly reserved: Extent[] = [];
  /** Ranges that some record unmapped. They are freed last, unless a file has them by then. */
  private readonly unmapped: Extent[] = [];
  private readonly touched = new Set<number>();

  constructor(private readonly fs: FileSystem) {}

  run(records: readonly FastCommitRecord[]): void {
    for (const record of records) this.admit(record);
    for (const record of records) {
      this.touched.add(record.inode);
      if (record.kind === "inode") this.replaceInode(record);
      else if (record.kind === "addRange") this.changeMapping(record.inode, (mapping) => mapping.set(record.extent));
      else if (record.kind === "deleteRange")
        this.changeMapping(record.inode, (mapping) => mapping.remove(record.logical, record.logical + record.length));
      else if (record.kind === "unlink") this.unlink(record);
      else this.link(record);
    }
    this.settle();
  }

  private admit(record: FastCommitRecord): void {
    const { fs } = this;
    for (const inode of "parent" in record ? [record.inode, record.parent] : [record.inode]) {
      if (!fs.geometry.holdsInode(inode))
        throw new DamageError(`a fast commit names inode ${inode}, which does not exist`);
    }
    if (record.kind !== "addRange") return;
    const { physical, length } = record.extent;
    if (length === 0 || !fs.geometry.holdsBlock(physical) || !fs.geometry.holdsBlock(physical + length - 1)) {
      throw new DamageError(`a fast commit maps block ${physical}, which is outside the file system`);
    }
    this.reserved.push(record.extent);
    bookBlocks(fs, physical, length, true);
  }

  private isAllocated(number: number): boolean {
    const { geometry, inodeBitmap } = this.fs;
    return testBit(inodeBitmap.peek(geometry.groupOfInode(number)), (number - 1) % geometry.inodesPerGroup);
  }

  /** Takes every field from the record but the map, which the range records describe. */
  private replaceInode({ inode: number, bytes }: RecordOf<"inode">): void {
    const { fs } = this;
    const inode = this.isAllocated(number) ? fs.readInode(number) : fs.blankInode(number);
    const map = inode.map.slice();
    const [hadTree, wasDirectory] = [inode.has(InodeFlag.extents), inode.isDirectory];
    inode.bytes.set(bytes.subarray(0, inode.recordSize));
    if (inode.has(InodeFlag.extents)) {
      inode.map.set(map);
      if (!hadTree || !ExtentNode.rootOf(inode).headerIsValid) ExtentNode.rootOf(inode).initialise(0);
    }
    if (inode.isDirectory && (wasDirectory || inode.has(InodeFlag.extents))) this.fitDirectorySize(inode);
    bookInode(fs, number, true, inode.isDirectory);
    fs.writeInode(inode);
  }

  /** The logged size of a directory counts blocks that were never logged. */
  private fitDirectorySize(inode: Inode): void {
    if (inode.mapsBlocks) inode.size = new Mapping(this.fs, inode).end * this.fs.blockSize;
  }

  private changeMapping(number: number, change: (mapping: Mapping) => Extent[]): void {
    const inode = this.fs.readInode(number);
    // The blocks of a directory are rebuilt from its link records instead.
    if (!this.isAllocated(number) || !inode.mapsBlocks || inode.isDirectory) return;
    const mapping = new Mapping(this.fs, inode);
    for (const extent of change(mapping)) this.unmapped.push(extent);
    mapping.save();
  }

  private openDirectory(number: number): DirectoryEditor | undefined {
    const inode = this.fs.readInode(number);
    return inode.isDirectory && this.isAllocated(number) ? new DirectoryEditor(this.fs, inode) : undefined;
  }

  private link({ kind, inode: number, parent, name }: EntryRecord): void {
    const { fs } = this;
    const editor = this.openDirectory(parent);
    if (!editor || !this.isAllocated(number) || editor.directory.lookup(name) === number) return;
    const inode = fs.readInode(number);
    if (kind === "create" && inode.isDirectory && inode.mapsBlocks && new Mapping(fs, inode).end === 0) {
      writeDirectory(fs, inode, parent, [], { indexed: false });
    }
    const replaced = editor.remove(name);
    if (fs.geometry.holdsInode(replaced)) this.dropLink(replaced);
    editor.add({ inode: number, name, fileType: inode.type });
    if (inode.isDirectory) this.addLinks(fs.readInode(parent), 1);
    if (kind === "link" && inode.isDirectory) new DirectoryEditor(fs, inode).setParent(parent);
    else if (!inode.isDirectory) this.addLinks(inode, kind === "link" ? 1 : 1 - inode.linkCount);
  }

  private unlink({ inode: number, parent, name }: EntryRecord): void {
    const editor = this.openDirectory(parent);
    if (editor?.directory.lookup(name) !== number) return;
    editor.remove(name);
    if (this.fs.readInode(number).isDirectory) this.addLinks(this.fs.readInode(parent), -1);
    this.dropLink(number);
  }

  private dropLink(number: number): void {
    const inode = this.fs.readInode(number);
    this.touched.add(number);
    this.addLinks(inode, inode.isDirectory ? -inode.linkCount : -1);
  }

  private addLinks(inode: Inode, change: number): void {
    // A directory with one link has too many subdirectories to count them.
    if (inode.isDirectory && inode.linkCount === 1 && Math.abs(change) === 1) return;
    inode.linkCount = Math.max(0, inode.linkCount + change);
    this.fs.writeInode(inode);
  }

  /** Frees what ended up unused, and brings the bitmaps and block counts into line with the files. */
  private settle(): void {
    const { fs } = this;
    const inodes = [...this.touched].filter((number) => this.isAllocated(number)).map((number) => fs.readInode(number));
    for (const { physical, length } of [...this.reserved, ...this.unmapped]) bookBlocks(fs, physical, length, false);
    for (const inode of inodes) if (inode.linkCount === 0 && !fs.isHiddenInode(inode.number)) deleteInode(fs, inode);
    for (const inode of inodes) if (inode.linkCount > 0 && inode.mapsBlocks) this.claimBlocks(inode);
  }

  private claimBlocks(inode: Inode): void {
    const { fs } = this;
    const { extents, treeBlocks } = new Mapping(fs, inode);
    let clusters = treeBlocks.length + Number(fs.attributeBlockOf(inode) !== 0);
    let lastCluster = -1;
    for (const { physical, length } of extents) {
      bookBlocks(fs, physical, length, true);
      clusters +=
        fs.geometry.clustersSpanned(physical, length) - Number(fs.geometry.clusterOf(physical) === lastCluster);
      lastCluster = fs.geometry.clusterOf(physical + length - 1);
    }
    fs.setSectors(inode, clusters * fs.sectorsPerCluster);
    fs.writeInode(inode);
  }
}

export function replayFastCommits(fs: FileSystem, records: readonly FastCommitRecord[]): void {
  new FastCommitReplay(fs).run(records);
  // Linux does not keep the superblock's totals current.
  fs.superblock.freeInodes = fs.groups.sum("freeInodes");
  fs.superblock.setCount("freeBlocks", fs.groups.sum("freeClusters") * fs.geometry.blocksPerCluster);
}
