/** Names and paths of the files on a map. */
import { OperationalError } from "../../device/device.js";
import { bufferOf, sameBytes } from "../../util/bytes.js";
import { FileType } from "../../format/inode/inode-flags.js";
import { ReservedInode } from "../../format/inode/inode.js";
import { printable } from "../../util/printable.js";
import type { FileReader } from "./file-reader.js";

/** Directories can be nested as deep as the disk is large. */
const MAX_SHOWN_BYTES = 1024;

export interface Named {
  readonly inode: number;
  /** Its bytes in Latin-1, which takes less memory than a buffer. */
  readonly name: string;
  readonly parent?: Named;
}

export const ROOT: Named = { inode: ReservedInode.root, name: "" };

export function nameOf(bytes: Uint8Array): string {
  return bufferOf(bytes).toString("latin1");
}

/** Fit to be shown. A very long path loses its start. */
export function pathOf(file: Named): string {
  let path = "";
  let step = file;
  for (; step.parent && path.length < MAX_SHOWN_BYTES; step = step.parent) path = `/${step.name}${path}`;
  return (step.parent ? "..." : "") + printable(Buffer.from(path || "/", "latin1"));
}

function childOf(reader: FileReader, parent: Named, name: Buffer): Named {
  const { type } = reader.read(parent.inode);
  if (type !== FileType.directory) {
    const what = type === FileType.symlink ? "a symbolic link, which is not followed" : "not a directory";
    throw new OperationalError(`${pathOf(parent)} is ${what}`);
  }
  const child = { inode: 0, name: nameOf(name), parent };
  reader.list(parent.inode, (entry) => {
    if (child.inode === 0 && entry.nameLength === name.length && sameBytes(entry.name, name)) child.inode = entry.inode;
  });
  if (child.inode === 0) throw new OperationalError(`there is no ${pathOf(child)} in it`);
  return child;
}

/** From the root, whether or not the path starts with a slash. */
export function findPath(reader: FileReader, path: string): Named {
  let file = ROOT;
  for (const name of path.split("/")) {
    if (name === "..") file = file.parent ?? ROOT;
    else if (name !== "" && name !== ".") file = childOf(reader, file, Buffer.from(name));
  }
  return file;
}
