import { type Device, ReadError } from "../device/device.js";
import { Overlay, PAGE_SIZE } from "../device/overlay.js";
import type { Spill } from "../device/page-pool.js";
import type { RangeList } from "../device/range-list.js";
import { unless } from "../util/attempt.js";
import { isZero } from "../util/bytes.js";
import type { Write } from "./restoration.js";

/** Reads as zeros what cannot be read, or never was. */
export class ZeroFillingDevice implements Device {
  readonly size: number;
  /** Whether what is read now is metadata. */
  readsMetadata = true;
  /** For each position, how many bytes of metadata there were never read, but are not zeros. */
  readonly leftOvers = new Map<number, number>();

  constructor(
    private readonly base: Device,
    private readonly unread: RangeList | undefined,
  ) {
    this.size = base.size;
  }

  read(target: Uint8Array, position: number): void {
    if (!this.tryRead(target, position)) {
      for (let done = 0; done < target.length; done += PAGE_SIZE) {
        const page = target.subarray(done, done + PAGE_SIZE);
        if (!this.tryRead(page, position + done)) page.fill(0);
      }
    }
    for (const { offset, length } of this.unread?.within(position, target.length) ?? []) {
      const part = target.subarray(offset - position, offset - position + length);
      if (this.readsMetadata && !isZero(part))
        this.leftOvers.set(offset, Math.max(length, this.leftOvers.get(offset) ?? 0));
      part.fill(0);
    }
  }

  write(): never {
    throw new Error("salvage writes only its draft");
  }

  sync(): void {
    // Nothing is written.
  }

  lacks(position: number, length: number): boolean {
    return (this.unread?.within(position, length).length ?? 0) > 0 || !this.tryRead(new Uint8Array(length), position);
  }

  private tryRead(target: Uint8Array, position: number): boolean {
    return unless(ReadError, () => (this.base.read(target, position), true)) ?? false;
  }
}

/** The device as it would be with every restoration so far. It hands over the writes of each. */
export class DraftDevice extends Overlay {
  private readonly zeroFilling: ZeroFillingDevice;
  private readonly writes: Write[] = [];

  constructor(device: Device, unread: RangeList | undefined, spill?: Spill) {
    const zeroFilling = new ZeroFillingDevice(device, unread);
    super(zeroFilling, spill);
    this.zeroFilling = zeroFilling;
  }

  get wipes(): Write[] {
    return Array.from(this.zeroFilling.leftOvers, ([position, length]) => ({
      position,
      bytes: new Uint8Array(length),
    }));
  }

  override write(source: Uint8Array, position: number): void {
    super.write(source, position);
    this.writes.push({ position, bytes: new Uint8Array(source) });
  }

  /** Shows a repair that the passes will make. It is no part of a restoration. */
  assume(source: Uint8Array, position: number): void {
    super.write(source, position);
  }

  /** Whether any of a stretch reads as zeros only because it cannot be read, or never was. */
  lacks(position: number, length: number): boolean {
    return this.zeroFilling.lacks(position, length);
  }

  /** Those since the last call. */
  takeWrites(): Write[] {
    return this.writes.splice(0);
  }

  /** For reading blocks that may be anything, such as a file's data. */
  browse<Result>(action: () => Result): Result {
    this.zeroFilling.readsMetadata = false;
    try {
      return action();
    } finally {
      this.zeroFilling.readsMetadata = true;
    }
  }
}
