import { closeSync } from "node:fs";
import { failureOf } from "../util/attempt.js";
import { grown } from "../util/bytes.js";
import { causeOf, WriteError } from "./device.js";
import { FileDevice, openNameless } from "./file-device.js";

const FIRST_SIZE = 128 << 10;
/** A pool grows by this factor while it is small, and then doubles. */
const GROWTH = 8;
const SMALL_SIZE = 8 << 20;
const FILE_STEP = 1 << 20;

/** When a pool goes on in a scratch file, and where. */
export interface Spill {
  readonly afterBytes: number;
  readonly folder: () => string;
  /** How large a file in that folder may grow, which has `size` bytes so far. */
  readonly bound?: (folder: string, size: number) => number;
  /** An earlier limit, which holds if the folder can take a file and does not lie in memory itself. */
  readonly ifPossibleAfter?: number;
}

/** Bytes that grow at the end: in memory, and past a limit in a scratch file. */
export class PagePool {
  memory = new Uint8Array(0);
  private file: FileDevice | undefined;

  /** The file may reach this far before its bound is looked at again. */
  private allowedEnd = 0;
  private fileEnd = 0;
  /** What was asked for, while the pool goes by the earlier limit. */
  private required: Spill | undefined;

  constructor(private spill?: Spill) {}

  get hasSpilled(): boolean {
    return this.file !== undefined;
  }

  read(target: Uint8Array, position: number): void {
    const kept = this.bytesInMemory(position, target.length);
    target.set(this.memory.subarray(position, position + kept));
    if (kept < target.length) this.useFile((file) => file.read(target.subarray(kept), position + kept));
  }

  write(source: Uint8Array, position: number): void {
    if (this.spill && position + source.length > (this.spill.ifPossibleAfter ?? Infinity)) this.settleLimit(this.spill);
    const kept = this.bytesInMemory(position, source.length);
    if (kept > 0) {
      if (position + kept > this.memory.length)
        this.memory = grown(
          this.memory,
          Math.max(position + kept, FIRST_SIZE, this.memory.length * (this.memory.length < SMALL_SIZE ? GROWTH : 2)),
        );
      this.memory.set(kept === source.length ? source : source.subarray(0, kept), position);
    }
    if (kept === source.length) return;
    const failure = failureOf(WriteError, () => this.writeToFile(source.subarray(kept), position + kept));
    if (!failure) return;
    if (!this.required || this.fileEnd > this.required.afterBytes) throw failure;
    this.returnToMemory(this.required);
    this.write(source, position);
  }

  close(): void {
    if (this.file) closeSync(this.file.descriptor);
    this.file = undefined;
  }

  private settleLimit({ ifPossibleAfter = Infinity, ...spill }: Spill): void {
    const isOnDisk = (spill.bound?.(spill.folder(), 0) ?? Infinity) === Infinity;
    const isPossible = isOnDisk && !failureOf(WriteError, () => this.useFile(() => {}));
    this.required = isPossible ? spill : undefined;
    this.spill = { ...spill, afterBytes: Math.min(spill.afterBytes, isPossible ? ifPossibleAfter : Infinity) };
  }

  private writeToFile(source: Uint8Array, position: number): void {
    const end = position + source.length;
    this.useFile((file) => {
      if (end > this.allowedEnd) this.checkRoomUpTo(end + FILE_STEP);
      file.write(source, position);
    });
    this.fileEnd = Math.max(this.fileEnd, end);
  }

  /** A scratch file that only saves memory must not stop a repair when its folder is full. */
  private returnToMemory(spill: Spill): void {
    const start = this.spill?.afterBytes ?? 0;
    if (this.fileEnd > this.memory.length) this.memory = grown(this.memory, this.fileEnd);
    if (this.fileEnd > start) this.useFile((file) => file.read(this.memory.subarray(start, this.fileEnd), start));
    this.close();
    this.spill = spill;
    this.required = undefined;
    this.fileEnd = this.allowedEnd = 0;
  }

  private bytesInMemory(position: number, length: number): number {
    return this.spill ? Math.max(0, Math.min(length, this.spill.afterBytes - position)) : length;
  }

  private checkRoomUpTo(end: number): void {
    const { afterBytes = 0, folder, bound } = this.spill ?? {};
    if (folder && bound && end - afterBytes > bound(folder(), Math.max(0, this.allowedEnd - afterBytes)))
      throw new Error("it lies in memory, which is running short");
    this.allowedEnd = end;
  }

  private useFile(action: (file: FileDevice) => void): void {
    try {
      action((this.file ??= new FileDevice(openNameless(this.spill?.folder() ?? ""), 0, Infinity)));
    } catch (error) {
      const cause = causeOf((error as Error).cause ?? error);
      throw new WriteError(`cannot use a scratch file in ${this.spill?.folder()}: ${cause}`, { cause: error });
    }
  }
}
