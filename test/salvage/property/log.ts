/** The judge's own reading of a jbd2 log, after the kernel's description of the format. All of it is big-endian. */
import { Mapping } from "../../../src/fs/mapping/mapping.js";
import { openImage } from "../../differential/damage.js";
import { isZeros } from "./images.js";

const JOURNAL_INODE = 8;
const MAGIC = 0xc03b3998;
const HEADER_SIZE = 12;
/** How many numbers Linux leaves out between two mounts. */
const MOST_SKIPPED = 2;
const Type = { descriptor: 1, commit: 2, revoke: 5 };
const Super = { length: 0x10, first: 0x14, sequence: 0x18, start: 0x1c, features: 0x28, fastCommitBlocks: 0x54 };
const Feature = { wide: 0x2, checksumV3: 0x10 };
const Tag = { sameUuid: 0x2, last: 0x8 };

export const blocksOf = (extents) =>
  extents.flatMap(({ physical, length }) => Array.from({ length }, (_, index) => physical + index));

export class Log {
  constructor(bytes) {
    const fs = openImage(bytes);
    const mapping = new Mapping(fs, fs.readInode(JOURNAL_INODE));
    /** Where the journal lies on the disk. Empty if there is none. */
    this.places = blocksOf(mapping.extents);
    this.mapBlocks = mapping.treeBlocks;
    this.at = (index) => bytes.subarray(this.places[index] * fs.blockSize, (this.places[index] + 1) * fs.blockSize);
    const field = (name) => (this.places.length > 0 ? this.at(0).readUInt32BE(Super[name]) : 0);
    this.sequence = field("sequence");
    this.needsReplay = field("start") !== 0;
    this.features = field("features");
    this.first = field("first");
    this.end = field("length") - field("fastCommitBlocks");
  }

  header(index) {
    const block = this.at(index);
    return block.readUInt32BE() === MAGIC ? { type: block.readUInt32BE(4), sequence: block.readUInt32BE(8) } : {};
  }

  next = (index) => (index + 1 < this.end ? index + 1 : this.first);

  *tags(block) {
    const size = this.features & Feature.checksumV3 ? 16 : this.features & Feature.wide ? 12 : 8;
    for (let at = HEADER_SIZE, flags = 0; !(flags & Tag.last) && at + size <= block.length;) {
      yield block.readUInt32BE(at);
      flags = block.readUInt16BE(at + 6);
      at += size + (flags & Tag.sameUuid ? 0 : 16);
    }
  }

  *revoked(block) {
    const size = this.features & Feature.wide ? 8 : 4;
    for (let at = HEADER_SIZE + 4; at < block.readUInt32BE(HEADER_SIZE); at += size)
      yield block.readUInt32BE(at + size - 4);
  }

  /** The committed transactions that follow one another from a block of the log on. */
  chainFrom(start, after) {
    const chain = [];
    let open = { copies: [], revoked: [] };
    for (let index = start; ; index = this.next(index)) {
      const { type, sequence } = this.header(index);
      if (!(sequence > (chain.at(-1)?.sequence ?? after)) || sequence !== (open.sequence ??= sequence)) return chain;
      if (chain.length > 0 && sequence > chain.at(-1).sequence + MOST_SKIPPED + 1) return chain;
      if (type === Type.revoke) open.revoked.push(...this.revoked(this.at(index)));
      if (type === Type.descriptor)
        for (const block of this.tags(this.at(index))) open.copies.push([block, (index = this.next(index))]);
      if (type !== Type.commit) continue;
      chain.push(open);
      open = { copies: [], revoked: [] };
    }
  }

  /** The longest unbroken run of whole transactions that ends with the newest. */
  history() {
    const commits = this.places
      .map((_, index) => ({ index, ...this.header(index) }))
      .filter(({ type, index }) => type === Type.commit && index < this.end)
      .sort((one, other) => one.sequence - other.sequence);
    if (commits.length === 0) return [];
    const starts = commits.map(({ index, sequence }) => [this.next(index), sequence]);
    if (isZeros(this.at(this.end - 1))) starts.unshift([this.first, 0]);
    for (const start of starts) {
      const chain = this.chainFrom(...start);
      if (chain.at(-1)?.sequence === commits.at(-1).sequence) return chain;
    }
    return [];
  }

  /** For each block its newest copy in that run, and the blocks that the run has freed for good. */
  newest() {
    const copies = new Map();
    const revoked = new Set();
    for (const { sequence, ...transaction } of this.history()) {
      for (const block of transaction.revoked) {
        revoked.add(block);
        copies.delete(block);
      }
      for (const [block, index] of transaction.copies) {
        revoked.delete(block);
        copies.set(block, { sequence, place: this.places[index] });
      }
    }
    return { copies, revoked };
  }
}
