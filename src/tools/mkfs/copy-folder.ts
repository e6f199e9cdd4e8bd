/** Copies a folder into a new file system, in the order of its names' bytes so that the result is always the same. */
import { type BigIntStats, closeSync, constants, lstatSync, openSync, readdirSync, readlinkSync } from "node:fs";
import { causeOf, OperationalError } from "../../device/device.js";
import { FileDevice } from "../../device/file-device.js";
import { setDeviceNumber } from "../../format/inode/device-number.js";
import { type Entry, MAX_NAME_LENGTH } from "../../format/directory/directory-entry.js";
import { Feature } from "../../format/superblock/features.js";
import { FileType, Mode, typeOfMode } from "../../format/inode/inode-flags.js";
import { type Inode, type InodeTime, MAX_LINKS, SECTOR_SIZE } from "../../format/inode/inode.js";
import { printable } from "../../util/printable.js";
import { entryType, needsSeveralBlocks, writeDirectory } from "../../fs/write/directory-builder.js";
import type { FileSystem } from "../../fs/file-system.js";
import { newInode } from "../../fs/write/inodes.js";
import { fillDirectory, fillFile, fillSymlink } from "../../fs/write/new-contents.js";
import { directoryLinkCount } from "../../fs/write/new-files.js";
import { formatDeviceNumber, statusOf } from "../../system/kernel-files.js";
import { AttributeCopier } from "./copy-attributes.js";
import { refuseRequest } from "./request.js";
import { withKnownHoles } from "./sparse-file.js";

export const LOST_AND_FOUND = Buffer.from("lost+found");
const SLASH = Buffer.from("/");
const NANOSECONDS = 1_000_000_000n;
/** The seconds that an inode can record: from 1901, to 2038 or with the extra fields to 2446. */
const Time = { earliest: -(2 ** 31), latestShort: 2 ** 31 - 1, latest: 2 ** 34 - 2 ** 31 - 1 } as const;
/** A file that has become a link or a pipe since it was looked at is neither followed nor waited for. */
const READ_FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;

/** The two directories that are there before the copy. */
export interface Top {
  readonly root: Inode;
  readonly lostAndFound: Inode;
  /** Of lost+found. */
  readonly minimumBlocks: number;
}

export interface CopyOptions {
  readonly source: string;
  /** Given for an image that must be reproducible. */
  readonly latestTime?: number;
  /** The path of the image, which may lie in the folder. */
  readonly image?: string;
  readonly copiesAttributes: boolean;
  readonly warnings: string[];
}

class CopyError extends OperationalError {}

function explainFailure(error: unknown, path: Buffer): unknown {
  const isExpected = error instanceof OperationalError || (error instanceof Error && "syscall" in error);
  if (!isExpected || error instanceof CopyError) return error;
  return new CopyError(`cannot copy ${printable(path)}: ${causeOf(error)}`, { cause: error });
}

class Copier {
  /** The inodes of files with several names, by their device and number in the source. */
  private readonly linked = new Map<string, Inode>();
  private readonly image: BigIntStats | undefined;
  /** One inode serves every regular file in turn, as making a new one costs more than copying a small file. */
  private readonly file: Inode;
  private readonly emptyFile: Uint8Array;
  private readonly attributes: AttributeCopier | undefined;

  constructor(
    private readonly fs: FileSystem,
    private readonly top: Top,
    private readonly options: CopyOptions,
  ) {
    this.image = options.image === undefined ? undefined : statusOf(options.image);
    this.file = newInode(fs, 0, Mode.regular);
    this.emptyFile = this.file.copy().bytes;
    if (options.copiesAttributes) this.attributes = new AttributeCopier(fs, options.source, options.warnings);
  }

  copyRoot(path: Buffer): void {
    const { root, lostAndFound } = this.top;
    const kept = this.entryFor(lostAndFound, LOST_AND_FOUND);
    const entries = this.copyChildren(path, root).filter(({ inode }) => inode !== kept.inode);
    this.writeTop(root, [kept, ...entries], 1);
    this.attributes?.copy(path, root);
  }

  private writeTop(directory: Inode, entries: readonly Entry[], minimumBlocks: number): void {
    const { fs } = this;
    const indexed = fs.has(Feature.directoryIndex) && needsSeveralBlocks(fs, entries);
    writeDirectory(fs, directory, this.top.root.number, entries, { indexed, minimumBlocks });
  }

  /** Adds the subdirectories to the directory's link count. */
  private copyChildren(path: Buffer, directory: Inode): Entry[] {
    const entries: Entry[] = [];
    let links = directory.linkCount;
    for (const name of readdirSync(path, "buffer").sort((first, second) => first.compare(second))) {
      const child = Buffer.concat([path, SLASH, name]);
      try {
        const inode = this.copyChild(child, name, directory);
        if (inode) entries.push(this.entryFor(inode, name));
        if (inode?.isDirectory && inode !== this.top.lostAndFound) links++;
      } catch (error) {
        throw explainFailure(error, child);
      }
    }
    directory.linkCount = directoryLinkCount(this.fs, links);
    return entries;
  }

