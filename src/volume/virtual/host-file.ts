/** The file that holds a virtual disk. */
import { fstatSync, ftruncateSync } from "node:fs";
import { viewOf } from "../../format/bytes.js";
import { type Device, failingAs, readBytes, ReadError, WriteError } from "../../device/device.js";
import { FileDevice } from "../../device/file-device.js";

const PAGE_SIZE = 16 << 10;
const MAX_PAGES = 256;

/** A fault of the container, as against one of the file system in it. */
export function damaged(fault: string): ReadError {
  return new ReadError(`the virtual disk is damaged: ${fault}`);
}

export class HostFile {
  private readonly pages = new Map<number, DataView>();

  constructor(public device: Device) {}

  /** The file as it is stored. `device` differs from it where a log has been applied in memory. */
  get file(): Device {
    return this.device;
  }

  get size(): number {
    return this.device.size;
  }

  /** Throws unless the file holds a stretch that its tables name. */
  expect(what: string, position: number, length: number): void {
    if (position + length > this.size) throw damaged(`${what} lies past the end of the file, which may be cut short`);
  }

  bytesAt(what: string, position: number, length: number): Uint8Array {
    this.expect(what, position, length);
    return readBytes(this.device, position, length);
  }

  /** Gives `decode` an aligned entry of a table, from a cache that holds until `forgetTables`. */
  entryAt<Entry>(position: number, length: number, decode: (entries: DataView, at: number) => Entry): Entry {
    this.expect("a table", position, length);
    const start = position - (position % PAGE_SIZE);
    let page = this.pages.get(start);
    if (!page) {
      if (this.pages.size === MAX_PAGES) this.forgetTables();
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
