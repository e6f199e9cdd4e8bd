/** The copy that a live check works on: a sparse file without a name, with each block at its own place. */
import { ftruncateSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { causeOf, type Device, failingAs, OperationalError, WriteError } from "../../device/device.js";
import { FileDevice, openNameless } from "../../device/file-device.js";
import { boundForFile } from "../../system/memory.js";
import { liesOn } from "../../system/storage.js";
import { orNothing } from "../../util/attempt.js";
import { BitSet } from "../../util/bit-set.js";
import { isZero } from "../../util/bytes.js";
import { formatSize } from "../../util/size.js";

/** Others need that disk too. */
const SHARE_OF_FREE_SPACE = 3 / 4;
const USUAL_FOLDERS = ["/var/tmp", "/tmp", "/dev/shm"];
const ADVICE = "set TMPDIR to a folder with room on another file system";

export interface ScratchPlace {
  readonly folder: string;
  /** In bytes. */
  readonly room: number;
  readonly isInMemory: boolean;
}

function placeIn(folder: string): ScratchPlace | undefined {
  const status = orNothing(() => statfsSync(folder));
  const bound = boundForFile(folder, 0);
  if (!status || !orNothing(() => (new FileDevice(openNameless(folder), 0, 0).close(), true))) return undefined;
  const room = Math.min(bound, Math.floor(status.bavail * status.bsize * SHARE_OF_FREE_SPACE));
  return { folder, room, isInMemory: bound !== Infinity };
}

/**
 * The first folder with room for `bytes` that does not lie on `disk`. Memory is the last resort. One that the config
 * names is taken wherever it lies.
 */
export function findScratchPlace(disk: string, bytes: number, configured?: string, spare?: string): ScratchPlace {
  const usual = [...new Set([tmpdir(), ...USUAL_FOLDERS, ...(spare === undefined ? [] : [spare])])];
  const folders = configured === undefined ? usual.filter((folder) => !liesOn(folder, disk)) : [configured];
  let inMemory: ScratchPlace | undefined;
  for (const folder of folders) {
    const place = placeIn(folder);
    if (!place || place.room < bytes) continue;
    if (!place.isInMemory) return place;
    inMemory ??= place;
  }
  if (inMemory) return inMemory;
  const need = `a live check needs about ${formatSize(bytes)} for a copy of the metadata`;
  throw new OperationalError(`${need}${configured === undefined ? `; ${ADVICE}` : `, which ${configured} lacks`}`);
}

/** As a device, it takes the blocks of the log. Those outweigh whatever is read from their own places. */
export class ScratchCopy implements Device {
  readonly file: FileDevice;
  /** The blocks that it has. */
  readonly held = new BitSet();
  /** Those of them that came from the log. */
  readonly logged = new BitSet();
  /** The blocks of inode tables whose inodes, as they are now, lead to nothing that it lacks. */
  readonly followed = new BitSet();
  private storedBytes = 0;

  constructor(
    private readonly place: ScratchPlace,
    readonly size: number,
    readonly blockSize: number,
  ) {
    const task = `cannot make a scratch file in ${place.folder}`;
    const descriptor = failingAs(WriteError, task, () => openNameless(place.folder));
    this.file = new FileDevice(descriptor, 0, size);
    try {
      ftruncateSync(descriptor, size);
    } catch (error) {
      this.close();
      throw new WriteError(
        `${task}: ${causeOf(error)}; set TMPDIR to one that takes sparse files of ${formatSize(size)}`,
      );
    }
  }

  read(target: Uint8Array, position: number): void {
    this.file.read(target, position);
  }

  write(source: Uint8Array, position: number): void {
    const start = position / this.blockSize;
    const count = source.length / this.blockSize;
    for (const [first, end] of this.held.runs(start, start + count, false)) this.takeRoom(end - first);
    this.store(source, start);
    this.held.add(start, count);
    this.logged.add(start, count);
    this.followed.delete(start, count);
  }

  /** Takes those that it lacks of some blocks from their own places. */
  fill(bytes: Uint8Array, start: number): void {
    const { blockSize } = this;
    const offsetOf = (block: number): number => (block - start) * blockSize;
    const isBlank = (block: number): boolean => isZero(bytes, offsetOf(block), offsetOf(block + 1));
    for (const [first, end] of this.held.runs(start, start + bytes.length / blockSize, false)) {
      // Without group checksums whole inode tables are read, and they are mostly zeros.
      let last = end;
      while (last > first && isBlank(last - 1)) last--;
      this.takeRoom(last - first);
      this.store(bytes.subarray(offsetOf(first), offsetOf(last)), first);
    }
    this.held.add(start, bytes.length / blockSize);
  }

  sync(): void {
    // Nothing here is meant to last.
  }

  close(): void {
    this.file.close();
  }

  private takeRoom(blocks: number): void {
    const { folder, room } = this.place;
    this.storedBytes += blocks * this.blockSize;
    if (this.storedBytes > room)
      throw new WriteError(
        `the copy of the metadata has outgrown the ${formatSize(room)} that ${folder} can spare; ${ADVICE}`,
      );
  }

  private store(bytes: Uint8Array, block: number): void {
    try {
      this.file.write(bytes, block * this.blockSize);
    } catch (error) {
      throw new WriteError(`cannot use a scratch file in ${this.place.folder}: ${causeOf((error as Error).cause)}`);
    }
  }
}
