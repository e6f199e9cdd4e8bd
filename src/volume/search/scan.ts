/** Reads a stretch of a disk from end to end, and looks at the start of every sector. */
import { viewOf } from "../../util/bytes.js";
import { SECTOR_SIZE } from "../../format/inode/inode.js";
import { SUPERBLOCK_FIELDS, SUPERBLOCK_MAGIC } from "../../format/superblock/superblock.js";
import { tolerantly } from "../../fs/errors.js";
import type { Findings } from "./findings.js";
import { mayStartHeader } from "./headers.js";

/** A read that fails is made again in pieces of the next size. Linux's cache reads no less than the last. */
const READ_SIZES = [1 << 20, 1 << 16, 1 << 12];
const [MAGIC_OFFSET] = SUPERBLOCK_FIELDS.magic;

export class SectorScan {
  /** All before this byte has been searched. */
  position: number;
  unreadableBytes = 0;
  private readonly buffer = new Uint8Array(READ_SIZES[0]);
  private readonly view = viewOf(this.buffer);
  private readonly end: number;

  constructor(
    private readonly findings: Findings,
    start = 0,
    length = Infinity,
  ) {
    this.position = start;
    this.end = Math.min(start + length, findings.device.size);
  }

  /** Each step makes one read, so that the caller can show progress, and stop, on a disk that is slow to fail too. */
  *steps(end = this.end, level = 0): Generator<undefined> {
    while (this.position < end) {
      const { position } = this;
      const bytes = this.buffer.subarray(0, Math.min(READ_SIZES[level], end - position));
      const wasRead = tolerantly(() => (this.findings.device.read(bytes, position), true));
      if (!wasRead && level + 1 < READ_SIZES.length) {
        yield* this.steps(position + bytes.length, level + 1);
        continue;
      }
      if (wasRead) this.lookAt(bytes.length);
      else this.unreadableBytes += bytes.length;
      this.position += bytes.length;
      yield;
    }
  }

  finish(): void {
    for (const steps = this.steps(); !steps.next().done;);
  }

  private lookAt(length: number): void {
    const { view, findings, position } = this;
    for (let at = 0; at + SECTOR_SIZE <= length; at += SECTOR_SIZE) {
      if (view.getUint16(at + MAGIC_OFFSET, true) === SUPERBLOCK_MAGIC) findings.trySuperblock(position + at);
      if (mayStartHeader(view, at)) findings.tryHeader(position + at);
    }
  }
}
