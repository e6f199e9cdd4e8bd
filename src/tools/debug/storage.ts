/** A device as a session holds it: opened, under pending writes, with its undo file. */
import { type Device, OperationalError } from "../../device/device.js";
import { DirectDevice } from "../../device/direct-device.js";
import { FileDevice, type FilePlace } from "../../device/file-device.js";
import { PendingWrites } from "../../device/pending-writes.js";
import { findDeviceUse } from "../../system/device-use.js";
import { isSameFile } from "../../system/kernel-files.js";
import { Holdings } from "../../volume/open-target.js";
import { UndoCommitter } from "../../undo/committer.js";

export interface StorageOptions {
  readonly writable?: boolean;
  readonly exclusive?: boolean;
  readonly direct?: boolean;
  readonly undoFile?: string;
}

export class Storage {
  readonly device: PendingWrites;
  readonly path: string | undefined;
  private readonly holdings = new Holdings();
  private readonly undo: UndoCommitter | undefined;

  constructor(target: FilePlace | Device, options: StorageOptions) {
    const { path, offset = 0 }: Partial<FilePlace> = "path" in target ? target : {};
    const { undoFile, writable } = options;
    this.path = path;
    if (undoFile !== undefined && this.isAt(undoFile))
      throw new OperationalError("the undo file cannot be the device itself");
    try {
      const base = "path" in target ? this.open(target, options) : target;
      this.undo =
        writable && undoFile !== undefined
          ? new UndoCommitter(undoFile, { device: base, path, offset }, this.holdings)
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
      this.holdings.release();
    }
  }

  private open(place: FilePlace, { writable = false, exclusive, direct }: StorageOptions): Device {
    const { holdings } = this;
    // As debugfs does, it writes a mounted file system after a warning, unless it is told to be exclusive.
    const file = writable
      ? holdings.openToWrite(place, !exclusive && findDeviceUse(place.path, place) !== undefined)
      : holdings.openToRead(place, exclusive);
    return direct && file instanceof FileDevice ? holdings.keep(new DirectDevice(file)) : file;
  }
}
