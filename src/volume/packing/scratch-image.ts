import { closeSync, ftruncateSync } from "node:fs";
import { tmpdir } from "node:os";
import { setImmediate } from "node:timers/promises";
import { causeOf, OperationalError } from "../../device/device.js";
import { FileDevice, openNameless } from "../../device/file-device.js";
import { sameBytes } from "../../util/bytes.js";
import { SCRATCH_VARIABLE } from "../../util/host-commands.js";
import { formatSize } from "../../util/size.js";

/** The unit in which zeros are left as holes. */
const PAGE = 4096;
const ZEROS = new Uint8Array(PAGE);

/** A sparse file that an image is unpacked into, from start to end. It has no name, so no kill can leave it behind. */
export class ScratchImage {
  private size = 0;
  private readonly folder = tmpdir();
  private readonly file: FileDevice;

  /** `warn` is told what is wrong with a packed file that can be unpacked all the same. */
  constructor(
    private readonly limit: number,
    readonly warn: (text: string) => void,
  ) {
    const descriptor = this.attempt(() => openNameless(this.folder));
    this.file = new FileDevice(descriptor, 0, limit);
  }

  /** Refuses an image that will not fit, before the work is done. */
  expect(size: number): void {
    if (size > this.limit)
      throw new OperationalError(
        `it unpacks to more than the limit of ${formatSize(this.limit)}; raise that with --max-unpacked (maxUnpackedBytes in the library), or unpack it yourself`,
      );
  }

  /** Adds each piece, with a turn for the event loop after it. A number stands for that many zeros. */
  async fill(pieces: Iterable<Uint8Array | number>, signal?: AbortSignal): Promise<void> {
    for (const piece of pieces) {
      if (typeof piece === "number") this.skip(piece);
      else this.append(piece);
      await setImmediate();
      signal?.throwIfAborted();
    }
  }

  private skip(length: number): void {
    this.expect((this.size += length));
  }

  append(bytes: Uint8Array): void {
    const position = this.size;
    this.skip(bytes.length);
    let start = 0;
    const writeUpTo = (end: number): void =>
      this.attempt(() => this.file.write(bytes.subarray(start, end), position + start));
    for (let page = 0; page < bytes.length; page += PAGE) {
      const piece = bytes.subarray(page, page + PAGE);
      if (!sameBytes(piece, ZEROS.subarray(0, piece.length))) continue;
      if (page > start) writeUpTo(page);
      start = page + piece.length;
    }
    if (start < bytes.length) writeUpTo(bytes.length);
  }

  /** The image, which the caller is to close. */
  finish(): FileDevice {
    this.attempt(() => ftruncateSync(this.file.descriptor, this.size));
    return new FileDevice(this.file.descriptor, 0, this.size);
  }

  discard(): void {
    closeSync(this.file.descriptor);
  }

  private attempt<Result>(act: () => Result): Result {
    try {
      return act();
    } catch (error) {
      const cause = causeOf((error as Error).cause ?? error);
      throw new OperationalError(
        `cannot unpack it into ${this.folder}: ${cause}; ${SCRATCH_VARIABLE} can name another folder`,
      );
    }
  }
}
