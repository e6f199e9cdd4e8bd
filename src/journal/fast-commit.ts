/** Applies fast commits, after the full transactions have been replayed. */
import { type FastCommitRecord, parseFastCommits } from "../format/journal/fast-commit.js";
import type { BlockRange } from "../format/superblock/geometry.js";
import { InodeFlag } from "../format/inode/inode-flags.js";
import { type Inode, ReservedInode, SECTOR_SIZE } from "../format/inode/inode.js";
import { State } from "../format/superblock/superblock.js";
import { bookBlocks, bookInode, StoredAllocator } from "../fs/write/allocator.js";
import { testBit } from "../util/bits.js";
import { deleteFile } from "../fs/write/delete-file.js";
import { writeDirectory } from "../fs/write/directory-builder.js";
import { DirectoryEditor } from "../fs/write/directory-editor.js";
import { Directory } from "../fs/read/directory.js";
import { DamageError } from "../fs/errors.js";
import { readFile } from "../fs/read/file-data.js";
import type { FileSystem } from "../fs/file-system.js";
import { setInlineTail } from "../fs/read/inline-data.js";
import { resetMap } from "../fs/write/inodes.js";
import { isLinked } from "../fs/read/linked-inodes.js";
import { Mapping } from "../fs/mapping/mapping.js";
import { newContentsOf } from "../fs/write/new-contents.js";
import { makeFile } from "../fs/write/new-files.js";
import { QuotaChanges } from "../fs/write/quota.js";
import { blocksMatchChecksums } from "../fs/sound-blocks.js";
import { visitBlocks } from "../fs/mapping/visit-blocks.js";
import {
  type FastCommitOutcome,
  type FileOutcome,
  generationOf,
  type NameOutcome,
  outcomeOfFastCommits,
  type RangeRecord,
} from "./fast-commit-outcome.js";
import { inlineBytesOf, settleFirstBlock, type Spare } from "./inline-spill.js";
import type { Journal } from "./journal.js";
import { OrphanRecords } from "./orphan-records.js";

/** The flags that say how a directory's entries are stored. */
const LAYOUT_FLAGS = InodeFlag.extents | InodeFlag.inlineData | InodeFlag.indexed;
/** Its name, and its own `.`. */
const DIRECTORY_LINKS = 2;
const LOST_AND_FOUND = "lost+found";

export function readFastCommits(journal: Journal, sequence: number): FastCommitRecord[] {
  function* blocks(): Generator<Uint8Array> {
    for (let block = journal.logEnd + 1; block < journal.superblock.blockCount; block++) yield journal.read(block);
  }
  return parseFastCommits(blocks(), sequence);
}

/** Frees no block until the end, since one that a file lets go of may hold another's data by now. */
class DeferringAllocator extends StoredAllocator {
  readonly released: BlockRange[] = [];

  override releaseBlocks(start: number, count: number): void {
    this.released.push({ start, count });
  }
}

/**
 * Works link counts out from the names that come and go. Those in the logged inodes may be from before or after them.
 */
class FastCommitReplay {
  private readonly allocator: DeferringAllocator;
  private readonly quota: QuotaChanges;
  /** Inodes that have lost a name, or are new. One that ends up without a name is deleted. */
  private readonly mayBeNameless = new Set<number>();
  private readonly editors = new Map<number, DirectoryEditor>();
  /** Inodes whose blocks or owner may have changed, as they were before that. */
  private readonly before = new Map<number, Inode | undefined>();

  private readonly orphans: OrphanRecords;
  private readonly spares: Spare[] = [];

  constructor(private readonly fs: FileSystem) {
    this.orphans = new OrphanRecords(fs);
    this.allocator = new DeferringAllocator(fs);
    this.quota = new QuotaChanges(fs);
  }

