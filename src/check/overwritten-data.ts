/**
 * How far a flashed image or another file system has overwritten the data. Data has no checksum, but some blocks show
 * whether they were spared: a sound inode or directory, and a file's last block, which has zeros after the file's end.
 */
import { type ByteSpan, RangeList } from "../device/range-list.js";
import { EntryView } from "../format/directory/directory-entry.js";
import { InodeFlag } from "../format/inode/inode-flags.js";
import { Inode } from "../format/inode/inode.js";
import { tolerantly } from "../fs/errors.js";
import type { FileSystem } from "../fs/file-system.js";
import { metadataRanges } from "../fs/layout/layout.js";
import { Mapping } from "../fs/mapping/mapping.js";
import { linkedInodes } from "../fs/read/linked-inodes.js";
import { FileEnd, fileEndIn } from "../salvage/file-ending.js";
import { looksLikeInode } from "../salvage/unformat/inode-runs.js";
import type { Overwritten } from "./state/overwritten.js";
import { isFilledWith, roundUp } from "../util/bytes.js";
import { isIntact } from "../fs/garbage-inode.js";

/** With less room after its end, other data too often ends where a file does. */
const MIN_SLACK = 16;
/** Foreign data has gaps, and ends like a file now and then. So one spoilt sample outweighs so many that are intact. */
const SPOILT_WEIGHT = 8;
/** File systems fill their logs and tables with one value. One block in so many bytes is looked at for that. */
const SAMPLE_STEP = 2 << 20;

interface Sample {
  readonly block: number;
  readonly isIntact: boolean;
  /** It is blank, as a part of a file may well be. */
  readonly isWeak?: boolean;
}

/** The first block of an inode table that is as the file system left it, or else the end. */
function firstIntactTableBlock(fs: FileSystem, overwritten: Overwritten): number {
  const { groups, geometry, blockSize } = fs;
  const { inodeSize, inodesPerBlock, inodesPerGroup } = geometry;
  const bytes = fs.newBlock();
  const inode = new Inode(bytes, inodeSize, 0);
  const isAsLeft = (block: number, number: number): boolean => {
    if (overwritten.isRepaired({ offset: block * blockSize, length: inodeSize })) return false;
    inode.number = number;
    return tolerantly(() => fs.readBlocks(block, bytes)) !== undefined && looksLikeInode(inode) && isIntact(fs, inode);
  };
  for (const descriptor of [...groups].sort((one, other) => one.inodeTable - other.inodeTable)) {
    for (let index = 0; index < groups.readableInodes(descriptor); index += inodesPerBlock) {
      const block = descriptor.inodeTable + index / inodesPerBlock;
      if (isAsLeft(block, descriptor.group * inodesPerGroup + index + 1)) return block;
    }
  }
  return geometry.blockCount;
}

class Sampler {
  private readonly known: RangeList;
  private readonly bytes: Uint8Array;

  /** Only those before the block `end` are taken. */
  constructor(
    private readonly fs: FileSystem,
    private readonly overwritten: Overwritten,
    private readonly end: number,
  ) {
    this.known = new RangeList(overwritten.known);
    this.bytes = fs.newBlock();
  }

  /** In the order of the disk. */
  take(): Sample[] {
    const samples: Sample[] = [];
    for (const inode of linkedInodes(this.fs)) {
      const isOwn = inode.mapsBlocks && !this.fs.isHiddenInode(inode.number) && isIntact(this.fs, inode);
      const sample = isOwn && tolerantly(() => (inode.isDirectory ? this.directory(inode) : this.file(inode)));
      if (sample) samples.push(sample);
      if (isOwn && this.overwritten.isUncharted && inode.size >= SAMPLE_STEP)
        tolerantly(() => this.findBlanks(inode, samples));
    }
    return samples.sort((one, other) => one.block - other.block);
  }

  private directory(inode: Inode): Sample | undefined {
    const block = this.read(inode, 0);
    const dot = new EntryView(this.bytes, this.fs.blockSize);
    return block !== undefined && dot.dots === 1 && dot.inode === inode.number ? { block, isIntact: true } : undefined;
  }

