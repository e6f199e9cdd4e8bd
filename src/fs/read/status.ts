/** What programs see of a file besides its contents. */
import { convertAccessList, isAccessList } from "../../format/attribute/access-list.js";
import { fullNameOf } from "../../format/attribute/attribute-name.js";
import { NameIndex } from "../../format/attribute/attribute.js";
import type { Inode, InodeTime } from "../../format/inode/inode.js";
import { tolerantly } from "../errors.js";
import type { FileSystem } from "../file-system.js";
import { type Attribute, readAttributes } from "./attributes.js";
import { readFile } from "./file-data.js";

/** The longest value that Linux hands to a program. */
const MAX_VALUE_SIZE = 64 << 10;
const MAX_NANOSECONDS = 999_999_999;

export interface NamedAttribute {
  readonly name: Uint8Array;
  readonly value: Uint8Array;
}

function valueOfAttribute(fs: FileSystem, { nameIndex, value, holder }: Attribute): Uint8Array | undefined {
  const stored = holder ? readFile(fs, fs.readInode(holder.inode), Math.min(holder.size, MAX_VALUE_SIZE)) : value;
  return isAccessList(nameIndex) ? convertAccessList(stored, "disk") : stored;
}

/** Those that can be read, as getxattr(2) gives them. Inline data and keys, which are kept as attributes, are none. */
export function visibleAttributes(fs: FileSystem, inode: Inode): NamedAttribute[] {
  return (tolerantly(() => readAttributes(fs, inode)) ?? []).flatMap((attribute) => {
    const name = fullNameOf(attribute);
    const isVisible = attribute.nameIndex !== NameIndex.system && name.length > attribute.name.length;
    const value = isVisible ? tolerantly(() => valueOfAttribute(fs, attribute)) : undefined;
    return value ? { name, value } : [];
  });
}

export function nanosecondsOf(inode: Inode, time: InodeTime): number {
  return Math.min(MAX_NANOSECONDS, inode.get(`${time}Extra`) >>> 2);
}
