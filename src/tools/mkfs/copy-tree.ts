/** Copies a tree of files into a new file system, in the order of its names' bytes so that the result is always the same. */
import { setDeviceNumber } from "../../format/inode/device-number.js";
import { type Entry, MAX_NAME_LENGTH } from "../../format/directory/directory-entry.js";
import { Feature } from "../../format/superblock/features.js";
import { FileType, Mode, typeOfMode } from "../../format/inode/inode-flags.js";
import { type Inode, type InodeTime, MAX_LINKS } from "../../format/inode/inode.js";
import { entryType, needsSeveralBlocks, writeDirectory } from "../../fs/write/directory-builder.js";
import type { FileSystem } from "../../fs/file-system.js";
import { newInode } from "../../fs/write/inodes.js";
import { fillDirectory, fillFile, fillSymlink } from "../../fs/write/new-contents.js";
import { directoryLinkCount } from "../../fs/write/new-files.js";
import { getOrInsert } from "../../util/collections.js";
import { AttributeCopier } from "./copy-attributes.js";
import { refuseRequest } from "./request.js";
import { copying, type SourceFile } from "./source/source-file.js";

export const LOST_AND_FOUND = Buffer.from("lost+found");
const NANOSECONDS = 1_000_000_000n;
/** The seconds that an inode can record: from 1901, to 2038 or with the extra fields to 2446. */
const Time = { earliest: -(2 ** 31), latestShort: 2 ** 31 - 1, latest: 2 ** 34 - 2 ** 31 - 1 } as const;

/** The two directories that are there before the copy. */
export interface Top {
  readonly root: Inode;
  readonly lostAndFound: Inode;
  /** Of lost+found. */
  readonly minimumBlocks: number;
}

export interface CopyOptions {
  /** Given for an image that must be reproducible. */
  readonly latestTime?: number;
  readonly warnings: string[];
}

class Copier {
  /** The inodes of files with several names, by their `linkKey`. */
  private readonly linked = new Map<string, Inode>();
  /** One inode serves every regular file in turn, as making a new one costs more than copying a small file. */
  private readonly file: Inode;
  private readonly emptyFile: Uint8Array;
  private readonly attributes: AttributeCopier;

  constructor(
    private readonly fs: FileSystem,
    private readonly top: Top,
    private readonly options: CopyOptions,
  ) {
    this.file = newInode(fs, 0, Mode.regular);
    this.emptyFile = this.file.copy().bytes;
    this.attributes = new AttributeCopier(fs, options.warnings);
  }

  copyRoot(source: SourceFile): void {
    const { root, lostAndFound } = this.top;
    const kept = this.entryFor(lostAndFound, LOST_AND_FOUND);
    const entries = this.copyChildren(source, root).filter(({ inode }) => inode !== kept.inode);
    this.writeTop(root, [kept, ...entries], 1);
    this.attributes.copy(source.attributes, root);
  }

  private writeTop(directory: Inode, entries: readonly Entry[], minimumBlocks: number): void {
    const { fs } = this;
    const indexed = fs.has(Feature.directoryIndex) && needsSeveralBlocks(fs, entries);
    writeDirectory(fs, directory, this.top.root.number, entries, { indexed, minimumBlocks });
  }

  /** Adds the subdirectories to the directory's link count. */
  private copyChildren(source: SourceFile, directory: Inode): Entry[] {
    const entries: Entry[] = [];
    let links = directory.linkCount;
    for (const child of source.children().sort((first, second) => first.name.compare(second.name))) {
      const inode = copying(child.path, () => this.copyChild(child, directory));
      entries.push(this.entryFor(inode, child.name));
      if (inode.isDirectory && inode !== this.top.lostAndFound) links++;
    }
    directory.linkCount = directoryLinkCount(this.fs, links);
    return entries;
  }

  private entryFor(inode: Inode, name: Uint8Array): Entry {
    return { inode: inode.number, name, fileType: entryType(this.fs, inode.type) };
  }

  private copyChild(source: SourceFile, parent: Inode): Inode {
    const { name, linkKey } = source;
    if (name.length > MAX_NAME_LENGTH) refuseRequest(`its name is longer than ${MAX_NAME_LENGTH} bytes`);
    if (parent === this.top.root && name.equals(LOST_AND_FOUND)) return this.copyLostAndFound(source);
    if (linkKey === undefined) return this.copyInode(source, parent);
    const known = this.linked.get(linkKey);
    if (!known) return getOrInsert(this.linked, linkKey, () => this.copyInode(source, parent).copy());
    if (known.linkCount === MAX_LINKS) refuseRequest(`a file can have only ${MAX_LINKS} names`);
    known.linkCount++;
    this.fs.writeInode(known);
    return known;
  }

  private copyLostAndFound(source: SourceFile): Inode {
    const { lostAndFound, minimumBlocks } = this.top;
    if (typeOfMode(source.mode) !== FileType.directory) refuseRequest("that name is kept for a directory");
    this.describe(lostAndFound, source);
    this.writeTop(lostAndFound, this.copyChildren(source, lostAndFound), minimumBlocks);
    this.attributes.copy(source.attributes, lostAndFound);
    return lostAndFound;
  }

  private copyInode(source: SourceFile, parent: Inode): Inode {
    const { fs } = this;
    const { mode } = source;
    const type = typeOfMode(mode);
    const number = fs.allocator.allocateInode(parent.number, type === FileType.directory);
    const inode = type === FileType.regular ? this.nextFile(number) : newInode(fs, number, mode);
    this.describe(inode, source);
    if (type === FileType.regular) source.withContents((contents) => fillFile(fs, inode, contents));
    else if (type === FileType.symlink) fillSymlink(fs, inode, source.target());
    else if (type === FileType.directory) {
      inode.linkCount = 2;
      fillDirectory(fs, inode, parent.number, this.copyChildren(source, inode));
    } else {
      setDeviceNumber(inode, source.deviceNumber());
      fs.writeInode(inode);
    }
    this.attributes.copy(source.attributes, inode);
    return inode;
  }

  private nextFile(number: number): Inode {
    this.file.buffer.set(this.emptyFile);
    this.file.number = number;
    return this.file;
  }

  /** Reading a file changes its access time, and copying it its change time, so a reproducible image has neither. */
  private describe(inode: Inode, source: SourceFile): void {
    const isReproducible = this.options.latestTime !== undefined;
    inode.mode = (inode.mode & Mode.typeMask) | (source.mode & Mode.permissionMask);
    inode.user = source.user;
    inode.group = source.group;
    this.setTime(inode, "modifyTime", source.modifyTime);
    this.setTime(inode, "accessTime", isReproducible ? source.modifyTime : source.accessTime);
    this.setTime(inode, "changeTime", isReproducible ? source.modifyTime : source.changeTime);
  }

  private setTime(inode: Inode, name: InodeTime, time: bigint): void {
    const remainder = Number(time % NANOSECONDS);
    const seconds = Number(time / NANOSECONDS) - (remainder < 0 ? 1 : 0);
    const latest = Math.min(this.options.latestTime ?? Infinity, inode.extraSize > 0 ? Time.latest : Time.latestShort);
    if (seconds >= latest) inode.setTime(name, latest);
    else inode.setTime(name, Math.max(Time.earliest, seconds), remainder < 0 ? remainder + 1e9 : remainder);
  }
}

export function copyTree(fs: FileSystem, top: Top, source: SourceFile, options: CopyOptions): void {
  copying(source.path, () => new Copier(fs, top, options).copyRoot(source));
}
