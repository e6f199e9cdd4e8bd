/** An image as people have it: perhaps packed, perhaps a whole disk. A bare file system loads none of that code. */
import { type Device, OperationalError, ReadError } from "../device/device.js";
import type { FilePlace } from "../device/file-device.js";
import { Slice } from "../device/slice.js";
import { GuestDevice } from "./placed-device.js";
import { printable } from "../format/printable.js";
import { shellPath } from "../format/shell-word.js";
import { faultOf, readSuperblock, readSuperblockAt } from "../fs/find-superblock.js";
import { type Format, hasMbr, identify, nextStepFor, type Packing } from "./identify.js";
import { containerFormatOf } from "./virtual/recognise.js";
import { sectorSizeOf } from "../system/kernel-files.js";
import { openContainer } from "./virtual/chain.js";
import { Holdings } from "./open-target.js";
import type { Choice } from "./choose.js";
import type { DiskPartition } from "./partitions/partition.js";

export const DEFAULT_MAX_UNPACKED_BYTES = 64 * 2 ** 30;

/** What the user of a tool that works on one file system chooses. */
export type VolumeChoice = Pick<ImageRequest, "maxUnpackedBytes" | "howToChoose"> & { readonly partition?: number };

export interface ImageRequest extends Choice {
  readonly maxUnpackedBytes?: number;
  readonly signal?: AbortSignal;
  /** The backup that the user has named. If it is there, it outweighs whatever has overwritten the start. */
  readonly backup?: { readonly block: number; readonly blockSize?: number };
}

/** One file system of an image. */
export interface Volume {
  /** A file stays a path wherever it can, so that whoever repairs it can lock it and tell whether it is mounted. */
  readonly place: FilePlace | Device;
  readonly packing: readonly Packing[];
  readonly partition?: DiskPartition;
  /** What there is to say about the image. Only its first volume has any. */
  readonly notices: readonly { readonly level: "info" | "warning"; readonly text: string }[];
}

/** A sound superblock outweighs whatever its boot block happens to start with. */
function foreignFormatOf(device: Device): Format | undefined {
  const superblock = readSuperblock(device);
  return superblock && faultOf(superblock) === undefined ? undefined : identify(device);
}

export class OpenImage {
  private readonly holdings = new Holdings();
  private readonly packing: Packing[] = [];

  constructor(private readonly source: FilePlace | Device) {}

  /** The file systems to check. They can be used until the image is closed. */
  async volumes(request: ImageRequest): Promise<Volume[]> {
    const { source, packing } = this;
    try {
      const [whole, { backup }] = [this.deviceOf({ place: source }), request];
      const hasBackup =
        backup?.block && request.partition === undefined && readSuperblockAt(whole, backup.block, backup.blockSize);
      const device = hasBackup || whole instanceof GuestDevice ? whole : await this.unpack(whole, request);
      const place = device === whole ? source : device;
      const mayBeDisk = request.partition !== undefined || hasMbr(device) || foreignFormatOf(device)?.isDisk;
      const sectorSize = mayBeDisk ? sectorSizeIn(device, place) : undefined;
      const chosen = mayBeDisk && (await import("./choose.js")).choosePartitions(device, { ...request, sectorSize });
      if (!chosen) return [{ place, packing, notices: [] }];
      const notices = [
        ...chosen.warnings.map((text) => ({ level: "warning", text }) as const),
        ...chosen.passedOver.map((text) => ({ level: "info", text }) as const),
      ];
      return chosen.partitions.map((partition, index) => ({
        place: placeOf(place, partition),
        packing,
        partition,
        notices: index === 0 ? notices : [],
      }));
    } catch (error) {
      // A bad sector near the start must not keep a failing disk from being checked.
      if (error instanceof ReadError && request.partition === undefined && packing.length === 0)
        return [{ place: source, packing, notices: [] }];
      throw error;
    }
  }

  /** For a tool that works on one file system. A refusal starts with `name`. */
  async onlyVolume(name: string, request: ImageRequest & VolumeChoice): Promise<Volume> {
    try {
      return (await this.volumes({ ...request, operand: shellPath(name), canChooseAll: false }))[0];
    } catch (error) {
      // A file that cannot be opened is named already.
      if (!(error instanceof OperationalError) || error.message.startsWith("cannot open")) throw error;
      throw new OperationalError(`${printable(name)}: ${error.message}`, { cause: error });
    }
  }

  /** For reading a volume. */
  deviceOf({ place }: Pick<Volume, "place">): Device {
    return "path" in place ? this.holdings.openToRead(place) : place;
  }

  close(): void {
    this.holdings.release();
  }

  private async unpack(device: Device, request: ImageRequest): Promise<Device> {
    const format = foreignFormatOf(device);
    // Each kind is unpacked once only, as a gzip file can be made to hold itself.
    if (!format?.packing || this.packing.includes(format.packing)) return this.guestIn(device, request);
    if (request.writes)
      throw new OperationalError(
        `it holds ${format.description}, which allows only a read-only check or a dry run; to repair it, ${nextStepFor(format, this.packing.length === 0 ? request.operand : undefined)}`,
      );
    this.packing.push(format.packing);
    const { unpack } = await import("./packing/unpack.js");
    const limit = request.maxUnpackedBytes ?? DEFAULT_MAX_UNPACKED_BYTES;
    return this.unpack(this.holdings.keep(await unpack(device, format.packing, limit, request.signal)), request);
  }

  /** A virtual disk that was packed, or is given as bytes. One that has a path is opened by that. */
  private guestIn(device: Device, { writes }: ImageRequest): Device {
    const { source, packing, holdings } = this;
    const [isOpened, isRaw] = "path" in source ? [packing.length === 0, source.format === "raw"] : [];
    const format = isOpened || isRaw ? undefined : containerFormatOf(device, {});
    if (!format) return device;
    if (writes)
      throw new OperationalError(`a ${format} virtual disk can be repaired only by its path, as it may have to grow`);
    return openContainer(device, format, {}, (file) => holdings.keep(file));
  }
}

function sectorSizeIn(device: Device, place: FilePlace | Device): number | undefined {
  if (device instanceof GuestDevice) return device.disk.sectorSize;
  return "path" in place ? sectorSizeOf(place.path) : undefined;
}

/** The shell word for a volume that is a whole file, for a command that another program is to run on it. */
export function wordFor({ place }: Volume): string | undefined {
  return "path" in place && !place.offset ? shellPath(place.path) : undefined;
}

function placeOf(disk: FilePlace | Device, { offset, size }: DiskPartition): FilePlace | Device {
  if (!("path" in disk)) return new Slice(disk, offset, size);
  const length = Math.max(0, Math.min(size, (disk.length ?? Infinity) - offset));
  return { ...disk, offset: (disk.offset ?? 0) + offset, length };
}
