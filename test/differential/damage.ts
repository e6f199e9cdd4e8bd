/** Random damage to the metadata of an image: fields set with valid checksums, and raw bytes. */
import fc from "fast-check";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { AttributeBlock } from "../../src/format/attribute/attribute.js";
import { ExtentNode } from "../../src/format/inode/extent-node.js";
import { InodeFlag } from "../../src/format/inode/inode-flags.js";
import { INODE_FIELDS, MAP_OFFSET } from "../../src/format/inode/inode.js";
import { SUPERBLOCK_FIELDS, SUPERBLOCK_OFFSET } from "../../src/format/superblock/superblock.js";
import { writeAttributeBlock } from "../../src/fs/read/attributes.js";
import { writeDirectoryBlock } from "../../src/fs/read/directory.js";
import { writeExtentNode } from "../../src/fs/mapping/extent-tree.js";
import { FileSystem } from "../../src/fs/file-system.js";
import { readSuperblock } from "../../src/fs/layout/find-superblock.js";
import { Mapping } from "../../src/fs/mapping/mapping.js";
import { NOW } from "../support/commands.js";

const FLAGS = [INODE_FIELDS.flags];
/** Where mke2fs starts the attributes in an inode. */
const ATTRIBUTES_OFFSET = 160;
/** The resize inode's one pointer, to its double indirect block. */
const RESIZE_MAP = MAP_OFFSET + 13 * 4;

export function openImage(bytes) {
  const device = new MemoryDevice(bytes);
  return new FileSystem(device, readSuperblock(device), { now: NOW });
}

/** A stretch of metadata: where it lies, its fields, and how to give it a valid checksum in a damaged copy. */
function* placesOfInode(fs, inode) {
  const { number } = inode;
  const position = fs.positionOfInode(number);
  const updateChecksum = (copy) => copy.writeInode(copy.readInode(number));
  const block = (kind, at, length, reseal) => ({
    kind,
    name: `${kind} ${at} of inode ${number}`,
    position: at * fs.blockSize,
    length,
    updateChecksum: reseal,
  });
  const fields = Object.values(INODE_FIELDS).filter(([offset]) => offset < inode.recordSize);
  yield { kind: "inode field", name: `inode ${number}`, position, length: inode.recordSize, fields, updateChecksum };
  yield {
    kind: "inode map",
    name: `map of inode ${number}`,
    position: position + MAP_OFFSET,
    length: 60,
    updateChecksum,
  };
  yield { kind: "inode", name: `inode ${number}`, position, length: inode.recordSize, updateChecksum };
  yield {
    kind: "inode flags",
    name: `inode ${number}`,
    position,
    length: inode.recordSize,
    fields: FLAGS,
    updateChecksum,
  };
  if (inode.recordSize > ATTRIBUTES_OFFSET) {
    const name = `attributes of inode ${number}`;
    if (fs.device.bytes.readUInt32LE(position + ATTRIBUTES_OFFSET) !== 0)
      yield { kind: "attributes", name, position: position + ATTRIBUTES_OFFSET, length: 48, updateChecksum };
  }
  if (number === 7)
    return yield block("hidden file", fs.device.bytes.readUInt32LE(position + RESIZE_MAP), 64, () => {});
  const mapping = new Mapping(fs, inode);
  for (const at of mapping.treeBlocks) {
    yield block("map block", at, 160, (copy) => {
      const node = ExtentNode.inBlock(copy.readBlocks(at));
      if (inode.has(InodeFlag.extents) && node.headerIsValid) writeExtentNode(copy, inode, at, node);
    });
  }
  for (let logical = 0; inode.isDirectory && logical < Math.min(mapping.end, number === 11 ? 1 : 99); logical++) {
    const at = mapping.lookup(logical);
    const reseal = (copy) => writeDirectoryBlock(copy, inode.checksumSeed(fs.checksumSeed), at, copy.readBlocks(at));
    yield block("directory start", at, 100, reseal);
    yield block("directory block", at, fs.blockSize, reseal);
  }
  const at = fs.attributeBlockOf(inode);
  if (at)
    yield block("attribute block", at, 64, (copy) =>
      writeAttributeBlock(copy, at, new AttributeBlock(copy.readBlocks(at))),
    );
  if (number === 8 || number === 3) yield block("hidden file", mapping.lookup(0), 90, () => {});
}

