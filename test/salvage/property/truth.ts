/** What a file system held before its accident, and where. */
import { openImage } from "../../differential/damage.js";
import { SpoiltLife } from "../life.js";
import { EXTENT_MAGIC } from "./contents.js";
import { e2fsckOn, loadFor } from "./images.js";
import { blocksOf, Log } from "./log.js";
import { Tree } from "./tree.js";

const SUPERBLOCK_MAGIC = { offset: 1024 + 0x38, value: 0xef53 };
const DOT_ENTRY = Buffer.from([12, 0, 1, 2, 0x2e]);

/** The true files of a copy are those that are there once its journal is replayed and its orphans are freed. */
function recovered(sound) {
  const { status, output, path } = e2fsckOn(sound, ["-fp"]);
  if (status > 1) throw new SpoiltLife(output);
  return loadFor("recovered", path);
}

export class Truth {
  constructor(sound, facts) {
    Object.assign(this, facts, { sound, bytes: facts.pending ? recovered(sound) : sound });
    this.fs = openImage(this.bytes);
    this.blockSize = this.fs.blockSize;
    this.tree = new Tree(this.bytes, facts.layout);
    this.files = [...this.tree.byInode.values()];
    this.log = new Log(sound);
    Object.assign(this, this.log.newest());
    this.tables = [...new Set(this.files.map(({ inode }) => this.tableBlockOf(inode)))];
    this.directories = this.files.filter((file) => file.isDirectory && !file.isAstray).flatMap(this.blocksOf);
    this.maps = this.files.flatMap(({ treeBlocks }) => treeBlocks);
    this.bitmaps = [...this.fs.groups].flatMap(({ blockBitmap, inodeBitmap }) => [blockBitmap, inodeBitmap]);
    this.owners = new Map(
      this.files.flatMap((file) => [...this.blocksOf(file), ...file.treeBlocks].map((block) => [block, file])),
    );
    /** The blocks in files' data or preallocated space that look like metadata. */
    this.lookAlikes = this.files
      .filter(({ hasData }) => hasData)
      .flatMap(this.blocksOf)
      .filter((block) => this.isExtentBlock(block) || this.isFirstOfDirectory(block));
  }

  blocksOf = ({ extents }) => blocksOf(extents);
  block = (number, bytes = this.bytes) => bytes.subarray(number * this.blockSize, (number + 1) * this.blockSize);
  tableBlockOf = (inode) => Math.floor(this.fs.positionOfInode(inode) / this.blockSize);
  isExtentBlock = (block) => this.bytes.readUInt16LE(block * this.blockSize) === EXTENT_MAGIC;
  isFirstOfDirectory = (block) => DOT_ENTRY.equals(this.block(block).subarray(4, 4 + DOT_ENTRY.length));

  /** Whether a block is part of an ext image that a file holds, or held before it was partly overwritten. */
  isInImage(block) {
    const file = this.owners.get(block);
    const logical = Math.floor(SUPERBLOCK_MAGIC.offset / this.blockSize);
    const extent = file?.extents.find((each) => each.logical <= logical && logical < each.logical + each.length);
    if (!extent || extent.unwritten) return false;
    const position = (extent.physical - extent.logical) * this.blockSize + SUPERBLOCK_MAGIC.offset;
    return this.bytes.readUInt16LE(position) === SUPERBLOCK_MAGIC.value;
  }

  /** Whether the journal has a block as it truly is, with nothing written past the journal since. */
  isProven(block) {
    const copy = this.copies.get(block);
    return copy?.sequence >= this.trustedFrom && this.block(copy.place, this.sound).equals(this.block(block));
  }
}
