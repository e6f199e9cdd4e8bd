import type { Device } from "../../device/device.js";

const CHUNK_SIZE = 128 << 10;
const CHUNKS = 16;
/** A look at a quiet log, or at a single transaction, reads no more than it asks for. */
const PLAIN_READS = 3;

/** Saves a disk the many small reads of a log with short transactions. What it has is as old as the last `clear`, at most. */
export class LogCache implements Device {
  readonly size: number;
  private readonly memory = new Uint8Array(CHUNKS * CHUNK_SIZE);
  /** The number of the chunk in each slot. */
  private readonly numbers = new Float64Array(CHUNKS).fill(-1);
  private reads = 0;

  constructor(private readonly disk: Device) {
    this.size = disk.size;
  }

  clear(): void {
    this.numbers.fill(-1);
    this.reads = 0;
  }

  read(target: Uint8Array, position: number): void {
    const number = Math.floor(position / CHUNK_SIZE);
    const skipped = position % CHUNK_SIZE;
    const fits = skipped + target.length <= CHUNK_SIZE && (number + 1) * CHUNK_SIZE <= this.size;
    if (++this.reads <= PLAIN_READS || !fits) return this.disk.read(target, position);
    const slot = number % CHUNKS;
    const chunk = this.memory.subarray(slot * CHUNK_SIZE, (slot + 1) * CHUNK_SIZE);
    if (this.numbers[slot] !== number) this.disk.read(chunk, number * CHUNK_SIZE);
    this.numbers[slot] = number;
    target.set(chunk.subarray(skipped, skipped + target.length));
  }

  write(source: Uint8Array, position: number): void {
    this.disk.write(source, position);
  }

  sync(): void {
    this.disk.sync();
  }
}