  /** Returns what the user is to be told. */
  run({ files, names }: FastCommitOutcome): string[] {
    const { fs } = this;
    const { allocator } = fs;
    fs.allocator = this.allocator;
    try {
      for (const { ranges } of files.values()) this.reserve(ranges);
      for (const name of names) this.unlink(name);
      for (const [number, file] of files) this.restore(number, file);
      this.editors.clear();
      for (const name of names) this.link(name);
      for (const number of this.mayBeNameless) if (fs.readInode(number).linkCount === 0) this.delete(number);
      return this.spares.map((spare) => this.saveInLostAndFound(spare));
    } finally {
      fs.allocator = allocator;
      this.updateBitmapsAndQuotas();
    }
  }

  /** Logged ranges hold data already, so nothing may be allocated from them. Those that no file keeps are freed. */
  private reserve(ranges: readonly RangeRecord[]): void {
    for (const range of ranges) {
      if (range.kind !== "addRange") continue;
      bookBlocks(this.fs, range.extent.physical, range.extent.length, true);
      this.allocator.releaseBlocks(range.extent.physical, range.extent.length);
    }
  }

  private isAllocated(number: number): boolean {
    const { geometry, inodeBitmap } = this.fs;
    if (!geometry.holdsInode(number) || this.fs.isHiddenInode(number)) return false;
    const group = geometry.groupOfInode(number);
    const bitmap = inodeBitmap.peek(group);
    return (
      testBit(bitmap, (number - 1) % geometry.inodesPerGroup) ||
      (inodeBitmap.isDoubtful(group, bitmap) && isLinked(this.fs, number))
    );
  }

  /** Reads an inode that is about to change. */
  private readForChange(number: number): Inode {
    const inode = this.fs.readInode(number);
    if (!this.fs.inodeChecksumIsValid(inode)) throw new DamageError(`inode ${number} does not match its checksum`);
    if (this.before.has(number)) return inode;
    this.before.set(number, inode.copy());
    // Stopping at a damaged block would lose the rest of the log, so the replay goes on, and a full check is forced.
    if (!blocksMatchChecksums(this.fs, inode)) this.fs.superblock.state &= ~State.valid;
    return inode;
  }

  private editorOf(number: number): DirectoryEditor | undefined {
    if (!this.editors.has(number) && this.isAllocated(number) && this.fs.readInode(number).isDirectory)
      this.editors.set(number, new DirectoryEditor(this.fs, this.readForChange(number)));
    const editor = this.editors.get(number);
    // `addLinks` changes the inode behind the editor's back, so the editor's copy is refreshed.
    editor?.inode.bytes.set(this.fs.readInode(number).bytes);
    return editor;
  }

  /** Every name in the log is first removed, whatever it is to lead to. */
  private unlink({ parent, name }: NameOutcome): void {
    const number = this.editorOf(parent)?.remove(name) ?? 0;
    if (!this.isAllocated(number)) return;
    this.mayBeNameless.add(number);
    const inode = this.readForChange(number);
    this.addLinks(inode, inode.isDirectory ? -DIRECTORY_LINKS : -1);
    if (inode.isDirectory) this.countSubdirectory(parent, -1);
  }

  private link({ parent, name, inode: number }: NameOutcome): void {
    const editor = this.isAllocated(number) ? this.editorOf(parent) : undefined;
    if (!editor) return;
    const inode = this.readForChange(number);
    editor.add({ inode: number, name, fileType: inode.type });
    if (!inode.isDirectory) return this.addLinks(inode, 1);
    this.addLinks(inode, DIRECTORY_LINKS);
    this.editorOf(number)?.setParent(parent);
    this.countSubdirectory(parent, 1);
  }

  private addLinks(inode: Inode, change: number): void {
    inode.linkCount = Math.max(0, inode.linkCount + change);
    this.fs.writeInode(inode);
  }

  private countSubdirectory(parent: number, change: 1 | -1): void {
    const inode = this.readForChange(parent);
    // One link on a directory with a name means too many subdirectories to count.
    if (inode.linkCount !== 1 || this.mayBeNameless.has(parent)) this.addLinks(inode, change);
  }

