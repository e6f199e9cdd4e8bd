/** Making one file, link, device or directory under a name. Each returns the written inode, or throws and leaves none. */
import { OperationalError } from "../../device/device.js";
import { type DeviceNumber, setDeviceNumber } from "../../format/inode/device-number.js";
import { MAX_NAME_LENGTH } from "../../format/directory/directory-entry.js";
import { Feature } from "../../format/superblock/features.js";
import { FileType, Mode, typeOfMode } from "../../format/inode/inode-flags.js";
import { type Inode, MAX_LINKS } from "../../format/inode/inode.js";
import { printable } from "../../util/printable.js";
import { DirectoryEditor } from "./directory-editor.js";
import { NoSpaceError } from "../errors.js";
import type { FileSystem } from "../file-system.js";
import { deleteInode, newInode } from "./inodes.js";
import { type NewContents, fillDirectory, fillFile, fillSymlink } from "./new-contents.js";

const SLASH = 0x2f;

/** Where a new name goes: the inode of a directory, and the name in it. */
export interface Place {
  readonly parent: number;
  readonly name: Uint8Array;
}

function openFor(fs: FileSystem, { parent, name }: Place): DirectoryEditor {
  if (name.length === 0 || name.length > MAX_NAME_LENGTH || name.includes(SLASH) || name.includes(0))
    throw new OperationalError(`a name must have 1 to ${MAX_NAME_LENGTH} bytes, and no slash or NUL`);
  const editor = DirectoryEditor.open(fs, parent);
  if (!editor.inode.isDirectory) throw new OperationalError(`inode ${parent} is not a directory`);
  if (/^\.\.?$/.test(Buffer.from(name).toString("latin1")) || editor.directory.lookup(name) !== 0)
    throw new OperationalError(`'${printable(name)}' exists already`);
  return editor;
}

function create(fs: FileSystem, place: Place, mode: number, fill: (inode: Inode) => void): Inode {
  const editor = openFor(fs, place);
  const inode = newInode(fs, fs.allocator.allocateInode(place.parent, typeOfMode(mode) === FileType.directory), mode);
  try {
    fill(inode);
    editor.add({ inode: inode.number, name: place.name, fileType: inode.type });
  } catch (error) {
    if (error instanceof OperationalError) deleteInode(fs, inode);
    throw error;
  }
  return inode;
}

/** What a directory's inode records for this many links. Past the limit, dir_nlink lets 1 stand for "many". */
export function directoryLinkCount(fs: FileSystem, links: number): number {
  if (links <= MAX_LINKS) return links;
  if (fs.has(Feature.manySubdirectories) && fs.has(Feature.directoryIndex)) return 1;
  throw new NoSpaceError(`without dir_nlink and dir_index, a directory can hold only ${MAX_LINKS - 2} others`);
}

export function makeFile(fs: FileSystem, place: Place, permissions: number, contents: NewContents): Inode {
  return create(fs, place, Mode.regular | permissions, (inode) => fillFile(fs, inode, contents));
}

export function makeSymlink(fs: FileSystem, place: Place, target: Uint8Array): Inode {
  return create(fs, place, Mode.symlink | 0o777, (inode) => fillSymlink(fs, inode, target));
}

/** A device, named pipe or socket, as the type bits of `mode` say. */
export function makeSpecialFile(fs: FileSystem, place: Place, mode: number, device?: DeviceNumber): Inode {
  return create(fs, place, mode, (inode) => {
    if (device) setDeviceNumber(inode, device);
    fs.writeInode(inode);
  });
}

/** Counts the new `..` among the parent's links. */
export function makeDirectory(fs: FileSystem, place: Place, permissions: number): Inode {
  const { linkCount } = fs.readInode(place.parent);
  const parentLinks = linkCount === 1 ? 1 : directoryLinkCount(fs, linkCount + 1);
  const directory = create(fs, place, Mode.directory | permissions, (inode) => {
    inode.linkCount = 2;
    fillDirectory(fs, inode, place.parent, []);
  });
  const parent = fs.readInode(place.parent);
  parent.linkCount = parentLinks;
  fs.writeInode(parent);
  return directory;
}
