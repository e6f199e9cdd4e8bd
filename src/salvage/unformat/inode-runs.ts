/** Finds the stretches of a device that look like parts of an inode table. Nothing is known yet of its layout. */
import type { Device } from "../../device/device.js";
import type { ByteSpan, RangeList } from "../../device/range-list.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import { BASE_INODE_SIZE, Inode, INODE_FIELDS, MAX_LINKS } from "../../format/inode/inode.js";
import { JOURNAL_MAGIC, JournalBlockType, JournalHeader, JournalSuperblock } from "../../format/journal/journal.js";
import {
  MIN_BLOCK_SIZE,
  SUPERBLOCK_FIELDS,
  SUPERBLOCK_MAGIC,
  SUPERBLOCK_OFFSET,
} from "../../format/superblock/superblock.js";
import { viewOf } from "../../util/bytes.js";
import type { Steps } from "../source-runner.js";
import { firstWhere } from "../../util/collections.js";
import { Slice } from "../../device/slice.js";
import { findLivingTable } from "../../fs/layout/first-group.js";
import { ENTRY_FIELDS, MIN_ENTRY_SIZE } from "../../format/directory/directory-entry.js";
import { startsDirectory } from "../../fs/layout/remains.js";
import { nextFrom, OldLogs } from "./logs.js";

const READ_BYTES = 1 << 20;
/** Inodes that lie further apart are in different runs. */
const MAX_GAP = 4096;
/** Any user can fill a disk with look-alikes. */
const MAX_RUNS = 1 << 20;
const MAX_SUPERBLOCKS = 1024;
const FIRST_DIRECTORIES = 16;
/** An inode without extents has no flag from that one on, unless its data is inline. */
const NEWER_FLAGS = -InodeFlag.extents & ~(InodeFlag.inlineData | InodeFlag.attributeValue | InodeFlag.casefold);
const [MODE] = INODE_FIELDS.mode;
const [MAGIC] = SUPERBLOCK_FIELDS.magic;
const [RECORD_LENGTH] = ENTRY_FIELDS.storedLength;
const [FRAGMENT] = INODE_FIELDS.fragmentAddress;

/** Positions are in bytes from the start of the device. */
export interface InodeRun {
  readonly first: number;
  last: number;
  count: number;
  /** Whether what lay just before it is overwritten. */
  readonly isCutOff: boolean;
  /** Some that are in use and have blocks. */
  readonly directories: number[];
}

export interface FoundJournal {
  readonly position: number;
  readonly superblock: JournalSuperblock;
}

export function looksLikeInode(inode: Inode): boolean {
  const { linkCount } = inode;
  if (inode.type === FileType.unknown || inode.fragmentAddress !== 0 || linkCount > MAX_LINKS) return false;
  if (inode.has(InodeFlag.extents)) return ExtentNode.rootOf(inode).headerIsValid;
  const hasEvenCount = inode.sectorsHigh === 0 && inode.sectorsLow % 2 === 0;
  const isLiveOrDeleted = linkCount > 0 !== inode.deleteTime > 0;
  return hasEvenCount && isLiveOrDeleted && !inode.has(NEWER_FLAGS) && inode.get("changeTime") !== 0;
}

export class TableSearch {
  readonly journals: FoundJournal[] = [];
  private readonly runs: InodeRun[] = [];
  private readonly buffer = new Uint8Array(READ_BYTES);
  private readonly view = viewOf(this.buffer);
  private readonly inode = new Inode(this.buffer, BASE_INODE_SIZE, 0);
  /** Where the descriptor and commit blocks of a journal lie. */
  private readonly logHeaders: number[] = [];
  private readonly descriptors = new Set<number>();
  /** Where the first block of a directory lies. */
  private readonly heads: number[] = [];
  /** Where the first inode table of an image in a file starts. */
  private readonly imageTables: number[] = [];

  /** `written` reads as zeros on the device. */
  constructor(
    private readonly device: Device,
    private readonly written: RangeList,
  ) {}

