/** A device as a session holds it: opened, under pending writes, with its undo file. */
import { type Device, OperationalError } from "../device/device.js";
import { DirectDevice } from "../device/direct-device.js";
import { FileDevice } from "../device/file-device.js";
import { PendingWrites } from "../device/pending-writes.js";
import { UndoWriter } from "../device/undo-writer.js";
import { isSameFile } from "../system/kernel-files.js";

export interface StorageOptions {
  readonly writable?: boolean;
  readonly exclusive?: boolean;
  readonly direct?: boolean;
  readonly undoFile?: string;
}

/** A path may end in `?offset=BYTES`. */
export function splitOffset(name: string): { path: string; offset: number } {
  const match = /^(.*)\?offset=(\d{1,15})$/s.exec(name);
  return match ? { path: match[1], offset: Number(match[2]) } : { path: name, offset: 0 };
}

export class Storage {
  readonly device: PendingWrites;
  readonly path: string | undefined;
  private readonly files: { close(): void }[] = [];
  private readonly undo: UndoWriter | undefined;

  constructor(target: string | Device, options: StorageOptions) {
    const { path, offset } = typeof target === "string" ? splitOffset(target) : { path: undefined, offset: 0 };
    const { undoFile, writable } = options;
    this.path = path;
    if (undoFile !== undefined && this.isAt(undoFile))
      throw new OperationalError("the undo file cannot be the device itself");
    try {
      const base = typeof target === "string" ? this.open(target, options) : target;
      this.undo = writable && undoFile !== undefined ? new UndoWriter(undoFile, base, offset) : undefined;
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
      for (const file of this.files.splice(0)) file.close();
    }
  }

  private open(name: string, { writable = false, exclusive, direct }: StorageOptions): Device {
    const { path, offset } = splitOffset(name);
    const file = FileDevice.open(path, { writable, exclusive, offset });
    this.files.push(file);
    if (!direct) return file;
    const uncached = new DirectDevice(file);
    this.files.push(uncached);
    return uncached;
  }
}
