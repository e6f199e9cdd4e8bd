/** Finds the guest's bytes that are lost because a file of a virtual disk is cut short. */
import { readBytes } from "../../device/device.js";
import type { ByteSpan, RangeList } from "../../device/range-list.js";
import { viewOf } from "../../util/bytes.js";
import { damaged, type HostFile } from "./host-file.js";

/** The last one takes in all that would follow it, and what lies between. */
const MAX_SPANS = 1 << 20;
const ENTRIES_PER_READ = 8192;

export interface UnitTable {
  /** In the file. */
  readonly position: number;
  readonly count: number;
  readonly entrySize: number;
  /** How many of the guest's bytes an entry stands for. */
  readonly unitSize: number;
}

/** A walk through the tables of one file, in the guest's order. Offsets count from where that file's part starts. */
export class MissingDataSearch {
  private tableBytes = 0;

  constructor(
    private readonly host: HostFile,
    private readonly part: ByteSpan,
    private readonly missingInBacking: RangeList,
    readonly spans: ByteSpan[] = [],
  ) {}

  /** For a part of the disk that another file holds. */
  ofPart(host: HostFile, part: ByteSpan): MissingDataSearch {
    return new MissingDataSearch(host, part, this.missingInBacking, this.spans);
  }

  lost(offset: number, length: number): void {
    this.add(this.part.offset + offset, this.clipped(offset, length));
  }

  /** These bytes lie at `place` in the file, as they are. */
  stored(offset: number, length: number, place: number): void {
    const present = Math.max(0, this.host.size - place);
    if (present < length) this.lost(offset + present, length - present);
  }

  /** The backing file shows through here, if there is one. */
  absent(offset: number, length: number): void {
    if (this.missingInBacking.spans.length === 0) return;
    for (const span of this.missingInBacking.within(this.part.offset + offset, this.clipped(offset, length)))
      this.add(span.offset, span.length);
  }

  /** Visits each entry that the file still has, with the offset that it stands for. What the others map is lost. */
  walk(table: UnitTable, start: number, visit: (entries: DataView, at: number, offset: number) => void): void {
    const { host } = this;
    const { position, entrySize, unitSize } = table;
    const count = Math.min(table.count, Math.ceil((this.part.length - start) / unitSize));
    const present = Math.max(0, Math.min(count, Math.floor((host.size - position) / entrySize)));
    // Entries that all lead to one table would make the work grow with the square of the file's size.
    this.tableBytes += present * entrySize;
    if (this.tableBytes > host.size) throw damaged("its tables overlap");
    for (let first = 0; first < present; first += ENTRIES_PER_READ) {
      const some = Math.min(ENTRIES_PER_READ, present - first);
      const entries = viewOf(readBytes(host.device, position + first * entrySize, some * entrySize));
      for (let index = 0; index < some; index++) visit(entries, index * entrySize, start + (first + index) * unitSize);
    }
    this.lost(start + present * unitSize, (count - present) * unitSize);
  }

  private clipped(offset: number, length: number): number {
    return Math.min(length, this.part.length - offset);
  }

  private add(offset: number, length: number): void {
    const { spans } = this;
    if (length <= 0) return;
    const last = spans.at(-1);
    if (last && (last.offset + last.length === offset || spans.length === MAX_SPANS))
      spans[spans.length - 1] = { offset: last.offset, length: offset + length - last.offset };
    else spans.push({ offset, length });
  }
}
