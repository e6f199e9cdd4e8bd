/** Goes over the inode tables that a layout gives: what survives in them, and what is another file system's. */
import { type Device, readBytes } from "../../device/device.js";
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import { Inode, ReservedInode } from "../../format/inode/inode.js";
import type { FileSystem } from "../../fs/file-system.js";
import { claim } from "../../fs/layout/layout.js";
import { visitSoundPart } from "../../fs/sound-blocks.js";
import { BitSet } from "../../util/bit-set.js";
import { isZero } from "../../util/bytes.js";
import type { Steps } from "../source-runner.js";
import { looksLikeInode } from "./inode-runs.js";
import { isIntact } from "../../fs/garbage-inode.js";

export function spanOfTable({ groups, geometry, blockSize }: FileSystem, group: number): ByteSpan {
  return { offset: groups.at(group).inodeTable * blockSize, length: geometry.inodeTableBlocks * blockSize };
}

export class TableSurvey {
  /** The inodes in use. */
  inodeCount = 0;
  /** The flags that any of them has. */
  flags = 0;
  readonly livingGroups = new Set<number>();
  /** The clusters that they point to. */
  readonly claimed = new BitSet();
  /** Blocks in which no inode has the right checksum, such as those of a still older file system. */
  private readonly foreign: ByteSpan[] = [];
  private lastOwn = -Infinity;

  /** `fs` must be open on the remains. */
  constructor(private readonly fs: FileSystem) {}

  *read(groups: readonly number[]): Steps {
    const { fs } = this;
    for (const [index, group] of groups.entries()) {
      const { offset, length } = spanOfTable(fs, group);
      const bytes = readBytes(fs.device, offset, length);
      for (let at = 0; at < length; at += fs.blockSize) {
        const block = bytes.subarray(at, at + fs.blockSize);
        const first = group * fs.geometry.inodesPerGroup + 1 + at / fs.geometry.inodeSize;
        if (!isZero(block)) this.lookAt(block, first, offset + at);
      }
      yield index / groups.length;
    }
  }

  /** What must be zeroed in these groups' tables, lest it pass for files of this file system. */
  strayIn(groups: readonly number[], device: Device, written: RangeList): ByteSpan[] {
    const { fs } = this;
    const stray = new RangeList([...written.spans, ...this.foreign]);
    return groups.flatMap((group) => {
      const { offset, length } = spanOfTable(fs, group);
      return stray.within(offset, length).filter((span) => !isZero(readBytes(device, span.offset, span.length)));
    });
  }

  private lookAt(block: Uint8Array, first: number, offset: number): void {
    const { fs } = this;
    const { inodeSize, inodesPerBlock } = fs.geometry;
    const all = Array.from(
      { length: inodesPerBlock },
      (_, at) => new Inode(block, inodeSize, first + at, at * inodeSize),
    );
    const inodes = all.filter(looksLikeInode);
    const own = inodes.filter((inode) => isIntact(fs, inode));
    // A single inode that follows the others may only be damaged, and salvage may mend it.
    const mayBeOwn = inodes.length === 1 && offset - this.lastOwn <= fs.blockSize;
    if (own.length > 0) this.lastOwn = offset;
    else if (fs.hasInodeChecksums && !mayBeOwn) this.foreign.push({ offset, length: fs.blockSize });
    for (const inode of own) this.note(inode);
  }

  private note(inode: Inode): void {
    const { fs, claimed } = this;
    this.livingGroups.add(fs.geometry.groupOfInode(inode.number));
    if (inode.linkCount === 0 || inode.number === ReservedInode.resize) return;
    this.inodeCount++;
    this.flags |= inode.flags;
    visitSoundPart(fs, inode, (range) => claim(fs, claimed, range));
    const start = fs.attributeBlockOf(inode);
    if (fs.geometry.holdsBlock(start)) claim(fs, claimed, { start, count: 1 });
  }
}
