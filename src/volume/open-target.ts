/** Opening what a run works on, and letting go of it. Whatever writes a file system opens it here. */
import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import { type Device, OperationalError } from "../device/device.js";
import { FileDevice, type FilePlace, type OpenOptions } from "../device/file-device.js";
import { Slice } from "../device/slice.js";
import { GuestDevice } from "./placed-device.js";
import { orNothing } from "../format/attempt.js";
import { containerFormatOf } from "./virtual/recognise.js";
import { findDeviceUse } from "../system/device-use.js";
import { isBlockDevice } from "../system/kernel-files.js";
import { lockFile, type Release } from "../system/lock.js";
import { openContainer } from "./virtual/chain.js";
import { refuseWriteProtected } from "../system/write-protection.js";

/** What a run may do to its target. A dry run repairs an overlay. */
export type Access = "readOnly" | "dryRun" | "write";

/** A stretch of a file or block device, or of the virtual disk in one. */
export type PlacedDevice = FileDevice | GuestDevice;

export interface OpenTarget {
  readonly device: Device;
  /** Without links. Missing for a caller's device. */
  readonly path?: string;
  /** Where the file system starts in the whole disk, in bytes. */
  readonly offset: number;
}

function realPathOf(path: string): string {
  return orNothing(() => realpathSync(path)) ?? resolve(path);
}

export function targetOf(device: Device): OpenTarget {
  const file = device instanceof GuestDevice ? device.file : device;
  const path = file instanceof FileDevice && file.openedBy ? realPathOf(file.openedBy) : undefined;
  return { device, path, offset: device instanceof FileDevice || device instanceof Slice ? device.offset : 0 };
}

/** The files and locks that a run holds. */
export class Holdings {
  private readonly releases: Release[] = [];

  constructor(readonly warn: (text: string) => void = () => undefined) {}

  defer(release: Release): void {
    this.releases.push(release);
  }

  /** Lets go of everything once `action` has ended. */
  during<Result>(action: (holdings: this) => Result): Result {
    try {
      return action(this);
    } finally {
      this.release();
    }
  }

  /** Closes it with the rest. */
  keep<Held extends { close(): void }>(held: Held): Held {
    this.defer(() => held.close());
    return held;
  }

  /** For a file that is no image. */
  openFile(path: string): FileDevice {
    return this.keep(FileDevice.open(path, { writable: false }));
  }

  openToRead(place: FilePlace, exclusive = false): PlacedDevice {
    return this.open(place, { writable: false, exclusive }, () => undefined);
  }

  /**
   * Opens and locks a file or block device. It refuses one that is write-protected, and one that is mounted or
   * otherwise in use, unless the caller has seen that and `acceptsUse`.
   */
  openToWrite(place: FilePlace, acceptsUse = false): PlacedDevice {
    const { path } = place;
    refuseWriteProtected(path);
    const refuseUse = (): void => {
      const use = findDeviceUse(path, place);
      if (use) throw new OperationalError(`${path} ${use.description}, so it is left alone`);
    };
    if (!acceptsUse) refuseUse();
    // Linux's exclusive open is a lock, and keeps a mount out too.
    const exclusive = !acceptsUse && isBlockDevice(path);
    return this.open(place, { writable: true, exclusive }, (file, isContainer) => {
      // Two writers would wreck a container at once.
      if (isContainer && acceptsUse) refuseUse();
      if (!exclusive) this.defer(lockFile(file, path, this.warn));
    });
  }

  /** `claim` gets the stretch that is to be used, which for a container is all of it, before any table is read. */
  private open(
    place: FilePlace,
    options: OpenOptions,
    claim: (file: FileDevice, isContainer: boolean) => void,
  ): PlacedDevice {
    const whole = this.keep(FileDevice.open(place.path, options));
    const format = containerFormatOf(whole, place);
    const file = format ? whole : whole.stretch(place);
    claim(file, format !== undefined);
    return format ? openContainer(whole, format, place, (backing) => this.keep(backing)) : file;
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
