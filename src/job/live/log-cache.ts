import type { Device } from "../../device/device.js";

/** The most that is read at one go. */
export const MAX_WINDOW = 4 << 20;
const MIN_WINDOW = 64 << 10;

/**
 * Reads a log ahead in a few large windows. Each read waits its turn among the writer's, so with one for each block
 * the writer would win. Nothing that it has is older than the last `clear`.
 */
export class LogCache implements Device {
  readonly size: number;
  private readonly memory = new Uint8Array(2 * MAX_WINDOW);
  private windows: { readonly start: number; readonly bytes: Uint8Array }[] = [];
  private used = 0;
  private nextSize = 0;

  constructor(private readonly disk: Device) {
    this.size = disk.size;
  }

  /** The next read takes `expected` bytes, or only what it is asked for. Those after it take more and more. */
  clear(expected = 0): void {
    this.windows = [];
    this.used = 0;
    this.nextSize = expected;
  }

  read(target: Uint8Array, position: number): void {
    for (let done = 0; done < target.length;) {
      const at = position + done;
      const window =
        this.windows.findLast(({ start, bytes }) => at >= start && at < start + bytes.length) ??
        this.load(at, target.length - done);
      if (!window) return this.disk.read(target.subarray(done), at);
      const part = window.bytes.subarray(at - window.start, position + target.length - window.start);
      target.set(part, done);
      done += part.length;
    }
  }

  write(source: Uint8Array, position: number): void {
    this.disk.write(source, position);
  }

  sync(): void {
    this.disk.sync();
  }

  /** Nothing, if the memory is full. */
  private load(start: number, least: number): { start: number; bytes: Uint8Array } | undefined {
    const length = Math.max(least, Math.min(this.nextSize, MAX_WINDOW, this.size - start));
    if (this.used + length > this.memory.length) return undefined;
    const bytes = this.memory.subarray(this.used, this.used + length);
    this.disk.read(bytes, start);
    this.used += length;
    this.nextSize = Math.max(MIN_WINDOW, 2 * length);
    this.windows.push({ start, bytes });
    return { start, bytes };
  }
}
