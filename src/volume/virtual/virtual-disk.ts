import { asWriteError, checkReadRange, checkWriteRange, type Device, WriteError } from "../../device/device.js";
import { type FileSpan, fileSpansOf } from "../../device/file-spans.js";
import { type ByteSpan, RangeList } from "../../device/range-list.js";
import type { HostFile } from "./host-file.js";
import { MissingDataSearch } from "./missing-data.js";

const BELOW = " That is a backing file of this image.";

/** A guest's bytes, which a container keeps in units of one size: clusters or blocks. */
export abstract class VirtualDisk implements Device {
  /** In bytes, where the container records it. */
  readonly sectorSize?: number;
  /** What shows through wherever this disk holds nothing. */
  protected backing: Device | undefined;
  /** A worker thread has no decoder for that, and so cannot read the disk. */
  readonly needsZstd: boolean = false;
  private readonly ownWarnings: string[] = [];
  private failure: Error | undefined = new WriteError("the virtual disk is open for reading only");

  constructor(
    readonly host: HostFile,
    readonly size: number,
    protected readonly unitSize: number,
  ) {}

  /** Tells the survey where each of the guest's bytes lies. */
  abstract findMissing(survey: MissingDataSearch): void;
  /** Where a unit lies in the file as it is, if it does. */
  protected abstract placeOf(unit: number): number | undefined;
  protected abstract writeInUnit(source: Uint8Array, position: number): void;
  /** Makes every write durable, and the tables that lead to it. */
  protected abstract commit(): void;
  /** Throws unless the tables are so sound that a write by them can harm nothing. */
  protected abstract audit(): void;

  /** What the user should know of a disk that can be read all the same. Each is a whole sentence. */
  get warnings(): readonly string[] {
    const below = this.backing instanceof VirtualDisk ? this.backing.warnings : [];
    return [...this.ownWarnings, ...below.map((text) => (text.endsWith(BELOW) ? text : text + BELOW))];
  }

  /**
   * The stretches of the guest's bytes that the tables put past the end of a file, in order. It reads every table, and
   * throws a ReadError if one cannot be read or they overlap.
   */
  missingSpans(): ByteSpan[] {
    const below = this.backing instanceof VirtualDisk ? this.backing.missingSpans() : [];
    const survey = new MissingDataSearch(this.host, { offset: 0, length: this.size }, new RangeList(below));
    this.findMissing(survey);
    return survey.spans;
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
      const first = Math.floor((position + start) / unitSize);
      const skipped = (position + start) % unitSize;
      const place = this.placeOf(first);
      end = start + unitSize - skipped;
      if (place === undefined) {
        this.readElsewhere(target.subarray(start, end), position + start);
        continue;
      }
      for (let next = 1; end < target.length && this.placeOf(first + next) === place + next * unitSize; next++)
        end += unitSize;
      this.host.readData(target.subarray(start, end), place + skipped);
    }
  }

  fileSpans(position: number, length: number): FileSpan[] {
    const { unitSize, host } = this;
    const spans: FileSpan[][] = [];
    for (let at = position, count; at < position + length; at += count) {
      const place = this.placeOf(Math.floor(at / unitSize));
      const skipped = at % unitSize;
      count = Math.min(unitSize - skipped, position + length - at);
      spans.push(place === undefined ? this.spansElsewhere(at, count) : fileSpansOf(host.file, place + skipped, count));
    }
    return spans.flat();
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

  /** For a part of a unit that has no place in the file. The backing file shows through, and may be shorter. */
  protected readElsewhere(target: Uint8Array, position: number): void {
    const backed = Math.max(0, (this.backing?.size ?? 0) - position);
    if (backed > 0) this.backing?.read(target.subarray(0, backed), position);
    target.fill(0, backed);
  }

  /** What `readElsewhere` reads. It is only read ahead, so it need not be exact. */
  protected spansElsewhere(position: number, length: number): FileSpan[] {
    return this.backing ? fileSpansOf(this.backing, position, length) : [];
  }

  protected warn(text: string): void {
    this.ownWarnings.push(text);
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
