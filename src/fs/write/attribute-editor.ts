/** Setting and removing single extended attributes, wherever they fit: the inode, its block, or an inode of their own. */
import { OperationalError } from "../../device/device.js";
import type { StoredName } from "../../format/attribute/attribute-name.js";
import * as format from "../../format/attribute/attribute.js";
import { viewOf } from "../../util/bytes.js";
import { crc32c } from "../../util/crc.js";
import { Feature } from "../../format/superblock/features.js";
import { InodeFlag, Mode } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import * as stored from "../read/attributes.js";
import type { Attribute } from "../read/attributes.js";
import { DamageError, NoSpaceError } from "../errors.js";
import { readFile, writeFile } from "../read/file-data.js";
import type { FileSystem } from "../file-system.js";
import { deleteInode, newInode } from "./inodes.js";

const MAX_NAME_LENGTH = 255;
const NO_BYTES = new Uint8Array(0);

function readHolder(fs: FileSystem, number: number): Inode {
  const holder = fs.readInode(number);
  if (holder.has(InodeFlag.attributeValue)) return holder;
  throw new DamageError(`inode ${number} does not hold the value of an extended attribute`);
}

export function valueOf(fs: FileSystem, { value, holder }: Attribute): Uint8Array {
  return holder ? readFile(fs, readHolder(fs, holder.inode), Math.min(holder.size, format.MAX_VALUE_SIZE)) : value;
}

/** The owner of an attribute is charged for a value that lies in another inode. */
function clustersFor(fs: FileSystem, { holder }: Attribute): number {
  return Math.ceil((holder?.size ?? 0) / (fs.blockSize * fs.geometry.blocksPerCluster));
}

function addReferences(fs: FileSystem, attribute: Attribute, count: number): void {
  if (!attribute.holder) return;
  const holder = readHolder(fs, attribute.holder.inode);
  const references = format.valueReferencesOf(holder) + count;
  format.setValueReferences(holder, Math.max(0, references));
  if (references > 0) fs.writeInode(holder);
  else deleteInode(fs, holder);
}

/** Moves a value to an inode of its own. */
function withHolder(fs: FileSystem, owner: Inode, { nameIndex, name, value }: Attribute): Attribute {
  const holder = newInode(fs, fs.allocator.allocateInode(owner.number, false), Mode.regular | 0o600);
  holder.flags |= InodeFlag.attributeValue;
  [holder.user, holder.group] = [owner.user, owner.group];
  holder.set("accessTime", crc32c(fs.checksumSeed, value));
  format.setValueReferences(holder, 1);
  try {
    writeFile(fs, holder, value);
  } catch (error) {
    fs.allocator.releaseInode(holder.number, false);
    throw error;
  }
  const entry = new format.AttributeEntry(viewOf(fs.newBlock()), 0);
  entry.write(nameIndex, name, { offset: 0, inode: holder.number, size: value.length });
  const hash = entry.computeHashWith(format.valueHashOf(holder));
  return { nameIndex, name, value: NO_BYTES, holder: { inode: holder.number, size: value.length, hash } };
}

/** Linux searches a block in this order. */
function inBlockOrder(first: Attribute, second: Attribute): number {
  const byLength = first.name.length - second.name.length;
  return first.nameIndex - second.nameIndex || byLength || Buffer.compare(first.name, second.name);
}

function buildBlock(fs: FileSystem, attributes: readonly Attribute[]): format.AttributeBlock {
  const block = new format.AttributeBlock(fs.newBlock());
  const area = { base: 0, first: format.ATTRIBUTE_HEADER_SIZE, end: fs.blockSize };
  const hashes = stored.packAttributes(block.bytes, block.view, area, attributes.toSorted(inBlockOrder));
  block.magic = format.ATTRIBUTE_MAGIC;
  block.referenceCount = block.blockCount = 1;
  block.hash = hashes.includes(0) ? 0 : hashes.reduce(format.mixValue, 0);
  return block;
}

/** A block that other inodes share is left to them. The caller writes the inode. */
function replaceBlock(fs: FileSystem, inode: Inode, attributes: readonly Attribute[]): void {
  const old = fs.attributeBlockOf(inode);
  const isShared = old !== 0 && new format.AttributeBlock(fs.readBlocks(old)).referenceCount > 1;
  const needsBlock = attributes.length > 0 && (old === 0 || isShared);
  const goal = fs.geometry.firstBlockOf(fs.geometry.groupOfInode(inode.number));
  const number = needsBlock ? fs.allocator.allocateCluster(goal) : old;
  if (isShared) for (const attribute of stored.readBlockAttributes(fs, inode)) addReferences(fs, attribute, 1);
  if (isShared || attributes.length === 0) stored.releaseAttributeBlock(fs, inode);
  if (attributes.length === 0) return;
  stored.writeAttributeBlock(fs, number, buildBlock(fs, attributes));
  fs.setAttributeBlock(inode, number);
  if (needsBlock) fs.chargeClusters(inode, 1);
}

/** Drops the attribute of a name, and adds another if there is one. Returns false, changing nothing, if it has no room. */
function replace(fs: FileSystem, inode: Inode, { nameIndex, name }: StoredName, added?: Attribute): boolean {
  const isOld = (attribute: Attribute): boolean => stored.isNamed(attribute, nameIndex, name);
  const wasInInode = stored.readInodeAttributes(inode);
  const wasInBlock = stored.readBlockAttributes(fs, inode);
  const [inInode, inBlock] = [wasInInode, wasInBlock].map((list) => list.filter((attribute) => !isOld(attribute)));
  const dropped = [...wasInInode, ...wasInBlock].filter(isOld);
  const goesInBlock = added !== undefined && !stored.setInodeAttributes(inode.copy(), [...inInode, added]);
  if (added) (goesInBlock ? inBlock : inInode).push(added);
  if (format.ATTRIBUTE_HEADER_SIZE + stored.spaceFor(inBlock) > fs.blockSize) return false;
  for (const { holder } of dropped) if (holder) readHolder(fs, holder.inode);
  if (goesInBlock || wasInBlock.some(isOld)) replaceBlock(fs, inode, inBlock);
  stored.setInodeAttributes(inode, inInode);
  for (const attribute of dropped) {
    addReferences(fs, attribute, -1);
    fs.chargeClusters(inode, -clustersFor(fs, attribute));
  }
  if (added) fs.chargeClusters(inode, clustersFor(fs, added));
  fs.writeInode(inode);
  return true;
}

/** Writes the inode. Without room, it changes nothing. */
export function setAttribute(fs: FileSystem, inode: Inode, name: StoredName, value: Uint8Array): void {
  if (name.name.length > MAX_NAME_LENGTH || (name.nameIndex === 0 && name.name.length === 0))
    throw new OperationalError(`the name of an extended attribute must have 1 to ${MAX_NAME_LENGTH} bytes`);
  if (replace(fs, inode, name, { ...name, value })) return;
  const noRoom = new NoSpaceError(`inode ${inode.number} has no room for a value of ${value.length} bytes`);
  if (!fs.has(Feature.attributeInodes) || value.length === 0 || value.length > format.MAX_VALUE_SIZE) throw noRoom;
  const moved = withHolder(fs, inode, { ...name, value });
  try {
    if (!replace(fs, inode, name, moved)) throw noRoom;
  } catch (error) {
    addReferences(fs, moved, -1);
    throw error;
  }
}

/** Writes the inode. */
export function removeAttribute(fs: FileSystem, inode: Inode, name: StoredName): void {
  if (!replace(fs, inode, name)) throw new DamageError(`the extended attributes of inode ${inode.number} overlap`);
}
