/** From paths to inodes, and from directories back to paths. */
import { OperationalError } from "../../device/device.js";
import { bufferOf } from "../../util/bytes.js";
import { addNew } from "../../util/collections.js";
import { type Inode, ReservedInode } from "../../format/inode/inode.js";
import { printable } from "../../util/printable.js";
import { Directory } from "./directory.js";
import { readFile } from "./file-data.js";
import type { FileSystem } from "../file-system.js";

const MAX_SYMLINKS = 40;
/** As many names as the longest path that Linux accepts can hold. */
const MAX_DEPTH = 2048;

/** The directories that absolute and relative paths start from. */
export interface Origin {
  readonly root: number;
  readonly current: number;
}

export class NotFoundError extends OperationalError {}

export function readLink(fs: FileSystem, inode: Inode): Uint8Array {
  return readFile(fs, inode, fs.blockSize);
}

function step(directory: Directory, name: string): number {
  if (directory.isInline && name === ".") return directory.inode.number;
  if (directory.isInline && name === "..") return directory.parent;
  return directory.lookup(Buffer.from(name, "latin1"));
}

/** The inode at a path. A symbolic link is followed unless it is the last name, with no slash after it and no `followsLast`. */
export function resolvePath(fs: FileSystem, { root, current }: Origin, path: Uint8Array, followsLast = false): number {
  const notFound = (why: string): Error => new NotFoundError(`${printable(path)}: ${why}`);
  const names: string[] = [];
  let here = current;
  const enter = (target: Uint8Array): void => {
    const text = bufferOf(target).toString("latin1");
    if (text.startsWith("/")) here = root;
    names.unshift(...text.split("/"));
  };
  enter(path);
  for (let links = 0, name = names.shift(); name !== undefined; name = names.shift()) {
    if (name === "") continue;
    const directory = Directory.open(fs, here);
    if (!directory.inode.isDirectory) throw notFound(`inode ${here}, on the way, is not a directory`);
    const next = step(directory, name);
    if (next === 0) throw notFound("no such file or directory");
    const inode = names.length > 0 || followsLast ? fs.readInode(next) : undefined;
    if (!inode?.isSymlink) here = next;
    else if (++links > MAX_SYMLINKS) throw notFound("its symbolic links go round in a circle");
    else enter(readLink(fs, inode));
  }
  return here;
}

/** The path of a directory, going by its `..`. `???` stands for a name that cannot be found. */
export function pathOfDirectory(fs: FileSystem, number: number): Uint8Array {
  const parts: Uint8Array[] = [];
  const seen = new Set<number>();
  for (let here = number; here !== ReservedInode.root;) {
    const { parent } = Directory.open(fs, here);
    const above = fs.geometry.holdsInode(parent) ? Directory.open(fs, parent) : undefined;
    if (!above?.inode.isDirectory || !addNew(seen, here) || seen.size > MAX_DEPTH) {
      parts.push(Buffer.from(`<${here}>`));
      break;
    }
    const found = above.find((record) => record.inode === here && record.dots === 0);
    parts.push(found?.record.name ?? Buffer.from("???"), Buffer.from("/"));
    here = parent;
  }
  return parts.length > 0 ? Buffer.concat(parts.reverse()) : Buffer.from("/");
}
