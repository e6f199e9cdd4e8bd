/** Opening what a run works on, and letting go of it. Whatever writes a file system opens it here. */
import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import { type Device, OperationalError } from "../device/device.js";
import { FileDevice, type OpenOptions } from "../device/file-device.js";
import { footprintOf, startOnDisk } from "../device/region.js";
import { orNothing } from "../util/attempt.js";
import { isBlockDevice } from "../system/kernel-files.js";
import { lockFile, type Release } from "../system/lock.js";
import { qemuGuard } from "../system/qemu-locks.js";
import { refuseWriteProtected } from "../system/write-protection.js";
import type { VolumeAddress } from "./address.js";
import { PlacedDevice } from "./placed-device.js";
import { findVolumeUse } from "./use.js";
import { openContainer } from "./virtual/chain.js";
import { ImageFile } from "./virtual/image-file.js";
import { containerOf } from "./virtual/recognise.js";

/** What a run may do to its target. A dry run repairs an overlay. */
export type Access = "readOnly" | "dryRun" | "write";

export interface OpenTarget {
  readonly device: Device;
  /** Without links. Missing for a caller's device. */
  readonly path?: string;
  /** Of the logical volume that it lies in, if it does. */
  readonly volumeId?: string;
  /** Where the file system starts in that volume, or else in the whole disk, in bytes. */
  readonly offset: number;
  /** Where its first byte lies in the whole disk. */
  readonly start: number;
}

export interface WriteOptions {
  /** The caller has seen that it is mounted or otherwise in use. */
  readonly acceptsUse?: boolean;
  /** QEMU's locks are looked for only before the first write, as that takes long for a run that makes none. */
  readonly mayWriteNothing?: boolean;
}

function realPathOf(path: string): string {
  return orNothing(() => realpathSync(path)) ?? resolve(path);
}

export function targetOf(device: PlacedDevice): OpenTarget {
  const { openedBy, location } = device;
  const path = openedBy === undefined ? undefined : realPathOf(openedBy);
  return { device, path, volumeId: location.region?.id, offset: location.offset ?? 0, start: startOnDisk(location) };
}

/** The files and locks that a run holds. */
export class OpenResources {
  private readonly releases: Release[] = [];

  constructor(readonly warn: (text: string) => void = () => undefined) {}

  defer(release: Release): void {
    this.releases.push(release);
  }

  /** Lets go of everything once `action` has ended. */
  during<Result>(action: (resources: this) => Result): Result {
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

  openToRead(address: VolumeAddress, exclusive = false): PlacedDevice {
    const image = this.open(address, { writable: false, exclusive }, () => undefined);
    return new PlacedDevice(image, address);
  }

  /** Opens and locks a volume. It refuses one that is write-protected, mounted or otherwise in use. */
  openToWrite(
    address: VolumeAddress,
    { acceptsUse = false, mayWriteNothing = false }: WriteOptions = {},
  ): PlacedDevice {
    const { path } = address;
    refuseWriteProtected(path);
    const refuseUse = (): void => {
      const use = findVolumeUse(address);
      if (use) throw new OperationalError(`${path} ${use.description}, so it is left alone`);
    };
    if (!acceptsUse) refuseUse();
    const guard = qemuGuard(path, footprintOf(address));
    if (!mayWriteNothing) guard();
    // Linux's exclusive open is a lock, and keeps a mount out too.
    const exclusive = !acceptsUse && isBlockDevice(path);
    const image = this.open(address, { writable: true, exclusive }, (file, isVirtual) => {
      // Two writers would wreck a virtual disk at once.
      if (isVirtual && acceptsUse) refuseUse();
      if (!exclusive) this.defer(lockFile(isVirtual ? file : file.stretch(startOnDisk(address)), path, this.warn));
    });
    return new PlacedDevice(image, address, guard);
  }

  /** `claim` is called before any table is read. */
  private open(
    address: VolumeAddress,
    options: OpenOptions,
    claim: (file: FileDevice, isVirtual: boolean) => void,
  ): ImageFile {
    const file = this.keep(FileDevice.open(address.path, options));
    const container = containerOf(file, address);
    claim(file, container !== undefined);
    return container ? openContainer(file, container, address, (named) => this.keep(named)) : ImageFile.raw(file);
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
