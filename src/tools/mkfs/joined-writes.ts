import { checkWriteRange, type Device } from "../../device/device.js";

const RUN_SIZE = 1 << 20;
/** Enough for the inode table, the files' data and a stray write to go on side by side. */
const RUN_COUNT = 4;

interface JoinedRun {
  readonly buffer: Uint8Array;
  position: number;
  length: number;
  lastUse: number;
}

/** Joins small writes that follow one another into large ones. Nothing is sure to be written before `sync`. */
export class JoinedWrites implements Device {
  /** They never overlap. */
  private readonly runs: JoinedRun[] = Array.from({ length: RUN_COUNT }, () => ({
    buffer: new Uint8Array(RUN_SIZE),
    position: 0,
    length: 0,
    lastUse: 0,
  }));
  private writeCount = 0;

  constructor(private readonly base: Device) {}

  get size(): number {
    return this.base.size;
  }

  read(target: Uint8Array, position: number): void {
    this.drainOverlapping(position, target.length);
    this.base.read(target, position);
  }

  write(source: Uint8Array, position: number): void {
    checkWriteRange(this, position, source.length);
    this.drainOverlapping(position, source.length);
    if (source.length >= RUN_SIZE / 4) return this.base.write(source, position);
    const run = this.runFor(position);
    if (run.position + run.length !== position || run.length + source.length > RUN_SIZE) {
      this.drain(run);
      run.position = position;
    }
    run.buffer.set(source, run.length);
    run.length += source.length;
    run.lastUse = ++this.writeCount;
  }

  sync(): void {
    for (const run of this.runs) this.drain(run);
    this.base.sync();
  }

  /** The run that ends here, or else the one that has waited longest. */
  private runFor(position: number): JoinedRun {
    let oldest = this.runs[0];
    for (const run of this.runs) {
      if (run.position + run.length === position) return run;
      if (run.lastUse < oldest.lastUse) oldest = run;
    }
    return oldest;
  }

  private drainOverlapping(position: number, length: number): void {
    for (const run of this.runs)
      if (position < run.position + run.length && run.position < position + length) this.drain(run);
  }

  private drain(run: JoinedRun): void {
    if (run.length > 0) this.base.write(run.buffer.subarray(0, run.length), run.position);
    run.position += run.length;
    run.length = 0;
  }
}
