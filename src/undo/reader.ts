import { type Device, OperationalError, readWithRetry } from "../device/device.js";
import { isPowerOfTwo, roundUp } from "../util/bytes.js";
import { CRC_START, crc32c } from "../util/crc.js";
import { SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../format/superblock/superblock.js";
import * as undo from "./format.js";

const MIN_BLOCK_SIZE = 1024;
const MAX_BLOCK_SIZE = 1 << 20;
const PIECE_SIZE = 1 << 20;

/** The file can be read, but is not an undo file that can be trusted. */
export class BadUndoFile extends OperationalError {}

/** Old contents: where they lie in the undo file, and where they belong in the file system. */
export interface SavedRange {
  readonly source: number;
  readonly target: number;
  readonly length: number;
}

function damagedUndoFile(where: string): BadUndoFile {
  return new BadUndoFile(`the undo file is damaged: ${where}`);
}

function readPart(file: Device, position: number, length: number): Uint8Array {
  if (position + length > file.size) throw damagedUndoFile("it is cut short");
  const bytes = new Uint8Array(length);
  readWithRetry(file, bytes, position);
  return bytes;
}

export function readUndoHeader(file: Device): undo.UndoHeader {
  const header = file.size >= undo.UNDO_HEADER_SIZE && new undo.UndoHeader(readPart(file, 0, undo.UNDO_HEADER_SIZE));
  if (!header || !header.hasMagic) throw new BadUndoFile("it is not an undo file");
  if (header.checksum !== header.computeChecksum()) throw damagedUndoFile("its header does not match its checksum");
  if (header.incompatibleFeatures !== 0 || header.readOnlyFeatures !== 0)
    throw new BadUndoFile("the undo file has features that this version does not know");
  const { blockSize, deviceBlockSize, keyCount } = header;
  if (blockSize < MIN_BLOCK_SIZE || blockSize > MAX_BLOCK_SIZE || !isPowerOfTwo(blockSize))
    throw damagedUndoFile(`a block size of ${blockSize}`);
  if ((deviceBlockSize === 0 && keyCount > 0) || !Number.isSafeInteger(header.offset))
    throw damagedUndoFile("its header has an impossible field");
  if (keyCount > undo.MAX_KEYS) throw new BadUndoFile(`the undo file has more than the limit of ${undo.MAX_KEYS} keys`);
  return header;
}

/** An undo file, ours or e2fsprogs', every key of which has been checked against its checksum. */
export class UndoFile {
  readonly header: undo.UndoHeader;
  readonly ranges: SavedRange[] = [];
  private readonly buffer = new Uint8Array(PIECE_SIZE);

  constructor(private readonly file: Device) {
    this.header = readUndoHeader(file);
    const { blockSize, keyCount, firstKeyBlock } = this.header;
    for (let done = 0, source = firstKeyBlock * blockSize; done < keyCount;) {
      const keys = new undo.KeyBlock(readPart(file, source, blockSize));
      if (keys.magic !== undo.KEY_BLOCK_MAGIC || keys.checksum !== keys.computeChecksum())
        throw damagedUndoFile(`the key block at byte ${source} does not match its checksum`);
      source += blockSize;
      for (let slot = 0; slot < keys.capacity && done < keyCount; slot++, done++)
        source += roundUp(this.addRange(keys.key(slot), source), blockSize);
    }
  }

  /** One past the last byte of the file system that it restores. */
  get end(): number {
    return this.ranges.reduce((end, { target, length }) => Math.max(end, target + length), 0);
  }

  /** The superblock as the run left it. */
  lastSuperblock(): Uint8Array {
    const { superblockBlock, blockSize, superblockChecksum } = this.header;
    const copy = undo.withInvertedMagic(readPart(this.file, superblockBlock * blockSize, SUPERBLOCK_SIZE));
    if (crc32c(CRC_START, copy) !== superblockChecksum)
      throw damagedUndoFile("its superblock does not match its checksum");
    return copy;
  }

  /** The superblock as the run found it, given what it is now. */
  firstSuperblock(current: Uint8Array): Uint8Array {
    const superblock = new Uint8Array(current);
    for (const { source, target, length } of this.ranges.toReversed()) {
      const start = Math.max(target, SUPERBLOCK_OFFSET);
      const end = Math.min(target + length, SUPERBLOCK_OFFSET + SUPERBLOCK_SIZE);
      if (start < end)
        superblock.set(readPart(this.file, source + start - target, end - start), start - SUPERBLOCK_OFFSET);
    }
    return superblock;
  }

  ledger(): Uint8Array {
    const { ledgerPosition, ledgerLength, ledgerChecksum } = this.header;
    if (ledgerLength > undo.MAX_LEDGER_BYTES) throw damagedUndoFile("its ledger is too long");
    const ledger = readPart(this.file, ledgerPosition, ledgerLength);
    if (crc32c(CRC_START, ledger) !== ledgerChecksum) throw damagedUndoFile("its ledger does not match its checksum");
    return ledger;
  }

  /** The old contents of a range, in pieces that are each valid until the next is read. */
  *contentsOf({ source, target, length }: SavedRange): Generator<{ position: number; bytes: Uint8Array }> {
    for (let done = 0; done < length; done += PIECE_SIZE) {
      const bytes = this.buffer.subarray(0, Math.min(PIECE_SIZE, length - done));
      readWithRetry(this.file, bytes, source + done);
      yield { position: target + done, bytes };
    }
  }

  /** Returns its length. */
  private addRange({ block, length, checksum }: undo.UndoKey, source: number): number {
    const range = { source, target: block * this.header.deviceBlockSize, length };
    if (length > undo.MAX_KEY_BLOCKS * this.header.blockSize || !Number.isSafeInteger(range.target + length))
      throw damagedUndoFile(`the key for byte ${source} is impossible`);
    if (source + length > this.file.size) throw damagedUndoFile("it is cut short");
    let found = CRC_START;
    for (const { bytes } of this.contentsOf(range)) found = crc32c(found, bytes);
    if (found !== checksum) throw damagedUndoFile(`the data at byte ${source} does not match its checksum`);
    if (length > 0) this.ranges.push(range);
    return length;
  }
}
