import { checkReadRange, checkWriteRange, type Device } from "./device.js";
import { type FileSpan, fileSpansOf } from "./file-spans.js";

/** A stretch of a device, through which nothing outside it can be reached. */
export class Slice implements Device {
  readonly size: number;

  constructor(
    private readonly base: Device,
    readonly offset: number,
    length = Infinity,
  ) {
    this.size = Math.max(0, Math.min(length, base.size - offset));
  }

  read(target: Uint8Array, position: number): void {
    checkReadRange(this, position, target.length);
    this.base.read(target, this.offset + position);
  }

  fileSpans(position: number, length: number): FileSpan[] {
    return fileSpansOf(this.base, this.offset + position, length);
  }

  write(source: Uint8Array, position: number): void {
    checkWriteRange(this, position, source.length);
    this.base.write(source, this.offset + position);
  }

  sync(): void {
    this.base.sync();
  }
}
