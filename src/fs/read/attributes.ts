/** Reading and writing the extended attributes of an inode. */
import { unless } from "../../util/attempt.js";
import * as format from "../../format/attribute/attribute.js";
import { sameBytes } from "../../util/bytes.js";
import { BASE_INODE_SIZE, FULL_EXTRA_SIZE, type Inode } from "../../format/inode/inode.js";
import { DamageError } from "../errors.js";
import type { FileSystem } from "../file-system.js";

export interface Attribute {
  readonly nameIndex: number;
  readonly name: Uint8Array;
  /** Empty if the value lies in another inode. */
  readonly value: Uint8Array;
  readonly holder?: { readonly inode: number; readonly size: number; readonly hash: number };
}

/** The attributes whose entries start at `first`, and whose values lie from `base` to `end`. */
function parseAttributeEntries(
  bytes: Uint8Array,
  view: DataView,
  base: number,
  first: number,
  end: number,
): Attribute[] {
  const attributes: Attribute[] = [];
  const entry = new format.AttributeEntry(view, first);
  for (; entry.offset + format.TERMINATOR_SIZE <= end && !entry.isTerminator; entry.offset += entry.size) {
    if (entry.offset + entry.size > end) throw new DamageError("an extended attribute's name runs past its area");
    const { nameIndex, valueInode: inode, valueSize: size, hash } = entry;
    const name = new Uint8Array(entry.name);
    const start = base + entry.valueOffset;
    if (inode === 0 && size > 0 && start + size > end)
      throw new DamageError("an extended attribute's value runs past its area");
    if (inode === 0) attributes.push({ nameIndex, name, value: new Uint8Array(bytes.subarray(start, start + size)) });
    else attributes.push({ nameIndex, name, value: new Uint8Array(0), holder: { inode, size, hash } });
  }
  return attributes;
}

export function readInodeAttributes(inode: Inode): Attribute[] {
  const first = format.inodeAttributesOffset(inode);
  return first < 0
    ? []
    : parseAttributeEntries(inode.buffer, inode.view, first, first, inode.offset + inode.recordSize);
}

export function readBlockAttributes(fs: FileSystem, inode: Inode): Attribute[] {
  const number = fs.attributeBlockOf(inode);
  if (number === 0) return [];
  const block = fs.geometry.holdsBlock(number) ? new format.AttributeBlock(fs.readBlocks(number)) : undefined;
  if (block?.magic !== format.ATTRIBUTE_MAGIC)
    throw new DamageError(`block ${number} does not hold extended attributes`);
  return parseAttributeEntries(block.bytes, block.view, 0, format.ATTRIBUTE_HEADER_SIZE, fs.blockSize);
}

/** What can be read of an inode's attributes. A damaged area gives none. */
export function readAttributes(fs: FileSystem, inode: Inode): Attribute[] {
  const reads = [() => readInodeAttributes(inode), () => readBlockAttributes(fs, inode)];
  return reads.flatMap((read) => unless(DamageError, read) ?? []);
}

export function isNamed(attribute: Attribute, nameIndex: number, name: Uint8Array): boolean {
  return attribute.nameIndex === nameIndex && sameBytes(attribute.name, name);
}

export function findAttribute(
  fs: FileSystem,
  inode: Inode,
  nameIndex: number,
  name: Uint8Array,
): Attribute | undefined {
  return readAttributes(fs, inode).find((attribute) => isNamed(attribute, nameIndex, name));
}

/** The room that attributes take, with the word that ends their list. */
export function spaceFor(attributes: readonly Attribute[]): number {
  const sizes = attributes.map(
    ({ name, value }) => format.ATTRIBUTE_ENTRY_SIZE + format.padded(name.length) + format.padded(value.length),
  );
  return sizes.reduce((sum, size) => sum + size, format.TERMINATOR_SIZE);
}

/** Lays entries out from `first` up and values from `end` down, in an area of zeros. Returns the entries' hashes. */
export function packAttributes(
  bytes: Uint8Array,
  view: DataView,
  area: { base: number; first: number; end: number },
  attributes: readonly Attribute[],
): number[] {
  const entry = new format.AttributeEntry(view, area.first);
  let valueStart = area.end;
  return attributes.map(({ nameIndex, name, value, holder }) => {
    valueStart -= format.padded(value.length);
    bytes.set(value, valueStart);
    entry.write(nameIndex, name, {
      offset: holder ? 0 : valueStart - area.base,
      inode: holder?.inode ?? 0,
      size: holder?.size ?? value.length,
    });
    const hash = (entry.hash = holder?.hash ?? entry.computeHash(area.base));
    entry.offset += entry.size;
    return hash;
  });
}

/** Replaces the attributes within an inode, if they fit. The caller writes the inode. */
export function setInodeAttributes(inode: Inode, attributes: readonly Attribute[]): boolean {
  const extraSize = inode.extraSize || FULL_EXTRA_SIZE;
  const first = inode.offset + BASE_INODE_SIZE + extraSize + 4;
  const end = inode.offset + inode.recordSize;
  if (first + spaceFor(attributes) > end) return attributes.length === 0;
  inode.buffer.fill(0, inode.offset + BASE_INODE_SIZE + inode.extraSize, end);
  inode.extraSize = extraSize;
  if (attributes.length > 0) inode.view.setUint32(first - 4, format.ATTRIBUTE_MAGIC, true);
  packAttributes(inode.buffer, inode.view, { base: first, first, end }, attributes);
  return true;
}

export function writeAttributeBlock(fs: FileSystem, number: number, block: format.AttributeBlock): void {
  if (fs.hasChecksums) block.checksum = block.computeChecksum(fs.checksumSeed, number);
  fs.writeBlocks(number, block.bytes);
}

/** Takes an inode's attribute block from it, and frees the block if no other shares it. The caller writes the inode. */
export function releaseAttributeBlock(fs: FileSystem, inode: Inode): void {
  const number = fs.attributeBlockOf(inode);
  if (!fs.geometry.holdsBlock(number)) return;
  const block = new format.AttributeBlock(fs.readBlocks(number));
  fs.setAttributeBlock(inode, 0);
  fs.chargeClusters(inode, -1);
  if (block.magic !== format.ATTRIBUTE_MAGIC) return;
  if (block.referenceCount <= 1) return fs.allocator.releaseBlocks(number, 1);
  block.referenceCount--;
  writeAttributeBlock(fs, number, block);
}
