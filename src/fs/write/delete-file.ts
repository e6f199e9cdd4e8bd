/** Deleting a file outside a full check, where nothing counts the quotas or attribute references afterwards. */
import { AttributeBlock, setValueReferences, valueReferencesOf } from "../../format/attribute/attribute.js";
import { Feature } from "../../format/superblock/features.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, SECTOR_SIZE } from "../../format/inode/inode.js";
import { readAttributes } from "../read/attributes.js";
import type { FileSystem } from "../file-system.js";
import { deleteInode } from "./inodes.js";
import type { QuotaChanges } from "./quota.js";

/** The inodes that hold values for the attributes within an inode, and for those in its block. */
function valueInodesOf(fs: FileSystem, file: Inode): [number[], number[]] {
  if (!fs.has(Feature.attributeInodes) || file.has(InodeFlag.attributeValue)) return [[], []];
  const holders = (inode: Inode): number[] => readAttributes(fs, inode).flatMap(({ holder }) => holder?.inode ?? []);
  const withoutBlock = file.copy();
  fs.setAttributeBlock(withoutBlock, 0);
  const inInode = holders(withoutBlock);
  return [inInode, holders(file).slice(inInode.length)];
}

function dropReference(fs: FileSystem, number: number, isTrusted: (inode: Inode) => boolean): boolean {
  if (!fs.geometry.holdsInode(number) || fs.isHiddenInode(number)) return false;
  const holder = fs.readInode(number);
  const references = valueReferencesOf(holder) - 1;
  if (!holder.has(InodeFlag.attributeValue) || holder.linkCount === 0 || references < 0 || !isTrusted(holder))
    return false;
  setValueReferences(holder, references);
  if (references === 0) deleteInode(fs, holder);
  else fs.writeInode(holder);
  return true;
}

/**
 * Frees a file, and the attribute values that nothing else points to. Returns false if one of those had to be left,
 * because it is damaged or fails `isTrusted`.
 */
export function deleteFile(
  fs: FileSystem,
  file: Inode,
  quota: QuotaChanges,
  isTrusted = (inode: Inode): boolean => fs.inodeChecksumIsValid(inode),
): boolean {
  const [inInode, inBlock] = valueInodesOf(fs, file);
  // An inode that holds a value counts towards the quota of each file that points to it, not towards its own.
  if (!file.has(InodeFlag.attributeValue))
    quota.add(file, -fs.sectorsOf(file) * SECTOR_SIZE, -1 - inInode.length - inBlock.length);
  const blockStays =
    inBlock.length > 0 && new AttributeBlock(fs.readBlocks(fs.attributeBlockOf(file))).referenceCount > 1;
  deleteInode(fs, file);
  return [...inInode, ...(blockStays ? [] : inBlock)].every((number) => dropReference(fs, number, isTrusted));
}
