/** A small file or directory kept in its inode: 60 bytes in the map area, the rest in the attribute `system.data`. */
import { unless } from "../../util/attempt.js";
import { NameIndex } from "../../format/attribute/attribute.js";
import { type Inode, MAP_SIZE } from "../../format/inode/inode.js";
import { findAttribute, isNamed, readInodeAttributes, setInodeAttributes } from "./attributes.js";
import { DamageError } from "../errors.js";
import type { FileSystem } from "../file-system.js";

const NAME = Buffer.from("data");
/** An inline directory has no `.` or `..`. It starts with the number of its parent. */
export const INLINE_PARENT_SIZE = 4;

/** The part after the first 60 bytes, or nothing if the attribute is missing. */
export function readInlineTail(fs: FileSystem, inode: Inode): Uint8Array | undefined {
  return findAttribute(fs, inode, NameIndex.system, NAME)?.value;
}

export function readInlineData(fs: FileSystem, inode: Inode): Uint8Array {
  return Buffer.concat([inode.map, readInlineTail(fs, inode) ?? new Uint8Array(0)]);
}

export function inlineSize(fs: FileSystem, inode: Inode): number {
  return MAP_SIZE + (readInlineTail(fs, inode)?.length ?? 0);
}

/** Sets or removes the attribute. Returns false, changing nothing, if it cannot. The caller writes the inode. */
export function setInlineTail(inode: Inode, value: Uint8Array | undefined, dropOthers = false): boolean {
  const present = dropOthers ? [] : unless(DamageError, () => readInodeAttributes(inode));
  const others = present?.filter((attribute) => !isNamed(attribute, NameIndex.system, NAME));
  if (!others) return false;
  return setInodeAttributes(inode, value ? [{ nameIndex: NameIndex.system, name: NAME, value }, ...others] : others);
}
