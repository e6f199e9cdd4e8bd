/** An open image: its file, the virtual disk in it if it holds one, and the files that this names. */
import type { Device } from "../../device/device.js";
import type { SharedFile } from "../../device/file-backed.js";
import { FileDevice } from "../../device/file-device.js";
import type { Container, NamedFileReference, Unpack } from "./container.js";
import { containerNamed } from "./containers.js";
import { HostFile } from "./host-file.js";
import type { VirtualDisk } from "./virtual-disk.js";

/** Is given each reference with its place in the order. */
type OpenNamed = (reference: NamedFileReference, index: number) => ImageFile;

export class ImageFile {
  private constructor(
    private readonly given: Device,
    readonly virtual?: { readonly container: Container; readonly disk: VirtualDisk; readonly unpackZstd?: Unpack },
    private readonly named: readonly ImageFile[] = [],
  ) {}

  static raw(file: Device): ImageFile {
    return new ImageFile(file);
  }

  static open(file: Device, container: Container, openNamed: OpenNamed, unpackZstd?: Unpack): ImageFile {
    const named: ImageFile[] = [];
    const disk = container.open(new HostFile(file), {
      openNamed(reference) {
        named.push(openNamed(reference, named.length));
        return named[named.length - 1].contents;
      },
      unpackZstd,
    });
    return new ImageFile(file, { container, disk, unpackZstd }, named);
  }

  static fromShared({ descriptor, size, format, named }: SharedFile): ImageFile {
    const file = new FileDevice(descriptor, 0, size);
    const container = containerNamed(format);
    return container
      ? ImageFile.open(file, container, (_, index) => ImageFile.fromShared(named[index]))
      : ImageFile.raw(file);
  }

  /** The guest's bytes, or those of a raw image. */
  get contents(): Device {
    return this.virtual?.disk ?? this.given;
  }

  /** Nothing for bytes in memory, or a device of a caller's. */
  get file(): FileDevice | undefined {
    // A virtual disk's file may have grown.
    const device = this.virtual?.disk.host.file ?? this.given;
    return device instanceof FileDevice ? device : undefined;
  }

  share(): SharedFile | undefined {
    const { file, virtual } = this;
    const named = this.named.flatMap((each) => each.share() ?? []);
    if (!file || named.length < this.named.length || virtual?.disk.needsZstd) return undefined;
    return { descriptor: file.descriptor, size: file.size, format: virtual?.container.names[0], named };
  }

  /** Reads the tables anew, from another device that has the file's bytes. */
  reopenOn(file: Device): ImageFile {
    const { virtual, named } = this;
    return virtual
      ? ImageFile.open(file, virtual.container, (_, index) => named[index], virtual.unpackZstd)
      : ImageFile.raw(file);
  }
}
