/** The bytes of one volume, which knows where they lie: in which image, and where on the disk that it holds. */
import type { Device } from "../device/device.js";
import { DirectDevice } from "../device/direct-device.js";
import type { ClosableDevice, FileBacked, SharedVolume } from "../device/file-backed.js";
import type { FileDevice } from "../device/file-device.js";
import { type FileSpan, fileSpansOf } from "../device/file-spans.js";
import type { ByteSpan } from "../device/range-list.js";
import { type Location, RegionDevice, spansIn } from "../device/region.js";
import { Slice } from "../device/slice.js";
import { ImageFile } from "./virtual/image-file.js";

function deviceAt(disk: Device, { region, offset = 0, length = Infinity }: Location): Device {
  const base = region ? new RegionDevice(disk, region) : disk;
  return offset === 0 && length >= base.size ? base : new Slice(base, offset, length);
}

export class PlacedDevice implements Device, FileBacked {
  readonly size: number;
  readonly location: Location;
  /** The same bytes, if they are one stretch of a raw file or of a block device. */
  readonly plainFile: FileDevice | undefined;
  private readonly bytes: Device;

  /** `guard` is called before each write, and throws if none may be made. */
  constructor(
    readonly image: ImageFile,
    { region, offset, length }: Location = {},
    readonly guard: () => void = () => undefined,
  ) {
    this.location = { region, offset, length };
    this.plainFile = image.virtual || region ? undefined : image.file?.stretch(offset, length);
    this.bytes = this.plainFile ?? deviceAt(image.contents, this.location);
    this.size = this.bytes.size;
  }

  static whole(device: Device): PlacedDevice {
    return new PlacedDevice(ImageFile.raw(device));
  }

  static fromShared({ file, location }: SharedVolume): PlacedDevice {
    return new PlacedDevice(ImageFile.fromShared(file), location);
  }

  get openedBy(): string | undefined {
    return this.image.file?.openedBy;
  }

  get isWritable(): boolean {
    return this.image.file?.isWritable ?? false;
  }

  read(target: Uint8Array, position: number): void {
    this.bytes.read(target, position);
  }

  fileSpans(position: number, length: number): FileSpan[] {
    return fileSpansOf(this.bytes, position, length);
  }

  write(source: Uint8Array, position: number): void {
    this.guard();
    this.bytes.write(source, position);
  }

  sync(): void {
    this.bytes.sync();
  }

  /** Another place on the same disk. */
  at(location: Location): PlacedDevice {
    return new PlacedDevice(this.image, location, this.guard);
  }

  stretch(offset: number, length = Infinity): PlacedDevice {
    const { region, offset: own = 0, length: room = Infinity } = this.location;
    return this.at({ region, offset: own + offset, length: Math.max(0, Math.min(length, room - offset)) });
  }

  /** The same place in a raw file that has been lengthened, so that it now has `size` bytes there. */
  withSize(size: number): PlacedDevice {
    const { offset = 0 } = this.location;
    const file = this.image.file?.withSize(offset + size);
    return file ? new PlacedDevice(ImageFile.raw(file), { offset }, this.guard) : this;
  }

  /** Whether the image is cut short, and which parts of this volume it then lacks. Of a virtual disk, it reads every table. */
  findShortfall(): { readonly isCutShort: boolean; readonly missing: ByteSpan[] } {
    const { contents, virtual } = this.image;
    const unstored = virtual?.disk.missingSpans() ?? [];
    const pastEnd = { offset: contents.size, length: Number.MAX_SAFE_INTEGER - contents.size };
    const missing = spansIn({ ...this.location, length: this.size }, [...unstored, pastEnd]);
    return { isCutShort: unstored.length + missing.length > 0, missing };
  }

  share(): SharedVolume | undefined {
    const file = this.image.share();
    return file && { file, location: this.location };
  }

  /** A virtual disk's tables are read anew too. Its writes still go through this device. */
  pastCache(): ClosableDevice | undefined {
    const { image, plainFile, location, size, guard } = this;
    const file = plainFile ?? image.file;
    if (!file) return undefined;
    const direct = new DirectDevice(file);
    try {
      const fresh = plainFile ? direct : deviceAt(image.reopenOn(direct).contents, location);
      const written = image.virtual ? this : fresh;
      return {
        size,
        read: (target, position) => fresh.read(target, position),
        write: (source, position) => (guard(), written.write(source, position)),
        sync: () => this.sync(),
        close: () => direct.close(),
      };
    } catch (error) {
      direct.close();
      throw error;
    }
  }
}
