import {
  closeSync,
  constants,
  fdatasyncSync,
  fstatSync,
  openSync,
  readFileSync,
  readSync,
  realpathSync,
  unlinkSync,
  writeSync,
} from "node:fs";
import { basename, join } from "node:path";
import { orNothing } from "../util/attempt.js";
import { firstWhere } from "../util/collections.js";
import {
  causeOf,
  checkReadRange,
  checkWriteRange,
  type Device,
  failingAs,
  OperationalError,
  ReadError,
  WriteError,
} from "./device.js";
import type { FileSpan } from "./file-spans.js";

const SECTOR = 512;

export interface OpenOptions {
  readonly writable: boolean;
  /** Have Linux refuse a block device that is mounted or held by another program. */
  readonly exclusive?: boolean;
}

/**
 * A block device reports no size through stat, so find the first sector that reads as the end. A search costs up to
 * thirty seeks, so what Linux says of a device with this name is tried first.
 */
function measureBlockDevice(descriptor: number, path: string): number {
  const sector = new Uint8Array(SECTOR);
  // Only a sector that exists can fail to read.
  const isPastEnd = (index: number): boolean =>
    orNothing(() => readSync(descriptor, sector, 0, SECTOR, index * SECTOR)) === 0;
  const told = Number(orNothing(() => readFileSync(`/sys/class/block/${basename(realpathSync(path))}/size`, "utf8")));
  if (told > 0 && isPastEnd(told) && !isPastEnd(told - 1)) return told * SECTOR;
  return firstWhere(2 ** 43, isPastEnd) * SECTOR;
}

function sizeOfOpenFile(descriptor: number, path: string): number {
  const status = fstatSync(descriptor);
  if (status.isFile()) return status.size;
  if (status.isBlockDevice()) return measureBlockDevice(descriptor, path);
  throw new OperationalError(
    `${path} is ${status.isDirectory() ? "a folder, not an" : "not an"} image file or a block device`,
  );
}

/** A new file without a name, which goes when the process does, however that ends. */
export function openNameless(folder: string): number {
  const path = join(folder, `e2mend-${Math.random().toString(36).slice(2)}`);
  const descriptor = openSync(path, "wx+", 0o600);
  unlinkSync(path);
  return descriptor;
}

/** An image file or block device, or a stretch of one. */
export class FileDevice implements Device {
  constructor(
    readonly descriptor: number,
    readonly offset: number,
    readonly size: number,
    /** Its path, if it can be opened again. */
    readonly openedBy?: string,
    readonly isWritable = false,
  ) {}

  static open(path: string, { writable, exclusive = false }: OpenOptions): FileDevice {
    // Without O_NONBLOCK, opening a named pipe would wait for a writer.
    const flags =
      (writable ? constants.O_RDWR : constants.O_RDONLY) | (exclusive ? constants.O_EXCL : 0) | constants.O_NONBLOCK;
    let descriptor: number;
    try {
      descriptor = openSync(path, flags);
    } catch (error) {
      const cause = (error as NodeJS.ErrnoException).code === "EISDIR" ? "it is a folder" : causeOf(error);
      throw new OperationalError(`cannot open ${path}${writable ? " for writing" : ""}: ${cause}`, { cause: error });
    }
    try {
      return new FileDevice(descriptor, 0, sizeOfOpenFile(descriptor, path), path, writable);
    } catch (error) {
      closeSync(descriptor);
      throw error;
    }
  }

  /** A part of the same open file. */
  stretch(offset = 0, length = Infinity): FileDevice {
    const size = Math.max(0, Math.min(length, this.size - offset));
    return new FileDevice(this.descriptor, this.offset + offset, size, this.openedBy, this.isWritable);
  }

  /** The same open file, after its length has changed. */
  withSize(size: number): FileDevice {
    return new FileDevice(this.descriptor, this.offset, size, this.openedBy, this.isWritable);
  }

  read(target: Uint8Array, position: number): void {
    checkReadRange(this, position, target.length);
    try {
      for (let done = 0; done < target.length;) {
        const count = readSync(this.descriptor, target, done, target.length - done, this.offset + position + done);
        if (count === 0) throw new Error("the file has become shorter");
        done += count;
      }
    } catch (error) {
      throw new ReadError(`cannot read ${target.length} bytes at ${position}: ${causeOf(error)}`, { cause: error });
    }
  }

  fileSpans(position: number, length: number): FileSpan[] {
    return [{ descriptor: this.descriptor, offset: this.offset + position, length }];
  }

  write(source: Uint8Array, position: number): void {
    checkWriteRange(this, position, source.length);
    try {
      for (let done = 0; done < source.length;) {
        done += writeSync(this.descriptor, source, done, source.length - done, this.offset + position + done);
      }
    } catch (error) {
      throw new WriteError(`cannot write ${source.length} bytes at ${position}: ${causeOf(error)}`, { cause: error });
    }
  }

  sync(): void {
    failingAs(WriteError, "cannot flush to the disk", () => fdatasyncSync(this.descriptor));
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