  /** Without the tables of images in files, and a journal's copies, which may be old, and say nothing of where their table is. */
  runsOfTables(): InodeRun[] {
    const { runs } = this;
    const logs = this.logs();
    const isInRun = (start: number, end: number): boolean =>
      (runs.at(firstWhere(runs.length, (index) => runs[index].last >= start))?.first ?? end) < end;
    const isInImage = (first: number): boolean =>
      this.imageTables.some((table) => first >= table && first < table + MAX_GAP);
    return runs.filter(({ first, last }) => !isInImage(first) && !logs.mayHold(first, last, isInRun));
  }

  logs(): OldLogs {
    const starts = this.journals.map(({ position }) => position);
    return new OldLogs(this.device, this.written, { headers: this.logHeaders, descriptors: this.descriptors, starts });
  }

  /** How many bytes lie between a run and the next block of a directory or a journal, which no table should hold. */
  roomAfter({ last }: InodeRun): number {
    return Math.min(nextFrom(this.heads, last), nextFrom(this.logHeaders, last)) - last;
  }

  /** Yields how much of the stretch is done, from 0 to 1. */
  *read({ offset, length }: ByteSpan): Steps {
    const end = Math.min(offset + length, this.device.size - (this.device.size % MIN_BLOCK_SIZE));
    for (let position = offset; position < end; position += READ_BYTES) {
      const count = Math.min(READ_BYTES, end - position);
      this.device.read(this.buffer.subarray(0, count), position);
      this.lookAt(position, count);
      yield (position + count - offset) / (end - offset);
    }
  }

  private lookAt(position: number, length: number): void {
    const { view, inode } = this;
    for (let at = 0; at < length; at += BASE_INODE_SIZE) {
      if (at % MIN_BLOCK_SIZE === 0) this.lookAtBlock(position, at);
      // These two refuse nearly all zeros and nearly all data.
      if (view.getUint16(at + MODE, true) === 0 || view.getInt32(at + FRAGMENT, true) !== 0) continue;
      inode.offset = at;
      if (looksLikeInode(inode)) this.noteInode(position + at);
    }
  }

  private lookAtBlock(position: number, at: number): void {
    const { view, heads } = this;
    if (view.getUint32(at) === JOURNAL_MAGIC) this.noteJournalBlock(position, at);
    if (view.getUint16(at + MAGIC, true) === SUPERBLOCK_MAGIC) this.noteImage(position + at);
    const mayBeHead = view.getUint16(at + RECORD_LENGTH, true) === MIN_ENTRY_SIZE && heads.length < MAX_RUNS;
    if (mayBeHead && startsDirectory(this.buffer.subarray(at, at + MIN_BLOCK_SIZE))) heads.push(position + at);
  }

  private noteInode(position: number): void {
    const { runs, inode } = this;
    let run = runs.at(-1);
    if (!run || position - run.last > MAX_GAP || run.last < (this.logHeaders.at(-1) ?? 0)) {
      if (runs.length === MAX_RUNS) return;
      const isCutOff = this.written.within(position - MAX_GAP, MAX_GAP).length > 0;
      runs.push((run = { first: position, last: position, count: 0, isCutOff, directories: [] }));
    }
    run.last = position;
    run.count++;
    const isTelling = inode.isDirectory && inode.linkCount > 0 && inode.sectorsLow > 0;
    // The blocks of the first ones are the likeliest to be overwritten, so some later ones are kept too.
    if (isTelling && run.directories.length < FIRST_DIRECTORIES + Math.sqrt(run.count)) run.directories.push(position);
  }

  private noteImage(position: number): void {
    const start = position - SUPERBLOCK_OFFSET;
    const table =
      start > 0 && this.imageTables.length < MAX_SUPERBLOCKS && findLivingTable(new Slice(this.device, start));
    if (table) this.imageTables.push(start + table.block * table.blockSize);
  }

  private noteJournalBlock(start: number, at: number): void {
    const bytes = this.buffer.subarray(at, at + MIN_BLOCK_SIZE);
    const { journals, logHeaders } = this;
    const position = start + at;
    const { blockType } = new JournalHeader(bytes);
    if (blockType !== JournalBlockType.superblockV2) {
      if (logHeaders.length === MAX_RUNS) return;
      logHeaders.push(position);
      if (blockType === JournalBlockType.descriptor) this.descriptors.add(position);
    } else if (journals.length < MAX_SUPERBLOCKS) {
      journals.push({ position, superblock: new JournalSuperblock(bytes.slice()) });
    }
  }
}