  private delete(number: number): void {
    const inode = this.readForChange(number);
    this.updateQuotas(number);
    this.orphans.forget(number);
    this.mayBeNameless.delete(number);
    if (!deleteFile(this.fs, inode, this.quota)) throw new DamageError(`an attribute of inode ${number} is damaged`);
  }

  private restore(number: number, file: FileOutcome): void {
    const { bytes, wasCreated } = file;
    const old = this.isAllocated(number) ? this.readForChange(number) : undefined;
    const isReplaced = old && bytes && old.generation !== generationOf(bytes) && (wasCreated || old.linkCount === 0);
    if (old && !isReplaced) return this.update(old, file);
    if (!bytes) return;
    const inode = this.inodeFrom(number, bytes);
    inode.linkCount = inode.deleteTime = 0;
    if (old) this.delete(number);
    this.create(inode, file);
  }

  private create(inode: Inode, file: FileOutcome): void {
    const { fs } = this;
    const { mapsBlocks } = inode;
    this.before.set(inode.number, undefined);
    this.mayBeNameless.add(inode.number);
    bookInode(fs, inode.number, true, inode.isDirectory);
    fs.setSectors(inode, 0);
    fs.setAttributeBlock(inode, 0);
    if (inode.isDirectory) {
      // The blocks of a directory are not logged, so it is rebuilt from its names.
      if (inode.has(InodeFlag.inlineData)) setInlineTail(inode, undefined);
      inode.flags &= ~LAYOUT_FLAGS;
      resetMap(fs, inode);
      return writeDirectory(fs, inode, inode.number, [], { indexed: false });
    }
    if (mapsBlocks) this.remap(new Mapping(fs, inode, false), file);
    fs.writeInode(inode);
    // The block of a long link is not logged either. A NUL in it shows that it was never written, so the link goes.
    if (inode.isSymlink && mapsBlocks && readFile(fs, inode, fs.blockSize).includes(0)) this.delete(inode.number);
  }

  /** Takes from the log every field but those that follow from the names and ranges. */
  private update(old: Inode, file: FileOutcome): void {
    const { fs } = this;
    const { bytes } = file;
    const inode = old.copy();
    if (bytes) inode.bytes.set(bytes.subarray(0, inode.recordSize));
    if (inode.type !== old.type) throw new DamageError(`a fast commit changes the kind of inode ${old.number}`);
    if (inode.isDirectory && (inode.flags | old.flags) & InodeFlag.inlineData) return;
    inode.linkCount = old.linkCount;
    inode.deleteTime = old.deleteTime;
    fs.setSectors(inode, fs.sectorsOf(old));
    fs.setAttributeBlock(inode, fs.attributeBlockOf(old));
    if (inode.isRegular) {
      const mapping = new Mapping(fs, inode, false);
      ({ extents: mapping.extents, treeBlocks: mapping.treeBlocks } = new Mapping(fs, old));
      if (old.has(InodeFlag.inlineData) && inode.mapsBlocks) setInlineTail(inode, undefined);
      if (inode.mapsBlocks) this.remap(mapping, file, old);
      else this.unmap(mapping);
    } else {
      inode.map.set(old.map);
      inode.size = old.size;
      inode.flags = (inode.flags & ~LAYOUT_FLAGS) | (old.flags & LAYOUT_FLAGS);
    }
    fs.writeInode(inode);
  }

