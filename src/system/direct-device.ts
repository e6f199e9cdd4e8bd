import { constants, closeSync, openSync } from "node:fs";
import type { Device } from "../device/device.js";
import { FileDevice } from "../device/file-device.js";

const PAGE_SIZE = 4096;
/** The allocator aligns memory at least this well. */
const ALIGNMENT_STEP = 8;

const isMisaligned = (error: unknown): boolean =>
  ((error as Error).cause as NodeJS.ErrnoException | undefined)?.code === "EINVAL";

function openUncached(path: string, writable: boolean): number | undefined {
  try {
    const access = writable ? constants.O_RDWR : constants.O_RDONLY;
    return constants.O_DIRECT ? openSync(path, access | constants.O_DIRECT) : undefined;
  } catch {
    return undefined;
  }
}

/** Reads and writes past the system's cache wherever the system allows that, so that a read sees the disk itself. */
export class DirectDevice implements Device {
  readonly size: number;
  private readonly cached: FileDevice;
  private readonly descriptor: number | undefined;
  private readonly uncached: FileDevice | undefined;
  private readonly memory: Uint8Array;
  /** Where in `memory` a transfer may start. JavaScript does not tell addresses, so this is found by trying. */
  private aligned = 0;

  constructor(
    { path, offset, length }: { readonly path: string; readonly offset?: number; readonly length?: number },
    writable: boolean,
    largestTransfer: number,
  ) {
    this.cached = FileDevice.open(path, { writable, offset, length });
    this.size = this.cached.size;
    this.memory = new Uint8Array(Math.max(largestTransfer, PAGE_SIZE) + PAGE_SIZE);
    this.descriptor = openUncached(path, writable);
    if (this.descriptor !== undefined) this.uncached = new FileDevice(this.descriptor, offset ?? 0, this.size);
    while (this.aligned < PAGE_SIZE && !this.canStartAt(this.aligned)) this.aligned += ALIGNMENT_STEP;
  }

  read(target: Uint8Array, position: number): void {
    const buffer = this.memory.subarray(this.aligned, this.aligned + target.length);
    this.transfer((device) => device.read(buffer, position));
    target.set(buffer);
  }

  write(source: Uint8Array, position: number): void {
    const buffer = this.memory.subarray(this.aligned, this.aligned + source.length);
    buffer.set(source);
    this.transfer((device) => device.write(buffer, position));
  }

  sync(): void {
    this.cached.sync();
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.cached.close();
  }

  private canStartAt(start: number): boolean {
    try {
      this.uncached?.read(this.memory.subarray(start, start + PAGE_SIZE), 0);
      return true;
    } catch (error) {
      return !isMisaligned(error);
    }
  }

  /** A transfer that is not made of whole sectors has to go through the cache. */
  private transfer(through: (device: Device) => void): void {
    try {
      through(this.uncached ?? this.cached);
    } catch (error) {
      if (!this.uncached || !isMisaligned(error)) throw error;
      through(this.cached);
    }
  }
}
