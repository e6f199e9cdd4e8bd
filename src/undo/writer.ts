import { closeSync, fstatSync, ftruncateSync } from "node:fs";
import { type Change, partOf } from "../device/change.js";
import { causeOf, readBytes, WriteError } from "../device/device.js";
import { FileDevice } from "../device/file-device.js";
import { PAGE_SIZE } from "../device/overlay.js";
import type { Step, UndoLog } from "../device/safe-committer.js";
import { lowestBit, roundUp } from "../util/bytes.js";
import { CRC_START, crc32c } from "../util/crc.js";
import { accelerate } from "../util/lane.js";
import * as undo from "./format.js";

const KEYS_PER_BLOCK = PAGE_SIZE / undo.KEY_SIZE - 1;
const PAGES_PER_WORD = 32;
/** Up to this much, joining pieces costs less than writing them one by one. */
const MAX_JOINED_BYTES = 256 << 10;
/** A file smaller than this does not repay setting up the faster CRC. */
const FAST_CRC_FROM = 1 << 20;
/** Keys and ledger records take a smaller share than this of the pages that they describe. */
const MIN_PAGES_PER_RECORD_PAGE = 16;
/** Room before the ledger for the small commits that follow a journal replay. */
const LEDGER_GAP = 16 << 10;

/** An open, empty file that is to become an undo file. */
export interface UndoDraft {
  readonly path: string;
  readonly descriptor: number;
  /** Gives the file its name, durably. Called once it is a whole undo file. */
  publish(): void;
}

function lengthOf(changes: readonly Change[]): number {
  return changes.reduce((sum, { before }) => sum + before.length, 0);
}

/**
 * Saves the first contents of every page that a run overwrites, in a file that e2undo can replay. Nothing that the
 * header counts is ever written again, and the header is one sector, so a torn write loses nothing saved earlier.
 */
export class UndoFileWriter implements UndoLog {
  isPublished = false;
  private readonly file: FileDevice;
  private readonly header = new undo.UndoHeader(new Uint8Array(undo.UNDO_HEADER_SIZE));
  /** A bit for each page that has been saved. */
  private readonly saved = new Map<number, number>();
  private end = undo.UNDO_FIRST_KEY_BLOCK * PAGE_SIZE;

  constructor(
    private readonly draft: UndoDraft,
    fileSystemOffset: number,
    volumeId?: string,
  ) {
    const { header } = this;
    this.file = new FileDevice(draft.descriptor, 0, Infinity);
    header.bytes.set(Buffer.from(undo.UNDO_MAGIC));
    header.superblockBlock = undo.UNDO_SUPERBLOCK_BLOCK;
    header.firstKeyBlock = undo.UNDO_FIRST_KEY_BLOCK;
    header.blockSize = header.deviceBlockSize = PAGE_SIZE;
    header.compatibleFeatures = fileSystemOffset === 0 ? 0 : undo.UNDO_HAS_OFFSET;
    header.fileSystemOffset = fileSystemOffset;
    header.volumeId = volumeId;
    header.ledgerMagic = undo.LEDGER_MAGIC;
    header.ledgerChecksum = CRC_START;
  }

  get path(): string {
    return this.draft.path;
  }

  /** The room that it takes now. A ledger that has moved leaves its old place taken. */
  get size(): number {
    return Math.max(this.end, fstatSync(this.file.descriptor).blocks * undo.SECTOR_SIZE);
  }

  /** The most that a step can add: its pages, their keys, and the ledger written anew. */
  growthFor({ changes }: Step): number {
    const pages = lengthOf(changes);
    return pages + pages / MIN_PAGES_PER_RECORD_PAGE + this.header.ledgerLength + LEDGER_GAP;
  }

  save({ changes, superblocks }: Step): void {
    this.failingAsWriteError(() => {
      const fresh = changes.flatMap((change) => this.takeUnsaved(change));
      this.makeRoom(this.end + Math.ceil(fresh.length / KEYS_PER_BLOCK) * PAGE_SIZE + lengthOf(fresh));
      for (let first = 0; first < fresh.length; first += KEYS_PER_BLOCK)
        this.addKeyBlock(fresh.slice(first, first + KEYS_PER_BLOCK));
      const { position } = changes[0];
      this.addToLedger(
        undo.encodeLedger(superblocks.map((after): undo.Written => ({ position, after })).concat(changes)),
      );
      if (this.header.keyCount > undo.MAX_KEYS || this.header.ledgerLength > undo.MAX_LEDGER_BYTES)
        throw new Error("the repair is too large for an undo file");
      this.recordSuperblock(superblocks[0]);
      this.writeHeader();
      if (!this.isPublished) this.draft.publish();
      this.isPublished = true;
    });
  }

