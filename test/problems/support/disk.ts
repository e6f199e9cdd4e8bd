/** An image file opened with our own layers, to read it or to damage it with its checksums kept right. */
import { createHash } from "node:crypto";
import { readBytes, ReadError } from "../../../src/device/device.js";
import { FileDevice } from "../../../src/device/file-device.js";
import { AttributeBlock, AttributeEntry, inodeAttributesOffset } from "../../../src/format/attribute/attribute.js";
import { bufferOf } from "../../../src/util/bytes.js";
import { ExtentNode } from "../../../src/format/inode/extent-node.js";
import { Feature } from "../../../src/format/superblock/features.js";
import { IndexNode } from "../../../src/format/directory/index-node.js";
import { readAttributes, writeAttributeBlock } from "../../../src/fs/read/attributes.js";
import { Directory } from "../../../src/fs/read/directory.js";
import { writeExtentNode } from "../../../src/fs/mapping/extent-tree.js";
import { readFile } from "../../../src/fs/read/file-data.js";
import { FileSystem } from "../../../src/fs/file-system.js";
import { readSuperblock } from "../../../src/fs/layout/find-superblock.js";
import { Mapping } from "../../../src/fs/mapping/mapping.js";
import { Journal } from "../../../src/journal/journal.js";
import { NOW } from "../../support/commands.js";
import { debug } from "./tools.js";

const MOST_COMPARED = 1 << 20;

/** An image file that counts its writes and never waits for the disk. Its `bad` ranges cannot be read until written. */
export class TestDevice {
  writes = 0;

  constructor(path, bad = []) {
    this.file = FileDevice.open(path, { writable: true });
    this.size = this.file.size;
    this.bad = bad;
  }

  read(target, position) {
    if (this.bad.some(({ start, end }) => position < end && start < position + target.length))
      throw new ReadError("input/output error");
    this.file.read(target, position);
  }

  write(source, position) {
    this.writes++;
    this.bad = this.bad.filter(({ start, end }) => position > start || position + source.length < end);
    this.file.write(source, position);
  }

  sync() {}

  close() {
    this.file.close();
  }
}

/** A file is named by its path or by its number. */
export class Disk {
  constructor(device) {
    this.fs = new FileSystem(device, readSuperblock(device), { now: NOW });
    this.superblock = this.fs.superblock;
  }

  number(file) {
    if (typeof file === "number") return file;
    const names = file.split("/").filter(Boolean);
    return names.reduce((directory, name) => Directory.open(this.fs, directory).lookup(Buffer.from(name)), 2);
  }

  inode(file) {
    return this.fs.readInode(this.number(file));
  }

  mapping(file) {
    return new Mapping(this.fs, this.inode(file));
  }

  block(file, logical = 0) {
    return this.mapping(file).lookup(logical);
  }

  group(number) {
    return this.fs.groups.at(number);
  }

  /** The block of the inode table that holds a file's inode. */
  tableBlock(file) {
    return Math.floor(this.fs.positionOfInode(this.number(file)) / this.fs.blockSize);
  }

  /** Leaves any checksum as it was. */
  editBytes(position, length, change) {
    const bytes = bufferOf(readBytes(this.fs.device, position, length));
    change(bytes);
    this.fs.device.write(bytes, position);
  }

  editBlock(block, change) {
    this.editBytes(block * this.fs.blockSize, this.fs.blockSize, change);
  }

  /** Inverts a byte of a block. A negative offset counts from its end. */
  flip(block, offset) {
    this.editBlock(block, (bytes) => (bytes[(offset + bytes.length) % bytes.length] ^= 0xff));
  }

  editInode(file, change) {
    const inode = this.inode(file);
    change(inode);
    this.fs.writeInode(inode);
  }

  /** Leaves the checksum as it was. */
  garbleInode(file, change) {
    const inode = this.inode(file);
    change(inode, this);
    this.editBytes(this.fs.positionOfInode(inode.number), inode.recordSize, (bytes) => bytes.set(inode.bytes));
  }

  editExtentRoot(file, change) {
    this.editInode(file, (inode) => change(ExtentNode.rootOf(inode)));
  }

  /** The first node below the root. */
  editExtentNode(file, change) {
    const [block] = this.mapping(file).treeBlocks;
    const node = ExtentNode.inBlock(this.fs.readBlocks(block));
    change(node);
    writeExtentNode(this.fs, this.inode(file), block, node);
  }

  editEntry(directory, name, change) {
    const { area, record } = new Directory(this.fs, this.inode(directory)).findName(Buffer.from(name));
    change(record);
    area.save();
  }

