/** A stretch of a virtual disk that lies in files, and how another thread gets to read it. */
import type { Device } from "../device/device.js";
import { DirectDevice } from "../device/direct-device.js";
import { FileDevice } from "../device/file-device.js";
import { Slice } from "../device/slice.js";
import { HostFile } from "./virtual/host-file.js";
import { Qcow2Disk, type Unpack } from "./qcow2/disk.js";
import { VhdxDisk } from "./vhdx/disk.js";
import { type ContainerFormat, VirtualDisk } from "./virtual/virtual-disk.js";

/** One file of a chain. The first is the image, and each of the others backs the one before. */
export interface SharedFile {
  readonly format: ContainerFormat | "raw";
  readonly descriptor: number;
  readonly size: number;
}

export function openDisk(format: ContainerFormat, file: Device, unpackZstd?: Unpack): VirtualDisk {
  return format === "qcow2" ? new Qcow2Disk(new HostFile(file), unpackZstd) : new VhdxDisk(new HostFile(file));
}

export function openShared([{ format, descriptor, size }, ...below]: readonly SharedFile[]): Device {
  const file = new FileDevice(descriptor, 0, size);
  if (format === "raw") return file;
  const disk = openDisk(format, file);
  if (below.length > 0) disk.backing = openShared(below);
  return disk;
}

/** Good from a sync until the next write. Nothing if a worker could not read it: it has no zstd. */
export function sharedFilesOf(device: Device | undefined): SharedFile[] | undefined {
  if (!device) return [];
  const disk = device instanceof VirtualDisk ? device : undefined;
  const [file, below] = [disk?.host.device ?? device, sharedFilesOf(disk?.backing)];
  if (!(file instanceof FileDevice) || !below || (disk instanceof Qcow2Disk && disk.usesZstd)) return undefined;
  return [{ format: disk?.format ?? "raw", descriptor: file.descriptor, size: file.offset + file.size }, ...below];
}

export class GuestDevice extends Slice {
  constructor(
    readonly disk: VirtualDisk,
    offset = 0,
    length = Infinity,
    private readonly unpackZstd?: Unpack,
  ) {
    super(disk, offset, length);
  }

  /** The container's file. */
  get file(): FileDevice | undefined {
    const { device } = this.disk.host;
    return device instanceof FileDevice ? device : undefined;
  }

  get openedBy(): string | undefined {
    return this.file?.openedBy;
  }

  get isWritable(): boolean {
    return this.file?.isWritable ?? false;
  }

  /** Reads the container anew, tables and all, and past the system's cache. Writes still go through this device. */
  pastCache(): Device & { close(): void } {
    const { disk, file, offset, size } = this;
    const direct = file && new DirectDevice(file);
    const close = (): void => direct?.close();
    try {
      const fresh = openDisk(disk.format, direct ?? disk.host.device, this.unpackZstd);
      fresh.backing = disk.backing;
      const stretch = new Slice(fresh, offset, size);
      return { size, read: stretch.read.bind(stretch), write: this.write.bind(this), sync: () => this.sync(), close };
    } catch (error) {
      close();
      throw error;
    }
  }
}

/** The same bytes, as the disk itself has them. */
export function pastCache(device: FileDevice | GuestDevice): Device & { close(): void } {
  return device instanceof FileDevice ? new DirectDevice(device) : device.pastCache();
}
