/** A sparse extent of a VMDK disk: a directory of tables of grains, which in a stream are compressed. */
import { getBuiltinModule } from "node:process";
import type { Device } from "../../device/device.js";
import { orNothing } from "../../util/attempt.js";
import { damaged, type HostFile } from "../virtual/host-file.js";
import { ReadOnlyDisk } from "../virtual/read-only-disk.js";
import type { MissingDataSearch } from "../virtual/missing-data.js";
import type { UnpackedCache } from "../virtual/unpacked-cache.js";
import * as vmdk from "./format.js";
import { READ_ONLY } from "./refusal.js";
import { readSparseHeader } from "./sparse-header.js";

const { Entry, ENTRY_SIZE, GRAIN_MARKER_SIZE, SECTOR } = vmdk;

/** An extent's place in its disk. */
export interface ExtentPlace {
  readonly offset: number;
  readonly size: number;
  /** The same stretch of the parent disk. */
  readonly backing: Device | undefined;
  /** Shared by all extents, and keyed by the offset in the disk. */
  readonly unpacked: UnpackedCache;
}

export class SparseExtent extends ReadOnlyDisk {
  readonly wasLeftOpen: boolean;
  private readonly directory: number;
  private readonly perTable: number;
  private readonly isCompressed: boolean;
  private readonly hasZeroedGrains: boolean;
  /** Bytes that cannot be compressed grow a little. */
  private readonly maxPackedSize: number;

  constructor(
    host: HostFile,
    private readonly place: ExtentPlace,
  ) {
    const header = readSparseHeader(host);
    super(host, place.size, header.grainSectors * SECTOR, READ_ONLY);
    if (place.size > header.capacity * SECTOR) throw damaged("an extent is smaller than its descriptor says");
    this.backing = place.backing;
    this.wasLeftOpen = header.uncleanShutdown !== 0;
    this.directory = header.directorySector * SECTOR;
    this.perTable = header.grainsPerTable;
    this.isCompressed = header.compression !== vmdk.Compression.none;
    this.hasZeroedGrains = (header.flags & vmdk.Flag.hasZeroedGrains) !== 0;
    this.maxPackedSize = 2 * this.unitSize;
  }

  findMissing(survey: MissingDataSearch): void {
    const { unitSize, perTable } = this;
    const tableSpan = perTable * unitSize;
    const visitGrain = (entries: DataView, at: number, offset: number): void => {
      const entry = vmdk.vmdkEntryIn(entries, at);
      if (entry === Entry.absent) survey.absent(offset, unitSize);
      else if (entry === Entry.zeroed) return;
      else if (!this.isCompressed) survey.stored(offset, unitSize, entry * SECTOR);
      else if (this.isCutOff(entry * SECTOR)) survey.lost(offset, unitSize);
    };
    const directory = { position: this.directory, count: Infinity, entrySize: ENTRY_SIZE, unitSize: tableSpan };
    survey.walk(directory, 0, (entries, at, offset) => {
      const entry = vmdk.vmdkEntryIn(entries, at);
      if (entry === Entry.absent) survey.absent(offset, tableSpan);
      else if (entry !== Entry.zeroed)
        survey.walk({ position: entry * SECTOR, count: perTable, entrySize: ENTRY_SIZE, unitSize }, offset, visitGrain);
    });
  }

  protected placeOf(grain: number): number | undefined {
    const entry = this.isCompressed ? Entry.absent : this.entryOf(grain);
    return entry > Entry.zeroed ? entry * SECTOR : undefined;
  }

  protected override readElsewhere(target: Uint8Array, position: number): void {
    const { unitSize, place } = this;
    const start = position % unitSize;
    const offset = position - start;
    const entry = this.entryOf(offset / unitSize);
    if (entry === Entry.absent) return super.readElsewhere(target, position);
    if (entry === Entry.zeroed) return void target.fill(0);
    const bytes = place.unpacked.get(place.offset + offset, () => this.unpack(entry * SECTOR, offset));
    target.set(bytes.subarray(start, start + target.length));
  }

  private entryOf(grain: number): number {
    const { host, perTable } = this;
    let entry = host.entryAt(this.directory + Math.floor(grain / perTable) * ENTRY_SIZE, ENTRY_SIZE, vmdk.vmdkEntryIn);
    if (entry > Entry.zeroed)
      entry = host.entryAt(entry * SECTOR + (grain % perTable) * ENTRY_SIZE, ENTRY_SIZE, vmdk.vmdkEntryIn);
    if (entry === Entry.zeroed && !this.hasZeroedGrains) throw damaged(`the entry of grain ${grain} is invalid`);
    return entry;
  }

  private markerAt(position: number): vmdk.GrainMarker {
    return new vmdk.GrainMarker(this.host.bytesAt("some data", position, GRAIN_MARKER_SIZE));
  }

  private isCutOff(position: number): boolean {
    const room = this.host.size - position - GRAIN_MARKER_SIZE;
    return room < this.maxPackedSize && (room < 0 || room < this.markerAt(position).length);
  }

  /** The last grain may end where the extent does. */
  private unpack(position: number, offset: number): Uint8Array {
    const { unitSize } = this;
    const { sector, length } = this.markerAt(position);
    if (sector * SECTOR !== offset || length > this.maxPackedSize)
      throw damaged("a compressed grain is not where its table says");
    const packed = this.host.bytesAt("some data", position + GRAIN_MARKER_SIZE, length);
    const options = { maxOutputLength: unitSize, chunkSize: unitSize + 1 };
    const bytes = orNothing(() => getBuiltinModule("node:zlib").inflateSync(packed, options));
    if (!bytes || bytes.length < Math.min(unitSize, this.size - offset))
      throw damaged("a compressed grain cannot be unpacked");
    return bytes;
  }
}
