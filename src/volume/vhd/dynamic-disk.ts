/** A dynamic VHD virtual disk. Each block has a bitmap, and a sector whose bit is clear reads as zeros. */
import { type FileSpan, fileSpansOf } from "../../device/file-spans.js";
import { roundUp } from "../../util/bytes.js";
import { checkBlockTable } from "../virtual/block-table.js";
import { damaged, type HostFile } from "../virtual/host-file.js";
import { ReadOnlyDisk } from "../virtual/read-only-disk.js";
import { cutShort, readOnly, type Refusal } from "../virtual/refusal.js";
import type { MissingDataSearch, UnitTable } from "../virtual/missing-data.js";
import * as vhd from "./format.js";
import { readDynamicHeader } from "./headers.js";

const { ENTRY_SIZE, SECTOR } = vhd;
const FIRST_BIT = 0x80;

const byteIn = (entries: DataView, at: number): number => entries.getUint8(at);

/** Unless it is told otherwise, qemu-img may go by the geometry, and so drop the disk's end or round a new one up. */
function refusalFor({ size, cylinders, heads, sectorsPerTrack }: vhd.Footer): Refusal {
  const agrees = cylinders * heads * sectorsPerTrack * SECTOR === size;
  const source = agrees ? "-f vpc FILE" : "--image-opts driver=vpc,force_size_calc=current_size,file.filename=FILE";
  return readOnly("dynamic VHD", source, "-O vpc -o force_size=on new.vhd");
}

export class DynamicVhdDisk extends ReadOnlyDisk {
  private readonly table: UnitTable;
  private readonly bitmapSize: number;

  /** The size is the footer's own. Its geometry is rounded down, and ends at 127 GiB. */
  constructor(host: HostFile, footer: vhd.Footer) {
    const { tableOffset, blockCount, blockSize } = readDynamicHeader(host, footer);
    super(host, footer.size, blockSize, refusalFor(footer));
    this.table = { position: tableOffset, count: blockCount, entrySize: ENTRY_SIZE, unitSize: blockSize };
    this.bitmapSize = roundUp(blockSize / SECTOR / 8, SECTOR);
    checkBlockTable(this.table, footer.size, vhd.FOOTER_SIZE);
  }

  findMissing(survey: MissingDataSearch): void {
    survey.walk(this.table, 0, (entries, at, offset) => {
      const entry = vhd.vhdEntryIn(entries, at);
      if (entry !== vhd.ABSENT) survey.stored(offset, this.unitSize, entry * SECTOR + this.bitmapSize);
    });
  }

  /** qemu-img does not open one that is cut short. */
  protected override audit(): never {
    const { host, table, unitSize, bitmapSize } = this;
    let end = 0;
    for (let block = 0; block < table.count; block++) {
      const entry = this.entryOf(block);
      if (entry !== vhd.ABSENT) end = Math.max(end, entry * SECTOR + bitmapSize + unitSize);
    }
    if (end > host.size && end <= host.size + table.count * (bitmapSize + unitSize)) throw cutShort("VHD", end);
    return super.audit();
  }

  /** No block can be read without its bitmap. */
  protected placeOf(): undefined {
    return undefined;
  }

  protected override readElsewhere(target: Uint8Array, position: number): void {
    const { host, unitSize } = this;
    const block = Math.floor(position / unitSize);
    const entry = this.entryOf(block);
    if (entry === vhd.ABSENT) return super.readElsewhere(target, position);
    if (entry === 0) throw damaged(`the entry of block ${block} is invalid`);
    const bitmap = entry * SECTOR;
    const start = position % unitSize;
    host.readData(target, bitmap + this.bitmapSize + start);
    for (let sector = Math.floor(start / SECTOR); sector * SECTOR < start + target.length; sector++) {
      const isWritten = host.entryAt(bitmap + (sector >> 3), 1, byteIn) & (FIRST_BIT >> (sector & 7));
      if (!isWritten) target.fill(0, Math.max(0, sector * SECTOR - start), (sector + 1) * SECTOR - start);
    }
  }

  protected override spansElsewhere(position: number, length: number): FileSpan[] {
    const entry = this.entryOf(Math.floor(position / this.unitSize));
    if (entry === vhd.ABSENT) return super.spansElsewhere(position, length);
    return fileSpansOf(this.host.file, entry * SECTOR + this.bitmapSize + (position % this.unitSize), length);
  }

  private entryOf(block: number): number {
    return this.host.entryAt(this.table.position + block * ENTRY_SIZE, ENTRY_SIZE, vhd.vhdEntryIn);
  }
}