  /** For an entry in the first block. Leaves the checksum as it was. */
  garbleEntry(directory, name, change) {
    const block = this.block(directory);
    const checksum = this.fs.readBlocks(block).slice(-4);
    this.editEntry(directory, name, change);
    this.editBlock(block, (bytes) => bytes.set(checksum, bytes.length - 4));
  }

  /** `change` gets the entries of the node, and may alter them or the bytes. */
  editIndex(directory, logical, change) {
    const inode = this.inode(directory);
    const block = this.block(directory, logical);
    const node = new IndexNode(bufferOf(this.fs.readBlocks(block)), logical === 0);
    const entries = Array.from({ length: node.count }, (_, at) => ({ hash: node.hash(at), block: node.child(at) }));
    const before = JSON.stringify(entries);
    change(entries, node.bytes);
    if (JSON.stringify(entries) !== before) node.setEntries(entries, node.capacity);
    if (this.fs.hasChecksums) node.updateChecksum(inode.checksumSeed(this.fs.checksumSeed));
    this.fs.writeBlocks(block, node.bytes);
  }

  /** `change` gets the bytes from the first attribute entry on, and the block. */
  editAttributeBlock(file, change) {
    const number = this.inode(file).attributeBlockLow;
    const block = new AttributeBlock(this.fs.readBlocks(number));
    change(bufferOf(block.bytes).subarray(32), block);
    writeAttributeBlock(this.fs, number, block);
  }

  /** `change` gets the bytes from the first attribute entry on, and that entry. */
  editInodeAttributes(file, change) {
    this.editInode(file, (inode) => {
      const offset = inodeAttributesOffset(inode);
      change(bufferOf(inode.buffer).subarray(offset), new AttributeEntry(inode.view, offset));
    });
  }

  /** The inode that holds the value of a file's large attribute. */
  holder(file) {
    return readAttributes(this.fs, this.inode(file)).find(({ holder }) => holder).holder.inode;
  }

  get journal() {
    return Journal.inInode(this.fs, this.inode(this.superblock.journalInode));
  }

  editJournal(change) {
    const { journal } = this;
    change(journal.superblock);
    journal.writeSuperblock();
  }

  /** For each path, a digest of the file's kind, contents and attributes. */
  files(directory = 2, path = "", found = new Map()) {
    const { fs } = this;
    for (const { inode: number, name } of Directory.open(fs, directory).entries()) {
      const inode = fs.readInode(number);
      const child = `${path}/${bufferOf(name).toString("latin1")}`;
      const hash = createHash("md5").update(String(inode.type));
      if (inode.isRegular || inode.isSymlink) hash.update(readFile(fs, inode, MOST_COMPARED));
      for (const { nameIndex, value, holder } of readAttributes(fs, inode))
        if (nameIndex === 1) hash.update(holder ? readFile(fs, fs.readInode(holder.inode), MOST_COMPARED) : value);
      found.set(child, hash.digest("hex"));
      if (inode.isDirectory) this.files(number, child, found);
    }
    return found;
  }
}

export function withDisk(image, use) {
  const device = new TestDevice(image);
  try {
    const disk = new Disk(device);
    const result = use(disk);
    disk.fs.flush();
    return result;
  } finally {
    device.close();
  }
}

export function filesOf(image) {
  return withDisk(image, (disk) => disk.files());
}

/**
 * A step is a debug script, with `;` between commands, or a function of the disk and the image's path, which may
 * return such a script.
 */
export async function applySteps(image, steps) {
  for (const step of [steps].flat()) {
    const script = await (typeof step === "string" ? step : withDisk(image, (disk) => step(disk, image)));
    if (typeof script === "string") await debug(image, script);
  }
}

/** A step that sets or clears features, as `-name`, whatever debug would say to the result. */
export function features(...names) {
  return ({ superblock }) => {
    for (const name of names) {
      const feature = Object.values(Feature).find((each) => each.name === name.replace(/^-/, ""));
      superblock.setFeature(feature, !name.startsWith("-"));
    }
  };
}

/** A step that sets fields of the superblock. */
export function superblockFields(fields) {
  return ({ superblock }) => void Object.assign(superblock, fields);
}

/** A step that sets flags of an inode, and clears others. */
export function flags(file, set, cleared = 0) {
  return (disk) => disk.editInode(file, (inode) => (inode.flags = (inode.flags | set) & ~cleared));
}

/** The same step, with its damage to the superblock and descriptors in the backups too. */
export function everywhere(step) {
  return (disk) => {
    step(disk);
    disk.fs.backupsAreStale = true;
  };
}
