/** A device as a session holds it: opened, under pending writes, with its undo file. */
import { OperationalError } from "../../device/device.js";
import { PendingWrites } from "../../device/pending-writes.js";
import { isSameFile } from "../../system/kernel-files.js";
import { OpenResources, targetOf } from "../../volume/open-target.js";
import { UndoCommitter } from "../../undo/committer.js";
import type { VolumeAddress } from "../../volume/address.js";
import type { PlacedDevice } from "../../volume/placed-device.js";
import { findVolumeUse } from "../../volume/use.js";

export interface StorageOptions {
  readonly writable?: boolean;
  readonly exclusive?: boolean;
  readonly direct?: boolean;
  readonly undoFile?: string;
}

export class Storage {
  readonly device: PendingWrites;
  readonly path: string | undefined;
  private readonly resources = new OpenResources();
  private readonly undo: UndoCommitter | undefined;

  constructor(target: VolumeAddress | PlacedDevice, options: StorageOptions) {
    const { undoFile, writable } = options;
    this.path = "path" in target ? target.path : undefined;
    if (undoFile !== undefined && this.isAt(undoFile))
      throw new OperationalError("the undo file cannot be the device itself");
    try {
      const placed = "path" in target ? this.open(target, options) : target;
      const direct = options.direct && placed.plainFile ? placed.pastCache() : undefined;
      const base = direct ? this.resources.keep(direct) : placed;
      this.undo =
        writable && undoFile !== undefined
          ? new UndoCommitter(undoFile, { ...targetOf(placed), device: base }, this.resources)
          : undefined;
      this.device = new PendingWrites(base, this.undo);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  isAt(path: string): boolean {
    return this.path !== undefined && isSameFile(this.path, path);
  }

  /** What is not committed is dropped. */
  close(): void {
    try {
      this.undo?.finish();
    } finally {
      this.resources.release();
    }
  }

  private open(address: VolumeAddress, { writable = false, exclusive }: StorageOptions): PlacedDevice {
    const { resources } = this;
    if (!writable) return resources.openToRead(address, exclusive);
    // As debugfs does, it writes a mounted file system after a warning, unless it is told to be exclusive.
    return resources.openToWrite(address, { acceptsUse: !exclusive && findVolumeUse(address) !== undefined });
  }
}
