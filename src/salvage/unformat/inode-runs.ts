/** Finds the stretches of a device that look like parts of an inode table. Nothing is known yet of its layout. */
import type { Device } from "../../device/device.js";
import type { ByteSpan } from "../../device/range-list.js";
import { ExtentNode } from "../../format/inode/extent-node.js";
import { FileType, InodeFlag } from "../../format/inode/inode-flags.js";
import { BASE_INODE_SIZE, Inode, INODE_FIELDS, MAX_LINKS } from "../../format/inode/inode.js";
import { JOURNAL_MAGIC, JournalBlockType, JournalHeader, JournalSuperblock } from "../../format/journal/journal.js";
import { MIN_BLOCK_SIZE } from "../../format/superblock/superblock.js";
import { viewOf } from "../../util/bytes.js";
import type { Steps } from "../hearing.js";

const READ_BYTES = 1 << 20;
/** Inodes that lie further apart are in different runs. */
const MAX_GAP = 4096;
/** More than one descriptor of a journal can announce, with blocks of 4 KiB. */
const MAX_LOGGED_BYTES = 4 << 20;
/** Any user can fill a disk with look-alikes. */
const MAX_RUNS = 1 << 20;
const DIRECTORIES_PER_RUN = 3;
/** An inode without extents has no flag from that one on, unless its data is inline. */
const NEWER_FLAGS = -InodeFlag.extents & ~(InodeFlag.inlineData | InodeFlag.attributeValue | InodeFlag.casefold);
const [MODE] = INODE_FIELDS.mode;
const [FRAGMENT] = INODE_FIELDS.fragmentAddress;

/** Positions are in bytes from the start of the device. */
export interface InodeRun {
  readonly first: number;
  last: number;
  count: number;
  /** The first few that are in use and have blocks. */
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

export class InodeScan {
  readonly runs: InodeRun[] = [];
  readonly journals: FoundJournal[] = [];
  private readonly buffer = new Uint8Array(READ_BYTES);
  private readonly view = viewOf(this.buffer);
  private readonly inode = new Inode(this.buffer, BASE_INODE_SIZE, 0);
  /** The last descriptor block of a journal, and how many runs there were before it. */
  private descriptor = { position: -Infinity, sequence: 0, runCount: 0 };

  constructor(private readonly device: Device) {}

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
      // These two refuse nearly all zeros and nearly all data.
      if (view.getUint16(at + MODE, true) === 0) continue;
      if (at % MIN_BLOCK_SIZE === 0 && view.getUint32(at) === JOURNAL_MAGIC) this.noteJournalBlock(position, at);
      if (view.getInt32(at + FRAGMENT, true) !== 0) continue;
      inode.offset = at;
      if (looksLikeInode(inode)) this.noteInode(position + at);
    }
  }

  private noteInode(position: number): void {
    const { runs, inode } = this;
    let run = runs.at(-1);
    if (!run || position - run.last > MAX_GAP || run.last < this.descriptor.position) {
      if (runs.length === MAX_RUNS) return;
      runs.push((run = { first: position, last: position, count: 0, directories: [] }));
    }
    run.last = position;
    run.count++;
    const isTelling = inode.isDirectory && inode.linkCount > 0 && inode.sectorsLow > 0;
    if (isTelling && run.directories.length < DIRECTORIES_PER_RUN) run.directories.push(position);
  }

  /** What lies between two headers of one transaction is a copy, and says nothing of where its table is. */
  private noteJournalBlock(start: number, at: number): void {
    const bytes = this.buffer.subarray(at, at + MIN_BLOCK_SIZE);
    const { blockType, sequence } = new JournalHeader(bytes);
    const { descriptor, runs, journals } = this;
    const position = start + at;
    if (blockType === JournalBlockType.superblockV2 && journals.length < MAX_RUNS / MIN_BLOCK_SIZE)
      journals.push({ position, superblock: new JournalSuperblock(bytes.slice()) });
    const goesOn = sequence === descriptor.sequence && position - descriptor.position <= MAX_LOGGED_BYTES;
    if (goesOn) runs.length = descriptor.runCount;
    const isDescriptor = blockType === JournalBlockType.descriptor;
    this.descriptor = { position: isDescriptor ? position : -Infinity, sequence, runCount: runs.length };
  }
}
