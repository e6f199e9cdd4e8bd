import { checkReadRange, type Device, WriteError } from "../../device/device.js";
import { RangeList } from "../../device/range-list.js";

export const PATCH_SIZE = 4096;

/** A file as it would be after some writes, which stay in memory. Where it is longer than the real one, it has zeros. */
export class PatchedFile implements Device {
  /** `patches` are by their positions, which are multiples of their size. They lie over the `zeroed` stretches. */
  constructor(
    private readonly file: Device,
    readonly size: number,
    private readonly zeroed = new RangeList([]),
    private readonly patches: ReadonlyMap<number, Uint8Array> = new Map(),
  ) {}

  read(target: Uint8Array, position: number): void {
    checkReadRange(this, position, target.length);
    const stored = Math.max(0, this.file.size - position);
    if (stored > 0) this.file.read(target.subarray(0, stored), position);
    target.fill(0, stored);
    for (const { offset, length } of this.zeroed.within(position, target.length))
      target.fill(0, offset - position, offset - position + length);
    const end = position + target.length;
    for (let start = position - (position % PATCH_SIZE); start < end; start += PATCH_SIZE) {
      const from = Math.max(start, position);
      const patch = this.patches.get(start);
      if (patch) target.set(patch.subarray(from - start, end - start), from - position);
    }
  }

  write(): never {
    throw new WriteError("the virtual disk is open for reading only");
  }

  sync(): void {}
}
