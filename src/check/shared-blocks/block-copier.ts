import type { FileSystem } from "../../fs/file-system.js";

const BUFFER_BYTES = 512 << 10;

/** Copies blocks through one small buffer, joining those that follow on. */
export class BlockCopier {
  private readonly buffer = new Uint8Array(BUFFER_BYTES);
  private from = 0;
  private to = 0;
  private count = 0;

  constructor(private readonly fs: FileSystem) {}

  /** The copy is there only after `flush`. */
  add(from: number, to: number): void {
    const { count } = this;
    if (from !== this.from + count || to !== this.to + count || count * this.fs.blockSize === BUFFER_BYTES) {
      this.flush();
      [this.from, this.to] = [from, to];
    }
    this.count++;
  }

  flush(): void {
    const { fs, count } = this;
    this.count = 0;
    if (count > 0) fs.writeBlocks(this.to, fs.readBlocks(this.from, this.buffer.subarray(0, count * fs.blockSize)));
  }
}
