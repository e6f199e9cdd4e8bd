import {
  checkReadRange,
  OperationalError,
  readBytes,
  ReadError,
  WriteError,
  type Device,
} from "../../device/device.js";
import { viewOf } from "../../util/bytes.js";
import { firstWhere } from "../../util/collections.js";
import { findImpossibleField, Geometry } from "../../format/superblock/geometry.js";
import { IMAGE_HEADER_SIZE, IMAGE_MAGIC, ImageHeader } from "../../format/image-header.js";
import { SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE, type Superblock } from "../../format/superblock/superblock.js";
import { DamageError } from "../errors.js";
import { readSuperblock } from "../layout/find-superblock.js";
import { GroupTable } from "../layout/group-table.js";

/** A stretch of the file system whose first `stored` bytes the file holds, at `source`. The rest is padding. */
interface ImageRegion {
  readonly start: number;
  readonly length: number;
  readonly source: number;
  readonly stored: number;
}

function listRegions(file: Device, header: ImageHeader, superblock: Superblock, geometry: Geometry): ImageRegion[] {
  const { blockSize, descriptorBlocks, leadingDescriptorBlocks, descriptorsPerBlock } = geometry;
  const regions: ImageRegion[] = [];
  const add = (start: number, length: number, source: number, stored = length): void =>
    void regions.push({ start, length, source, stored });
  const table = header.superblock + blockSize;
  if (table + descriptorBlocks * blockSize > file.size) throw new DamageError("the e2image file is cut short");
  add(SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE, header.superblock);
  for (let index = 0; index < descriptorBlocks; index++) {
    const copy = geometry.descriptorCopyIn(index < leadingDescriptorBlocks ? 0 : index * descriptorsPerBlock);
    if (copy) add((copy.start + index - copy.index) * blockSize, blockSize, table + index * blockSize);
  }
  const sizes = {
    inodeTable: geometry.inodeTableBlocks * blockSize,
    inodeBitmap: Math.floor(geometry.inodesPerGroup / 8),
    blockBitmap: geometry.clustersPerGroup / 8,
  };
  for (const descriptor of new GroupTable(superblock, geometry, readBytes(file, table, descriptorBlocks * blockSize))) {
    for (const part of ["inodeTable", "inodeBitmap", "blockBitmap"] as const) {
      if (!geometry.holdsBlock(descriptor[part])) continue;
      const source = header[part] + descriptor.group * sizes[part];
      add(descriptor[part] * blockSize, Math.max(blockSize, sizes[part]), source, sizes[part]);
    }
  }
  return regions.sort((first, second) => first.start - second.start);
}

/** An e2image file as the device that it was taken from. What it lacks is read from `data`, and cannot be written. */
export class MetadataImage implements Device {
  readonly size: number;
  private readonly blockSize: number;
  private readonly regions: readonly ImageRegion[];

  constructor(
    private readonly file: Device,
    private readonly data?: Device,
  ) {
    const bytes = file.size >= IMAGE_HEADER_SIZE ? readBytes(file, 0, IMAGE_HEADER_SIZE) : undefined;
    if (!bytes || viewOf(bytes).getUint32(0, true) !== IMAGE_MAGIC)
      throw new OperationalError("this is not an e2image file");
    const header = new ImageHeader(bytes);
    const superblock = readSuperblock(file, header.superblock);
    if (superblock?.blockSize !== header.blockSize || findImpossibleField(superblock))
      throw new DamageError("the e2image file has no usable superblock");
    const geometry = new Geometry(superblock);
    this.blockSize = geometry.blockSize;
    this.size = geometry.blockCount * geometry.blockSize;
    this.regions = listRegions(file, header, superblock, geometry);
  }

  read(target: Uint8Array, position: number): void {
    checkReadRange(this, position, target.length);
    for (const { piece, at, source, stored } of this.split(target, position)) {
      if (source !== undefined) this.file.read(piece.fill(0xff).subarray(0, stored), source);
      else if (this.data) this.data.read(piece, at);
      else throw new ReadError(`${this.lacks(at)}; -d names the device to read it from`);
    }
  }

  write(bytes: Uint8Array, position: number): void {
    for (const { piece, at, source, stored } of this.split(bytes, position)) {
      if (source === undefined) throw new WriteError(this.lacks(at));
      this.file.write(piece.subarray(0, stored), source);
    }
  }

  sync(): void {
    this.file.sync();
  }

  private lacks(position: number): string {
    return `the e2image file does not hold block ${Math.floor(position / this.blockSize)}`;
  }

  /** Cuts a transfer where regions start and end. */
  private *split(
    bytes: Uint8Array,
    position: number,
  ): Generator<{ piece: Uint8Array; at: number; source?: number; stored?: number }> {
    for (let at = position; at < position + bytes.length;) {
      const index = firstWhere(this.regions.length, (each) => this.regions[each].start > at);
      const region = index > 0 ? this.regions[index - 1] : undefined;
      const isHeld = region !== undefined && at < region.start + region.length;
      const end = isHeld ? region.start + region.length : (this.regions.at(index)?.start ?? Infinity);
      const piece = bytes.subarray(at - position, end - position);
      const skipped = isHeld ? Math.min(at - region.start, region.stored) : 0;
      yield isHeld ? { piece, at, source: region.source + skipped, stored: region.stored - skipped } : { piece, at };
      at = end;
    }
  }
}
