/** What a format of virtual disk must provide. */
import type { Device } from "../../device/device.js";
import type { HostFile } from "./host-file.js";
import type { Unsupported } from "./refusal.js";
import type { VirtualDisk } from "./virtual-disk.js";

/** Unpacks to `size` bytes. Other bytes may follow the packed ones. */
export type Unpack = (packed: Uint8Array, size: number) => Uint8Array;

/** A file that a virtual disk refers to. All of it is untrusted. */
export interface NamedFileReference {
  /** What the file is to the disk, such as "backing file". */
  readonly role: string;
  readonly name: Uint8Array;
  /** As the disk states it. `raw` gives the file's own bytes. By default, the file's name and contents decide. */
  readonly format?: string;
}

export interface ContainerContext {
  /** Opens it for reading. A thread gets the same files by their order, so ask for each while the disk is being opened. */
  openNamed(reference: NamedFileReference): Device;
  /** Missing on a worker thread. */
  readonly unpackZstd?: Unpack;
}

export interface Container {
  /** What `?format=` calls it, and then what other programs do. */
  readonly names: readonly [own: string, ...others: string[]];
  /** For messages. */
  readonly title: string;
  /** The ending of a file's name that declares it to be one. */
  readonly suffix: RegExp;
  /** The next step for one whose header or tables are damaged. */
  readonly ifDamaged: string;
  /** Whether the file has the format's mark. It reads little, and never throws. */
  claims(file: Device): boolean;
  /** For a file that it does not claim: whether it can open it all the same, once the format is named. */
  acceptsIfNamed?(file: Device): boolean;
  /** For a part of a disk that only its name tells from a raw image. */
  refusalByName?(path: string): Unsupported | undefined;
  open(host: HostFile, surroundings: ContainerContext): VirtualDisk;
}