  private file(inode: Inode): Sample | undefined {
    const { blockSize } = this.fs;
    const used = inode.size % blockSize;
    if (used === 0 || inode.has(InodeFlag.encrypted)) return undefined;
    const block = this.read(inode, Math.floor(inode.size / blockSize));
    if (block === undefined) return undefined;
    const ending = fileEndIn(this.bytes, used);
    if (ending === FileEnd.late || ending === FileEnd.blank) return { block, isIntact: false };
    return ending === FileEnd.fits && blockSize - used >= MIN_SLACK ? { block, isIntact: true } : undefined;
  }

  private findBlanks(inode: Inode, samples: Sample[]): void {
    const { fs, bytes } = this;
    for (const { physical, length, unwritten } of new Mapping(fs, inode).extents) {
      const step = SAMPLE_STEP / fs.blockSize;
      for (let block = roundUp(physical, step); !unwritten && block < physical + length; block += step) {
        fs.readBlocks(block, bytes);
        if (isFilledWith(0, bytes) || isFilledWith(0xff, bytes)) samples.push({ block, isIntact: false, isWeak: true });
      }
    }
  }

  /** Returns where the block lies, if it can be a sample. */
  private read(inode: Inode, logical: number): number | undefined {
    const { fs, known } = this;
    const extent = new Mapping(fs, inode).extentAt(logical);
    if (!extent || extent.unwritten) return undefined;
    const block = extent.physical + logical - extent.logical;
    const span = { offset: block * fs.blockSize, length: fs.blockSize };
    if (block >= this.end || known.within(span.offset, span.length).length > 0 || this.overwritten.isRepaired(span))
      return undefined;
    fs.readBlocks(block, this.bytes);
    return block;
  }
}

/** How many samples lie in the overwritten start: those up to where the spoilt ones outweigh the others most. */
function countInStart(samples: readonly Sample[]): number {
  let best = { count: 0, weight: 0 };
  let weight = 0;
  samples.forEach(({ isIntact, isWeak }, index) => {
    if (isWeak) return;
    weight += isIntact ? -1 : SPOILT_WEIGHT;
    if (weight >= best.weight) best = { count: index + 1, weight };
  });
  return best.count;
}

/** The start, and all that lies around a spoilt sample, each as far as the next that is intact. In blocks. */
function doubtfulBetween(samples: readonly Sample[], end: number): ByteSpan[] {
  const spans: ByteSpan[] = [];
  let offset = 0;
  let isSpoilt = true;
  for (const { block, isIntact } of [...samples.slice(countInStart(samples)), { block: end, isIntact: true }]) {
    if (isIntact && isSpoilt) spans.push({ offset, length: block - offset });
    if (isIntact) offset = block + 1;
    isSpoilt = !isIntact;
  }
  return spans;
}

/** The parts of the device that are, or may be, overwritten. Nothing is read unless something has. */
export function findOverwrittenData(fs: FileSystem, overwritten: Overwritten): readonly ByteSpan[] {
  const { cause, known } = overwritten;
  if (!cause) return [];
  const { blockSize, geometry } = fs;
  const metadata = new RangeList(metadataRanges(fs).map(({ start, count }) => ({ offset: start, length: count })));
  const dataIn = (spans: readonly ByteSpan[]): ByteSpan[] => new RangeList(spans).without(metadata).spans;
  const table = firstIntactTableBlock(fs, overwritten);
  // What is written from the start leaves no gap, but a file system does.
  const end = cause === "start" ? table : geometry.blockCount;
  if (dataIn([{ offset: geometry.firstDataBlock, length: end - geometry.firstDataBlock }]).length === 0) return [];
  const samples = new Sampler(fs, overwritten, end).take();
  const place = samples.findIndex(({ block }) => block > table);
  if (table < end) samples.splice(place < 0 ? samples.length : place, 0, { block: table, isIntact: true });
  const doubtful = dataIn(doubtfulBetween(samples, end));
  return [
    ...known,
    ...doubtful.map(({ offset, length }) => ({ offset: offset * blockSize, length: length * blockSize })),
  ];
}
