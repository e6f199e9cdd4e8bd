/** Opening what a job works on, and letting go of it. */
import { fstatSync, realpathSync } from "node:fs";
import { resolve } from "node:path";
import { causeOf, type Device, OperationalError, ReadError, WriteError } from "../device/device.js";
import { FileDevice } from "../device/file-device.js";
import { lockFile, lockHere, type Release } from "../device/lock.js";

export interface FileTarget {
  readonly path: string;
  /** Where in the file the file system starts, and how much of the file is its own, in bytes. */
  readonly offset?: number;
  readonly length?: number;
  readonly exclusive?: boolean;
}

export interface OpenTarget {
  readonly device: Device;
  /** Without links. Missing for a caller's device. */
  readonly path?: string;
  /** Where the file system starts in the whole disk, in bytes. */
  readonly offset: number;
}

/** A caller's device, from an offset on, with failures of the kinds that a job knows. */
export function borrow(device: Device, offset = 0): Device {
  const guarded = (Failure: typeof OperationalError, what: string, action: () => void): void => {
    try {
      action();
    } catch (error) {
      throw error instanceof OperationalError
        ? error
        : new Failure(`cannot ${what}: ${causeOf(error)}`, { cause: error });
    }
  };
  return {
    size: Math.max(0, device.size - offset),
    read: (target, at) => guarded(ReadError, "read the device", () => device.read(target, offset + at)),
    write: (source, at) => guarded(WriteError, "write the device", () => device.write(source, offset + at)),
    sync: () => guarded(WriteError, "flush the device", () => device.sync()),
  };
}

export function realPathOf(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return resolve(path);
  }
}

/** What a job has open. */
export class Resources {
  private readonly releases: Release[] = [];

  constructor(private readonly warn: (text: string) => void) {}

  defer(release: Release): void {
    this.releases.push(release);
  }

  openFile(target: FileTarget, writable: boolean): FileDevice {
    const file = FileDevice.open(target.path, { ...target, writable });
    this.defer(() => file.close());
    return file;
  }

  /** A target that is to be written is locked too. */
  async open(target: FileTarget | Device, writable: boolean): Promise<OpenTarget> {
    if ("read" in target) {
      if (writable) this.defer(lockHere(target, "the device"));
      const offset = "offset" in target && typeof target.offset === "number" ? target.offset : 0;
      return { device: target instanceof FileDevice ? target : borrow(target), offset };
    }
    const device = this.openFile(target, writable);
    const isLockedByLinux = target.exclusive === true && fstatSync(device.descriptor).isBlockDevice();
    if (writable && !isLockedByLinux) this.defer(await lockFile(device, target.path, this.warn));
    return { device, path: realPathOf(target.path), offset: device.offset };
  }

  /** All that matters has been synced by now, so a close that fails loses nothing, and must not keep a lock. */
  async close(): Promise<void> {
    for (const release of this.releases.splice(0).reverse()) await Promise.resolve().then(release).catch(Boolean);
  }
}
