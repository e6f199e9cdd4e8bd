import { closeSync, fdatasyncSync, openSync, writeSync } from "node:fs";
import { CRC_START, crc32c } from "../format/crc.js";
import { SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../format/superblock.js";
import * as undo from "../format/undo-file.js";
import { causeOf, type Device, readBytes, WriteError } from "./device.js";
import { type Change, PAGE_SIZE, type UndoLog } from "./pending-writes.js";

/** Saves the first contents of every page that a run overwrites, in a file that e2undo can replay. */
export class UndoWriter implements UndoLog {
  /** The file is made by the first save, so that a run which changes nothing leaves none. */
  private descriptor = -1;
  private readonly saved = new Set<number>();
  private keys = new undo.KeyBlock(new Uint8Array(PAGE_SIZE));
  private keyBlockNumber = undo.UNDO_FIRST_KEY_BLOCK;
  private nextBlock = undo.UNDO_FIRST_KEY_BLOCK + 1;
  private keyCount = 0;

  constructor(
    readonly path: string,
    private readonly device: Device,
    private readonly fileSystemOffset = 0,
  ) {}

  save(changes: readonly Change[]): void {
    this.guarded(() => {
      if (this.descriptor < 0) this.descriptor = openSync(this.path, "w", 0o600);
      for (const { position, before } of changes) this.saveNewPages(position / PAGE_SIZE, before);
      this.writeKeyBlock();
      fdatasyncSync(this.descriptor);
      this.writeHeader(0);
    });
  }

  /** Records the superblock as the run left it, which is how e2undo recognises the device. */
  finish(): void {
    if (this.descriptor < 0) return;
    this.guarded(() => {
      this.writeHeader(undo.UNDO_FINISHED);
      closeSync(this.descriptor);
    });
  }

  private saveNewPages(firstPage: number, contents: Uint8Array): void {
    const count = contents.length / PAGE_SIZE;
    for (let start = 0; start < count; start++) {
      let end = start;
      for (; end < count && !this.saved.has(firstPage + end); end++) this.saved.add(firstPage + end);
      if (end > start) this.addKey(firstPage + start, contents.subarray(start * PAGE_SIZE, end * PAGE_SIZE));
      start = end;
    }
  }

  private addKey(page: number, data: Uint8Array): void {
    const slot = this.keyCount % this.keys.capacity;
    if (slot === 0 && this.keyCount > 0) {
      this.writeKeyBlock();
      this.keys = new undo.KeyBlock(new Uint8Array(PAGE_SIZE));
      this.keyBlockNumber = this.nextBlock++;
    }
    Object.assign(this.keys.key(slot), { block: page, checksum: crc32c(CRC_START, data), length: data.length });
    this.writeAt(this.nextBlock, data);
    this.nextBlock += data.length / PAGE_SIZE;
    this.keyCount++;
  }

  private writeKeyBlock(): void {
    this.keys.magic = undo.KEY_BLOCK_MAGIC;
    this.keys.checksum = this.keys.computeChecksum();
    this.writeAt(this.keyBlockNumber, this.keys.bytes);
  }

  private writeHeader(state: number): void {
    const superblock = readBytes(this.device, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE);
    const header = new undo.UndoHeader(new Uint8Array(PAGE_SIZE));
    header.bytes.set(Buffer.from(undo.UNDO_MAGIC));
    header.keyCount = this.keyCount;
    header.superblockBlock = undo.UNDO_SUPERBLOCK_BLOCK;
    header.firstKeyBlock = undo.UNDO_FIRST_KEY_BLOCK;
    header.blockSize = header.deviceBlockSize = PAGE_SIZE;
    header.superblockChecksum = crc32c(CRC_START, superblock);
    header.state = state;
    header.compatibleFeatures = this.fileSystemOffset === 0 ? 0 : undo.UNDO_HAS_OFFSET;
    header.fileSystemOffset = this.fileSystemOffset;
    header.checksum = header.computeChecksum();
    this.writeAt(undo.UNDO_SUPERBLOCK_BLOCK, undo.withInvertedMagic(superblock));
    this.writeAt(0, header.bytes);
    fdatasyncSync(this.descriptor);
  }

  private writeAt(block: number, data: Uint8Array): void {
    for (let done = 0; done < data.length;) {
      done += writeSync(this.descriptor, data, done, data.length - done, block * PAGE_SIZE + done);
    }
  }

  private guarded<Result>(action: () => Result): Result {
    try {
      return action();
    } catch (error) {
      throw new WriteError(`cannot write the undo file ${this.path}: ${causeOf(error)}`, { cause: error });
    }
  }
}
