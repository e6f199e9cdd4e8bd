/** Opening what a run works on, and letting go of it. Whatever writes a file system opens it here. */
import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import { type Device, OperationalError } from "../device/device.js";
import { FileDevice, type FilePlace } from "../device/file-device.js";
import { Slice } from "../device/slice.js";
import { findDeviceUse } from "./device-use.js";
import { isBlockDevice } from "./kernel-files.js";
import { lockFile, type Release } from "./lock.js";
import { refuseWriteProtected } from "./write-protection.js";

/** What a run may do to its target. A dry run repairs an overlay. */
export type Access = "readOnly" | "dryRun" | "write";

export interface OpenTarget {
  readonly device: Device;
  /** Without links. Missing for a caller's device. */
  readonly path?: string;
  /** Where the file system starts in the whole disk, in bytes. */
  readonly offset: number;
}

function realPathOf(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return resolve(path);
  }
}

export function targetOf(device: Device): OpenTarget {
  if (device instanceof FileDevice)
    return { device, path: device.openedBy && realPathOf(device.openedBy), offset: device.offset };
  return { device, offset: device instanceof Slice ? device.offset : 0 };
}

/** The files and locks that a run holds. */
export class Holdings {
  private readonly releases: Release[] = [];

  constructor(readonly warn: (text: string) => void = () => undefined) {}

  defer(release: Release): void {
    this.releases.push(release);
  }

  /** Closes it with the rest. */
  keep<Held extends { close(): void }>(held: Held): Held {
    this.defer(() => held.close());
    return held;
  }

  openToRead(place: FilePlace): FileDevice {
    return this.keep(FileDevice.open(place.path, { ...place, writable: false }));
  }

  /**
   * Opens and locks a file or block device. It refuses one that is write-protected, and one that is mounted or
   * otherwise in use, unless the caller has seen that and `acceptsUse`.
   */
  openToWrite(place: FilePlace, acceptsUse = false): FileDevice {
    const { path } = place;
    refuseWriteProtected(path);
    const use = acceptsUse ? undefined : findDeviceUse(path, place);
    if (use) throw new OperationalError(`${path} ${use.description}, so it is left alone`);
    // Linux's exclusive open is a lock, and keeps a mount out too.
    const exclusive = !acceptsUse && isBlockDevice(path);
    const file = this.keep(FileDevice.open(path, { ...place, writable: true, exclusive }));
    if (!exclusive) this.defer(lockFile(file, path, this.warn));
    return file;
  }

  /** Last first. All that matters has been synced by now, so one that fails loses nothing, and must not keep a lock. */
  release(): void {
    for (const release of this.releases.splice(0).reverse()) {
      try {
        release();
      } catch (error) {
        this.warn(`While closing: ${(error as Error).message}`);
      }
    }
  }
}
