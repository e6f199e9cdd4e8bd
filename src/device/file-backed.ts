/** What a device that lies in open files can do, besides being read and written. */
import type { Device } from "./device.js";
import type { Location } from "./region.js";

/** An open file, as another thread can use it. */
export interface SharedFile {
  readonly descriptor: number;
  readonly size: number;
  /** The format of the virtual disk that it holds, if it holds one. */
  readonly format?: string;
  /** The files that this one names, in the order in which it asks for them. */
  readonly named: readonly SharedFile[];
}

export interface SharedVolume {
  readonly file: SharedFile;
  readonly location: Location;
}

export type ClosableDevice = Device & { close(): void };

export interface FileBacked {
  /** Good from a sync until the next write. Nothing, if another thread could not read it. */
  share(): SharedVolume | undefined;
  /** The same bytes, read past the system's cache. Nothing, if they lie in no file. */
  pastCache(): ClosableDevice | undefined;
}

export function asFileBacked(device: Device | (Device & FileBacked)): FileBacked | undefined {
  return "pastCache" in device ? device : undefined;
}
