/**
 * A fixed or dynamic VHDX virtual disk. A new block goes to the end of the file, and is durable before its entry is
 * written. An entry lies within one sector, so no log is needed, and a crash never leaves one to replay.
 */
import { getBuiltinModule } from "node:process";
import { isZero, roundUp, sameBytes } from "../../util/bytes.js";
import * as vhdx from "./format.js";
import { changedBehindOurBack, damaged, type HostFile } from "../virtual/host-file.js";
import { type FileRange, readVhdxHeader, readVhdxLayout, type VhdxLayout } from "./layout.js";
import { LOG_WARNINGS, refuseOpenLog } from "./open-log.js";
import { cutShort } from "../virtual/refusal.js";
import type { MissingDataSearch } from "../virtual/missing-data.js";
import { VirtualDisk } from "../virtual/virtual-disk.js";

const { ALIGNMENT, BLOCK_ENTRY_SIZE, GUID_SIZE, HeaderGuid, MAX_FILE_SIZE } = vhdx;
/** A file is longer than its guest's data by its tables, and by the blocks that it has freed. */
const MAX_OVERHEAD = 1 << 30;

export class VhdxDisk extends VirtualDisk {
  override readonly sectorSize: number;
  private readonly layout: VhdxLayout;
  private readonly blockCount: number;
  private readonly blocksPerBitmap: number;
  /** The places of the blocks whose entries are not written yet. */
  private readonly added = new Map<number, number>();
  private hasRenewedHeaders = false;

  constructor(host: HostFile) {
    const layout = readVhdxLayout(host);
    super(host, layout.size, layout.blockSize);
    this.layout = layout;
    this.sectorSize = layout.sectorSize;
    this.blockCount = Math.ceil(layout.size / layout.blockSize);
    this.blocksPerBitmap = (vhdx.SECTORS_PER_BITMAP * layout.sectorSize) / layout.blockSize;
    const { offset, length } = layout.blockTable;
    if (this.entryOf(this.blockCount - 1) + BLOCK_ENTRY_SIZE > offset + length)
      throw damaged("its block table is too small for its size");
    if (layout.log.kind !== "closed") this.warn(LOG_WARNINGS[layout.log.kind]);
  }

  findMissing(survey: MissingDataSearch): void {
    const { unitSize, blocksPerBitmap: count } = this;
    for (let block = 0; block < this.blockCount; block += count) {
      const chunk = { position: this.entryOf(block), count, entrySize: BLOCK_ENTRY_SIZE, unitSize };
      survey.walk(chunk, block * unitSize, (entries, at, offset) => {
        const { state, offset: place } = vhdx.blockIn(entries, at);
        if (state === vhdx.BlockState.present) survey.stored(offset, unitSize, place);
      });
    }
  }

  protected placeOf(block: number): number | undefined {
    const { state, offset } = this.host.entryAt(this.entryOf(block), BLOCK_ENTRY_SIZE, vhdx.blockIn);
    if (state <= vhdx.BlockState.unmapped || state === vhdx.BlockState.oldUnmapped) return this.added.get(block);
    if (state !== vhdx.BlockState.present || offset === 0) throw damaged(`the entry of block ${block} is invalid`);
    return offset;
  }

  protected writeInUnit(source: Uint8Array, position: number): void {
    const { host, unitSize } = this;
    const block = Math.floor(position / unitSize);
    let place = this.placeOf(block);
    if (place === undefined && isZero(source)) return;
    if (!this.hasRenewedHeaders) this.renewHeaders(source);
    if (place === undefined) {
      place = roundUp(host.size, ALIGNMENT);
      host.growTo(place + unitSize);
      this.added.set(block, place);
    }
    host.device.write(source, place + (position % unitSize));
  }

  protected commit(): void {
    const { host, added } = this;
    host.device.sync();
    if (added.size === 0) return;
    this.expectOurHeader();
    for (const [block, place] of added) host.device.write(vhdx.entryForBlockAt(place), this.entryOf(block));
    host.device.sync();
    host.forgetTables();
    added.clear();
  }

  /** No two blocks or regions may share a part of the file. */
  protected audit(): void {
    const { host, unitSize } = this;
    const size = this.sizeBeforeCut();
    // The next run says how to replay a log, which cannot be done before.
    if (size !== undefined) throw cutShort("VHDX", size);
    refuseOpenLog(this.layout.log, host);
    if (host.size > MAX_FILE_SIZE) throw damaged("its file is over the limit of 128 TiB");
    const taken = new Uint8Array(Math.ceil(host.size / ALIGNMENT));
    const take = (what: string, { offset, length }: FileRange): void => {
      host.expect(what, offset, length);
      const stretch = taken.subarray(Math.floor(offset / ALIGNMENT), Math.ceil((offset + length) / ALIGNMENT));
      if (stretch.includes(1)) throw damaged(`${what} overlaps something else`);
      stretch.fill(1);
    };
    for (const region of [{ offset: 0, length: ALIGNMENT }, ...this.layout.regions]) take("a region", region);
    for (let block = 0; block < this.blockCount; block++) {
      const offset = this.placeOf(block);
      if (offset !== undefined) take("a block", { offset, length: Math.min(unitSize, this.size - block * unitSize) });
    }
  }

  /** The size that would hold every block, if the file is shorter. Nothing if it can never have been that long. */
  private sizeBeforeCut(): number | undefined {
    const { host, unitSize } = this;
    const { log } = this.layout;
    let end = log.kind === "applied" ? log.flushedSize : 0;
    let wholeEnd = end;
    for (let block = 0; block < this.blockCount; block++) {
      const offset = this.placeOf(block);
      if (offset === undefined) continue;
      end = Math.max(end, offset + Math.min(unitSize, this.size - block * unitSize));
      wholeEnd = Math.max(wholeEnd, offset + unitSize);
    }
    return end > host.size && end <= host.size + this.size + MAX_OVERHEAD ? wholeEnd : undefined;
  }

  private entryOf(block: number): number {
    return this.layout.blockTable.offset + (block + Math.floor(block / this.blocksPerBitmap)) * BLOCK_ENTRY_SIZE;
  }

  private expectOurHeader(): void {
    if (!sameBytes(readVhdxHeader(this.host).header.bytes, this.layout.header.bytes)) throw changedBehindOurBack();
  }

  /**
   * New GUIDs tell a differencing child that its parent has changed. They are a hash of the old ones and of the first
   * write, so that a repair stays reproducible. The older header goes first, and one of the two is always whole.
   */
  private renewHeaders(firstWrite: Uint8Array): void {
    const { header, slot } = this.layout;
    this.expectOurHeader();
    const hash = getBuiltinModule("node:crypto").createHash("sha256").update(header.bytes).update(firstWrite).digest();
    header.bytes.set(hash.subarray(0, GUID_SIZE), HeaderGuid.fileWrite);
    header.bytes.set(hash.subarray(GUID_SIZE), HeaderGuid.dataWrite);
    for (const next of [1 - slot, slot]) {
      header.sequence++;
      header.checksum = vhdx.checksumOf(header.bytes);
      this.host.device.write(header.bytes, vhdx.HEADER_OFFSETS[next]);
      this.host.device.sync();
    }
    this.hasRenewedHeaders = true;
  }
}
