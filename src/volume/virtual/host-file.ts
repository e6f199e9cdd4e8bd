/** The file that holds a virtual disk. */
import { fstatSync, ftruncateSync } from "node:fs";
import { viewOf } from "../../util/bytes.js";
import { type Device, failingAs, readBytes, ReadError, WriteError } from "../../device/device.js";
import { FileDevice } from "../../device/file-device.js";

const PAGE_SIZE = 16 << 10;
const MAX_PAGES = 256;
const MIN_PAGES = 4;
const DAMAGED = "the virtual disk is damaged";

/** A fault of the container, as against one of the file system in it. */
export function damaged(fault: string): ReadError {
  return new ReadError(`${DAMAGED}: ${fault}`);
}

export class CutShortError extends ReadError {
  constructor(what: string) {
    super(`${DAMAGED}: ${what} lies past the end of the file, which may be cut short`);
  }
}

export class HostFile {
  private readonly pages = new Map<number, DataView>();
  private readonly maxPages: number;
  private stored: Device | undefined;

  /** The `fileCount` files of one disk share the room for their tables. */
  constructor(
    public device: Device,
    fileCount = 1,
  ) {
    this.maxPages = Math.max(MIN_PAGES, Math.floor(MAX_PAGES / fileCount));
  }

  /** The file as it is stored. `device` differs from it where a log has been applied in memory. */
  get file(): Device {
    return this.stored ?? this.device;
  }

  /** From now on, these bytes are read in place of the file's. */
  showAs(device: Device): void {
    this.stored = this.file;
    this.device = device;
    this.forgetTables();
  }

  get size(): number {
    return this.device.size;
  }

  /** Throws unless the file holds a stretch that its tables name. */
  expect(what: string, position: number, length: number): void {
    if (position + length > this.size) throw new CutShortError(what);
  }

  bytesAt(what: string, position: number, length: number): Uint8Array {
    this.expect(what, position, length);
    return readBytes(this.device, position, length);
  }

  readData(target: Uint8Array, position: number): void {
    this.expect("some data", position, target.length);
    this.device.read(target, position);
  }

  /** Gives `decode` an aligned entry of a table, from a cache that holds until `forgetTables`. */
  entryAt<Entry>(position: number, length: number, decode: (entries: DataView, at: number) => Entry): Entry {
    this.expect("a table", position, length);
    const start = position - (position % PAGE_SIZE);
    let page = this.pages.get(start);
    if (!page) {
      if (this.pages.size === this.maxPages) this.forgetTables();
      page = viewOf(readBytes(this.device, start, Math.min(PAGE_SIZE, this.size - start)));
      this.pages.set(start, page);
    }
    return decode(page, position - start);
  }

  forgetTables(): void {
    this.pages.clear();
  }

  /** What is added reads as zeros. */
  growTo(size: number): void {
    const { device } = this;
    if (size <= device.size) return;
    if (!(device instanceof FileDevice) || !fstatSync(device.descriptor).isFile())
      throw new WriteError("the device that holds the virtual disk is full");
    if (fstatSync(device.descriptor).size !== device.size) throw changedBehindOurBack();
    failingAs(WriteError, "cannot make the virtual disk's file longer", () => ftruncateSync(device.descriptor, size));
    this.device = device.withSize(size);
    this.forgetTables();
  }
}

export function changedBehindOurBack(): WriteError {
  return new WriteError("another program has changed the virtual disk during the repair");
}
