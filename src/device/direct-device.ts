import { closeSync, constants, fstatSync, openSync } from "node:fs";
import { orNothing } from "../util/attempt.js";
import { roundUp } from "../util/bytes.js";
import { checkReadRange, checkWriteRange, codeOf, type Device } from "./device.js";
import { FileDevice } from "./file-device.js";

/** A multiple of every sector size. */
const ALIGNMENT = 4096;
/** The allocator aligns memory at least this well. */
const ALIGNMENT_STEP = 8;
const MAX_TRANSFER = 256 << 10;

/** Transfers are synchronous, so one buffer serves all. */
let shared: Uint8Array | undefined;
/** The offset in that buffer that was last found to be aligned. Each wrong try costs an exception. */
let lastAligned = 0;

/** The same file past the cache, and from its very start. Nothing where the system does not allow that. */
function openUncached({ openedBy: path, descriptor, isWritable }: FileDevice): FileDevice | undefined {
  if (path === undefined || !constants.O_DIRECT) return undefined;
  const flags = (isWritable ? constants.O_RDWR : constants.O_RDONLY) | constants.O_DIRECT;
  const uncached = orNothing(() => openSync(path, flags));
  if (uncached === undefined) return undefined;
  const [one, other] = [descriptor, uncached].map((each) => fstatSync(each, { bigint: true }));
  if (one.dev === other.dev && one.ino === other.ino) return new FileDevice(uncached, 0, Infinity);
  closeSync(uncached);
  return undefined;
}

/** Reads and writes past the system's cache wherever the system allows that, so that a read sees the disk itself. */
export class DirectDevice implements Device {
  readonly size: number;
  private readonly uncached: FileDevice | undefined;
  private readonly memory = (shared ??= new Uint8Array(MAX_TRANSFER + 3 * ALIGNMENT));
  /** Where in `memory` a transfer may start. JavaScript does not tell addresses, so this is found by trying. */
  private aligned = lastAligned;

  /** `cached` stays its caller's to close. */
  constructor(private readonly cached: FileDevice) {
    this.size = cached.size;
    const uncached = (this.uncached = openUncached(cached));
    for (let tried = 0; uncached && tried < ALIGNMENT && !this.canStartHere(uncached); tried += ALIGNMENT_STEP)
      this.aligned = (this.aligned + ALIGNMENT_STEP) % ALIGNMENT;
    lastAligned = this.aligned;
  }

  read(target: Uint8Array, position: number): void {
    checkReadRange(this, position, target.length);
    for (let done = 0; done < target.length; done += MAX_TRANSFER) {
      const piece = target.subarray(done, done + MAX_TRANSFER);
      if (!this.readSectors(piece, position + done, 1) && !this.readSectors(piece, position + done, ALIGNMENT))
        this.cached.read(piece, position + done);
    }
  }

  /** What is not made of whole sectors goes through the cache, as the rest of a sector may be another's. */
  write(source: Uint8Array, position: number): void {
    checkWriteRange(this, position, source.length);
    for (let done = 0; done < source.length; done += MAX_TRANSFER) {
      const piece = source.subarray(done, done + MAX_TRANSFER);
      const buffer = this.buffer(piece.length);
      buffer.set(piece);
      if (!this.tryUncached((file) => file.write(buffer, this.cached.offset + position + done)))
        this.cached.write(piece, position + done);
    }
  }

  sync(): void {
    this.cached.sync();
  }

  close(): void {
    this.uncached?.close();
  }

  private buffer(length: number): Uint8Array {
    return this.memory.subarray(this.aligned, this.aligned + length);
  }

  /** Widens the read to multiples of `unit`. Returns whether the system took it. */
  private readSectors(target: Uint8Array, position: number, unit: number): boolean {
    const wanted = this.cached.offset + position;
    const start = wanted - (wanted % unit);
    const end = roundUp(wanted + target.length, unit);
    const buffer = this.buffer(end - start);
    if (end > this.cached.offset + this.size || !this.tryUncached((file) => file.read(buffer, start))) return false;
    target.set(buffer.subarray(wanted - start, wanted - start + target.length));
    return true;
  }

  private canStartHere(uncached: FileDevice): boolean {
    try {
      uncached.read(this.buffer(ALIGNMENT), 0);
      return true;
    } catch (error) {
      return codeOf(error) !== "EINVAL";
    }
  }

  /** Returns false if the transfer has to go another way, as it is not aligned. */
  private tryUncached(transfer: (uncached: FileDevice) => void): boolean {
    try {
      if (this.uncached) transfer(this.uncached);
      return this.uncached !== undefined;
    } catch (error) {
      if (codeOf(error) === "EINVAL") return false;
      throw error;
    }
  }
}