  private remap(mapping: Mapping, { ranges, inlineInode, largestSize }: FileOutcome, old?: Inode): void {
    const { fs } = this;
    const clusters = this.clustersIn(mapping);
    for (const range of ranges) {
      const removed =
        range.kind === "addRange"
          ? mapping.set(range.extent)
          : mapping.remove(range.logical, range.logical + range.length);
      for (const { physical, length } of removed) this.allocator.releaseBlocks(physical, length);
    }
    fs.chargeClusters(mapping.inode, this.clustersIn(mapping) - clusters);
    const earlier = inlineInode ? this.inodeFrom(mapping.inode.number, inlineInode) : old;
    const inline = earlier && inlineBytesOf(fs, earlier);
    const spare = inline && settleFirstBlock(fs, mapping, inline, largestSize);
    if (spare) this.spares.push(spare);
    mapping.save();
  }

  private inodeFrom(number: number, bytes: Uint8Array): Inode {
    const inode = this.fs.blankInode(number);
    inode.bytes.set(bytes.subarray(0, inode.recordSize));
    return inode;
  }

  /** Puts bytes that may be a file's into lost+found, for root alone to read. Returns a sentence that says so. */
  private saveInLostAndFound({ inode, kind, bytes }: Spare): string {
    const { fs } = this;
    const folder = Directory.open(fs, ReservedInode.root).lookup(Buffer.from(LOST_AND_FOUND));
    const parent = this.editorOf(folder) ? folder : ReservedInode.root;
    const directory = new Directory(fs, this.readForChange(parent));
    let name = `#${inode}-${kind}`;
    for (let attempt = 0; directory.lookup(Buffer.from(name)) !== 0; attempt++) name = `#${inode}-${kind}~${attempt}`;
    this.before.set(makeFile(fs, { parent, name: Buffer.from(name) }, 0o600, newContentsOf(bytes)).number, undefined);
    const path = parent === folder ? `/${LOST_AND_FOUND}/${name}` : `/${name}`;
    return `Inode ${inode} moved its data to a block that may not have been written. Its other possible start is in ${path}.`;
  }

  /** For a file whose data has moved into its inode. */
  private unmap(mapping: Mapping): void {
    mapping.punch(0);
    for (const block of mapping.treeBlocks) this.allocator.releaseBlocks(block, 1);
    this.fs.chargeClusters(mapping.inode, -mapping.treeBlocks.length);
  }

  private clustersIn({ extents }: Mapping): number {
    const { geometry } = this.fs;
    let clusters = 0;
    let last = -1;
    for (const { physical, length } of extents) {
      clusters += geometry.clustersSpanned(physical, length) - Number(geometry.clusterOf(physical) === last);
      last = geometry.clusterOf(physical + length - 1);
    }
    return clusters;
  }

  /** Brings the quotas up to date with an inode. */
  private updateQuotas(number: number): void {
    const { fs, quota } = this;
    const old = this.before.get(number);
    const inode = fs.readInode(number);
    quota.add(inode, fs.sectorsOf(inode) * SECTOR_SIZE, 1);
    if (old) quota.add(old, -fs.sectorsOf(old) * SECTOR_SIZE, -1);
    this.before.delete(number);
  }

  /** Frees the blocks that were let go of, unless a file has them by now. */
  private updateBitmapsAndQuotas(): void {
    const { fs } = this;
    for (const { start, count } of this.allocator.released) bookBlocks(fs, start, count, false);
    for (const number of [...this.before.keys()]) {
      visitBlocks(fs, fs.readInode(number), ({ start, count }) => bookBlocks(fs, start, count, true));
      this.updateQuotas(number);
    }
    this.orphans.save();
    // A check rebuilds a damaged quota file.
    if (!this.quota.save()) fs.superblock.state &= ~State.valid;
  }
}

/** Returns what the user is to be told. */
export function replayFastCommits(fs: FileSystem, records: readonly FastCommitRecord[]): string[] {
  const notices = new FastCommitReplay(fs).run(outcomeOfFastCommits(fs, records));
  // Linux does not keep the superblock's totals current.
  fs.superblock.freeInodes = fs.groups.sum("freeInodes");
  fs.superblock.setCount("freeBlocks", fs.groups.sum("freeClusters") * fs.geometry.blocksPerCluster);
  return notices;
}
