import { constants, openSync } from "node:fs";
import { causeOf, checkReadRange, checkWriteRange, type Device, OperationalError } from "../device/device.js";
import { FileDevice } from "../device/file-device.js";
import { roundUp } from "../format/bytes.js";

const ALIGNMENT = 4096;
const WASM_PAGE = 65536;
const BUFFER_SIZE = 1 << 20;

declare const WebAssembly: { Memory: new (size: { initial: number }) => { buffer: ArrayBuffer } };

/** Reads and writes past the kernel's cache, which takes aligned positions, lengths and memory. */
export class DirectDevice implements Device {
  readonly size: number;
  private readonly file: FileDevice;
  /** WebAssembly's is the only memory in Node that starts on a page. */
  private readonly buffer = new Uint8Array(new WebAssembly.Memory({ initial: BUFFER_SIZE / WASM_PAGE }).buffer);

  /** `cached` is the same file, opened in the usual way. */
  constructor(path: string, cached: FileDevice, writable: boolean) {
    try {
      const descriptor = openSync(path, (writable ? constants.O_RDWR : constants.O_RDONLY) | constants.O_DIRECT);
      this.file = new FileDevice(descriptor, cached.offset, (this.size = cached.size));
    } catch (error) {
      throw new OperationalError(`cannot open ${path} for direct I/O: ${causeOf(error)}`, { cause: error });
    }
  }

  read(target: Uint8Array, position: number): void {
    checkReadRange(this, position, target.length);
    for (const { window, start, wanted, done } of this.windows(position, target.length)) {
      this.file.read(window, start);
      target.set(wanted, done);
    }
  }

  write(source: Uint8Array, position: number): void {
    checkWriteRange(this, position, source.length);
    for (const { window, start, wanted, done } of this.windows(position, source.length)) {
      if (wanted.length < window.length) this.file.read(window, start);
      wanted.set(source.subarray(done, done + wanted.length));
      this.file.write(window, start);
    }
  }

  sync(): void {
    this.file.sync();
  }

  close(): void {
    this.file.close();
  }

  /** The aligned stretches that cover a transfer, each with the part of it that is wanted. */
  private *windows(
    position: number,
    length: number,
  ): Generator<{ window: Uint8Array; start: number; wanted: Uint8Array; done: number }> {
    const end = position + length;
    for (let start = position - (position % ALIGNMENT); start < end; start += BUFFER_SIZE) {
      const window = this.buffer.subarray(0, Math.min(roundUp(end, ALIGNMENT), this.size) - start);
      const first = Math.max(position, start);
      yield { window, start, wanted: window.subarray(first - start, end - start), done: first - position };
    }
  }
}
