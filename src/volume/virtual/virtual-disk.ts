import { asWriteError, checkReadRange, checkWriteRange, type Device, WriteError } from "../../device/device.js";
import type { ByteSpan } from "../../device/range-list.js";
import type { HostFile } from "./host-file.js";

/** A guest's bytes, which a container keeps in units of one size: clusters or blocks. */
export abstract class VirtualDisk implements Device {
  /** In bytes, where the container records it. */
  readonly sectorSize?: number;
  /** What shows through wherever this disk holds nothing. */
  protected backing: Device | undefined;
  /** A worker thread has no decoder for that, and so cannot read the disk. */
  readonly needsZstd: boolean = false;
  private failure: Error | undefined = new WriteError("the virtual disk is open for reading only");

  constructor(
    readonly host: HostFile,
    readonly size: number,
    protected readonly unitSize: number,
  ) {}

  /** Where a unit lies in the file as it is, if it does. */
  protected abstract placeOf(unit: number): number | undefined;
  /** For a part of a unit that has no such place. */
  protected abstract readElsewhere(target: Uint8Array, position: number): void;
  protected abstract writeInUnit(source: Uint8Array, position: number): void;
  /** Makes every write durable, and the tables that lead to it. */
  protected abstract commit(): void;
  /** Throws unless the tables are so sound that a write by them can harm nothing. */
  protected abstract audit(): void;

  /** The stretches of the guest's bytes that the tables put past the end of a file. It reads every table. */
  missingSpans(): ByteSpan[] {
    return [];
  }

  allowWrites(): void {
    this.audit();
    this.failure = undefined;
  }

  /** Units that lie in a row are read at once. */
  read(target: Uint8Array, position: number): void {
    checkReadRange(this, position, target.length);
    const { unitSize } = this;
    for (let start = 0, end; start < target.length; start = end) {
      const [first, skipped] = [Math.floor((position + start) / unitSize), (position + start) % unitSize];
      const place = this.placeOf(first);
      end = start + unitSize - skipped;
      if (place === undefined) {
        this.readElsewhere(target.subarray(start, end), position + start);
        continue;
      }
      for (let next = 1; end < target.length && this.placeOf(first + next) === place + next * unitSize; next++)
        end += unitSize;
      const part = target.subarray(start, end);
      this.host.expect("some data", place + skipped, part.length);
      this.host.device.read(part, place + skipped);
    }
  }

  write(source: Uint8Array, position: number): void {
    checkWriteRange(this, position, source.length);
    this.changing(() => {
      for (let start = 0, end; start < source.length; start = end) {
        end = start + this.unitSize - ((position + start) % this.unitSize);
        this.writeInUnit(source.subarray(start, end), position + start);
      }
    });
  }

  sync(): void {
    this.changing(() => this.commit());
  }

  /** After a failure the tables in memory may be half changed, so none of them may reach the file. */
  private changing(change: () => void): void {
    if (this.failure) throw this.failure;
    try {
      change();
    } catch (error) {
      throw (this.failure = asWriteError(error));
    }
  }
}