  private entryFor(inode: Inode, name: Uint8Array): Entry {
    return { inode: inode.number, name, fileType: entryType(this.fs, inode.type) };
  }

  private copyChild(path: Buffer, name: Buffer, parent: Inode): Inode | undefined {
    const status = lstatSync(path, { bigint: true });
    if (name.length > MAX_NAME_LENGTH) refuseRequest(`its name is longer than ${MAX_NAME_LENGTH} bytes`);
    if (parent === this.top.root && name.equals(LOST_AND_FOUND)) return this.copyLostAndFound(path, status);
    if (status.ino === this.image?.ino && status.dev === this.image.dev && status.isFile()) {
      this.options.warnings.push(`${printable(path)} is the image itself, and is left out`);
      return undefined;
    }
    if (status.nlink === 1n || status.isDirectory()) return this.copyInode(path, status, parent);
    const key = `${status.dev}:${status.ino}`;
    const known = this.linked.get(key);
    if (!known) return this.linked.set(key, this.copyInode(path, status, parent).copy()).get(key);
    if (known.linkCount === MAX_LINKS) refuseRequest(`a file can have only ${MAX_LINKS} names`);
    known.linkCount++;
    this.fs.writeInode(known);
    return known;
  }

  private copyLostAndFound(path: Buffer, status: BigIntStats): Inode {
    const { lostAndFound, minimumBlocks } = this.top;
    if (!status.isDirectory()) refuseRequest("that name is kept for a directory");
    this.describe(lostAndFound, status);
    this.writeTop(lostAndFound, this.copyChildren(path, lostAndFound), minimumBlocks);
    this.attributes?.copy(path, lostAndFound);
    return lostAndFound;
  }

  private copyInode(path: Buffer, status: BigIntStats, parent: Inode): Inode {
    const { fs } = this;
    const mode = Number(status.mode);
    const type = typeOfMode(mode);
    const number = fs.allocator.allocateInode(parent.number, type === FileType.directory);
    const inode = type === FileType.regular ? this.nextFile(number) : newInode(fs, number, mode);
    this.describe(inode, status);
    if (type === FileType.regular) this.copyContents(path, inode, status);
    else if (type === FileType.symlink) fillSymlink(fs, inode, readlinkSync(path, "buffer"));
    else if (type === FileType.directory) {
      inode.linkCount = 2;
      fillDirectory(fs, inode, parent.number, this.copyChildren(path, inode));
    } else {
      const [major, minor] = formatDeviceNumber(status.rdev).split(":").map(Number);
      setDeviceNumber(inode, { major, minor });
      fs.writeInode(inode);
    }
    this.attributes?.copy(path, inode);
    return inode;
  }

  private nextFile(number: number): Inode {
    this.file.buffer.set(this.emptyFile);
    this.file.number = number;
    return this.file;
  }

  private copyContents(path: Buffer, inode: Inode, status: BigIntStats): void {
    const size = Number(status.size);
    const allocated = Number(status.blocks) * SECTOR_SIZE;
    const descriptor = size === 0 ? -1 : openSync(path, READ_FLAGS);
    try {
      fillFile(this.fs, inode, withKnownHoles(path, new FileDevice(descriptor, 0, size), allocated));
    } finally {
      if (descriptor >= 0) closeSync(descriptor);
    }
  }

  /** Reading a file changes its access time, and copying it its change time, so a reproducible image has neither. */
  private describe(inode: Inode, status: BigIntStats): void {
    const isReproducible = this.options.latestTime !== undefined;
    inode.mode = (inode.mode & Mode.typeMask) | (Number(status.mode) & Mode.permissionMask);
    inode.user = Number(status.uid);
    inode.group = Number(status.gid);
    this.setTime(inode, "modifyTime", status.mtimeNs);
    this.setTime(inode, "accessTime", isReproducible ? status.mtimeNs : status.atimeNs);
    this.setTime(inode, "changeTime", isReproducible ? status.mtimeNs : status.ctimeNs);
  }

  private setTime(inode: Inode, name: InodeTime, time: bigint): void {
    const remainder = Number(time % NANOSECONDS);
    const seconds = Number(time / NANOSECONDS) - (remainder < 0 ? 1 : 0);
    const latest = Math.min(this.options.latestTime ?? Infinity, inode.extraSize > 0 ? Time.latest : Time.latestShort);
    if (seconds >= latest) inode.setTime(name, latest);
    else inode.setTime(name, Math.max(Time.earliest, seconds), remainder < 0 ? remainder + 1e9 : remainder);
  }
}

export function copyFolder(fs: FileSystem, top: Top, options: CopyOptions): void {
  const path = Buffer.from(options.source);
  try {
    new Copier(fs, top, options).copyRoot(path);
  } catch (error) {
    throw explainFailure(error, path);
  }
}
