import { checkReadRange, checkWriteRange, type Device } from "./device.js";

/** An image held in memory. */
export class MemoryDevice implements Device {
  constructor(readonly bytes: Uint8Array) {}

  get size(): number {
    return this.bytes.length;
  }

  read(target: Uint8Array, position: number): void {
    checkReadRange(this, position, target.length);
    target.set(this.bytes.subarray(position, position + target.length));
  }

  write(source: Uint8Array, position: number): void {
    checkWriteRange(this, position, source.length);
    this.bytes.set(source, position);
  }

  sync(): void {
    // Memory has nowhere further to go.
  }
}