function* placesOfGroup(fs, { group, blockBitmap, inodeBitmap }) {
  const { geometry, blockSize } = fs;
  const copy = geometry.descriptorCopyIn(
    group < geometry.leadingDescriptorBlocks * geometry.descriptorsPerBlock
      ? 0
      : group - (group % geometry.descriptorsPerBlock),
  );
  const position =
    copy.start * blockSize + (group - copy.index * geometry.descriptorsPerBlock) * geometry.descriptorSize;
  const updateChecksum = (damaged) => {
    const descriptor = damaged.groups.at(group);
    const sound = descriptor.bytes.slice();
    damaged.device.read(descriptor.bytes, position);
    descriptor.checksum = damaged.groups.checksumFor(descriptor, fs.checksumSeed);
    damaged.device.write(descriptor.bytes, position);
    descriptor.bytes.set(sound);
  };
  yield { kind: "descriptor", name: `descriptor ${group}`, position, length: geometry.descriptorSize, updateChecksum };
  yield {
    kind: "bitmap",
    name: `block bitmap ${group}`,
    position: blockBitmap * blockSize,
    length: 200,
    updateChecksum() {},
  };
  yield {
    kind: "bitmap",
    name: `inode bitmap ${group}`,
    position: inodeBitmap * blockSize,
    length: 24,
    updateChecksum() {},
  };
}

/** The places of a sound image, by kind, so that rare kinds are hit as often as common ones. */
export function placesIn(bytes) {
  const fs = openImage(bytes);
  const inodes = Array.from({ length: fs.geometry.inodeCount }, (_, index) => fs.readInode(index + 1));
  const sealSuperblock = ({ device }) => {
    const superblock = readSuperblock(device);
    superblock?.updateChecksum();
    if (superblock) device.write(superblock.bytes, SUPERBLOCK_OFFSET);
  };
  const places = [
    {
      kind: "superblock",
      name: "superblock",
      position: SUPERBLOCK_OFFSET,
      length: 1024,
      fields: Object.values(SUPERBLOCK_FIELDS),
      updateChecksum: sealSuperblock,
    },
    ...[...fs.groups].slice(0, 4).flatMap((descriptor) => [...placesOfGroup(fs, descriptor)]),
    ...inodes
      .filter((inode) => inode.linkCount > 0 || inode.number === 1)
      .flatMap((inode) => [...placesOfInode(fs, inode)]),
  ];
  return [...new Set(places.map(({ kind }) => kind))].map((kind) => places.filter((place) => place.kind === kind));
}

const EDITS = {
  flip: (old, value, width) => old ^ (1 << (value % (8 * width))),
  nudge: (old, value) => old + (value % 7) - 3,
  zero: () => 0,
  ones: () => -1,
  inodeNumber: (_, value) => value % 50,
  blockNumber: (_, value) => value % 4200,
  random: (_, value) => Math.imul(value, 0x9e3779b1),
};

const anyNumber = fc.noBias(fc.nat());
export const damage = fc.record({
  kind: anyNumber,
  place: anyNumber,
  spot: anyNumber,
  value: anyNumber,
  width: fc.constantFrom(1, 2, 4),
  edit: fc.noBias(fc.constantFrom(...Object.keys(EDITS), ...Object.keys(EDITS), "wipe", "noise")),
  isSealed: fc.noBias(fc.constantFrom(true, true, false)),
});

/** `fs` is the image being damaged, opened while it was sound. Returns what was done, in words. */
export function inflict(fs, places, { kind, place, spot, value, width: anyWidth, edit, isSealed }) {
  const ofKind = places[kind % places.length];
  const { name, position, length, fields, updateChecksum } = ofKind[place % ofKind.length];
  const [offset, fieldWidth] = fields?.[spot % fields.length] ?? [
    (spot % Math.floor(length / anyWidth)) * anyWidth,
    anyWidth,
  ];
  const width = Math.min(4, fieldWidth);
  const { bytes } = fs.device;
  const old = bytes.readUIntLE(position + offset, width);
  if (edit === "wipe") bytes.fill(0, position + offset, position + length);
  else if (edit === "noise")
    for (let at = offset; at < length; at++) bytes[position + at] = Math.imul(value + at * at, 0x9e3779b1) >>> 24;
  else bytes.writeUIntLE((EDITS[edit](old, value, width) >>> 0) % 2 ** (8 * width), position + offset, width);
  const now = bytes.readUIntLE(position + offset, width);
  if (isSealed) updateChecksum(fs);
  return `${name} +0x${offset.toString(16)}/${width}: ${edit} 0x${old.toString(16)} to 0x${now.toString(16)}${isSealed ? "" : ", raw"}`;
}