  /** Records the superblock as the run left it, which is how the device is recognised from now on. */
  finish(superblock: Uint8Array): void {
    const { header } = this;
    this.failingAsWriteError(() => {
      this.recordSuperblock(superblock);
      header.state = undo.UNDO_FINISHED;
      header.ledgerMagic = header.ledgerChecksum = header.ledgerPosition = header.ledgerLength = 0;
      this.writeHeader();
      ftruncateSync(this.file.descriptor, this.end);
    });
  }

  /** Gives its room back at once. */
  empty(): void {
    ftruncateSync(this.file.descriptor, 0);
  }

  close(): void {
    closeSync(this.file.descriptor);
  }

  /** The parts of a change that no earlier one has saved. */
  private takeUnsaved(change: Change): Change[] {
    const first = change.position / PAGE_SIZE;
    const count = change.before.length / PAGE_SIZE;
    const parts: Change[] = [];
    for (let start = 0; start < count; start++) {
      let end = start;
      for (let fresh = 1; fresh > 0 && end < count; end += fresh) fresh = this.markSaved(first + end, count - end);
      if (end > start) parts.push(end - start === count ? change : partOf(change, start, end));
      start = end;
    }
    return parts;
  }

  /**
   * Marks up to `most` pages as saved, within one word of the bitmap, and up to the first marked one. Returns how many.
   */
  private markSaved(page: number, most: number): number {
    const index = Math.floor(page / PAGES_PER_WORD);
    const place = page % PAGES_PER_WORD;
    const word = this.saved.get(index) ?? 0;
    const ahead = word >>> place;
    const count = Math.min(most, ahead === 0 ? PAGES_PER_WORD - place : lowestBit(ahead));
    if (count > 0) this.saved.set(index, word | ((-1 >>> (PAGES_PER_WORD - count)) << place));
    return count;
  }

  /** The ledger lies past the data. Before the data reaches it, the header must point to a copy further on. */
  private makeRoom(end: number): void {
    const { header } = this;
    if (end <= header.ledgerPosition) return;
    const oldStart = header.ledgerPosition;
    const oldEnd = oldStart + header.ledgerLength;
    header.ledgerPosition = roundUp(Math.max(2 * end + LEDGER_GAP, oldEnd), PAGE_SIZE);
    if (header.ledgerLength === 0) return;
    for (let at = oldStart; at < oldEnd; at += MAX_JOINED_BYTES) {
      const piece = readBytes(this.file, at, Math.min(MAX_JOINED_BYTES, oldEnd - at));
      this.file.write(piece, header.ledgerPosition + at - oldStart);
    }
    this.writeHeader();
  }

  private addToLedger(records: Uint8Array): void {
    const { header } = this;
    this.file.write(records, header.ledgerPosition + header.ledgerLength);
    header.ledgerLength += records.length;
    header.ledgerChecksum = crc32c(header.ledgerChecksum, records);
  }

  /** Only the last key block may be part full, so spare slots hold empty keys, which count once another follows. */
  private addKeyBlock(changes: readonly Change[]): void {
    const keys = new undo.KeyBlock(new Uint8Array(PAGE_SIZE));
    for (let slot = 0; slot < KEYS_PER_BLOCK; slot++) {
      const key = keys.key(slot);
      const change = changes.at(slot);
      key.block = (change?.position ?? 0) / PAGE_SIZE;
      key.length = change?.before.length ?? 0;
      key.checksum = change ? this.checksumOf(change.before) : CRC_START;
    }
    keys.magic = undo.KEY_BLOCK_MAGIC;
    keys.checksum = keys.computeChecksum();
    const pieces = [keys.bytes, ...changes.map(({ before }) => before)];
    for (const piece of lengthOf(changes) > MAX_JOINED_BYTES ? pieces : [Buffer.concat(pieces)]) {
      this.file.write(piece, this.end);
      this.end += piece.length;
    }
    this.header.keyCount = roundUp(this.header.keyCount, KEYS_PER_BLOCK) + changes.length;
  }

  private checksumOf(pages: Uint8Array): number {
    if (this.end + pages.length >= FAST_CRC_FROM) accelerate();
    return crc32c(CRC_START, pages);
  }

  /**
   * A torn write may damage this copy, but until the file is finished the device is recognised by the ledger instead.
   */
  private recordSuperblock(superblock: Uint8Array): void {
    this.file.write(undo.withInvertedMagic(superblock), undo.UNDO_SUPERBLOCK_BLOCK * PAGE_SIZE);
    this.header.superblockChecksum = crc32c(CRC_START, superblock);
  }

  /** What the header counts is durable before the header is, unless nothing can find the file yet. */
  private writeHeader(): void {
    if (this.isPublished) this.file.sync();
    this.header.checksum = this.header.computeChecksum();
    this.file.write(this.header.bytes, 0);
    this.file.sync();
  }

  private failingAsWriteError(action: () => void): void {
    try {
      action();
    } catch (error) {
      const cause = causeOf((error as Error).cause ?? error);
      throw new WriteError(`cannot write the undo file ${this.path}: ${cause}`, { cause: error });
    }
  }
}
