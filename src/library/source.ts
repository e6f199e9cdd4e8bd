/** From what a caller gives as an image to what the rest of e2mend works on. */
import { isUint8Array } from "node:util/types";
import { checkReadRange, checkWriteRange, type Device, failingAs, ReadError, WriteError } from "../device/device.js";
import { MemoryDevice } from "../device/memory-device.js";
import { bytesOf } from "../util/bytes.js";
import { plainImage } from "../volume/given.js";
import { lockHere } from "../system/lock.js";
import type { VolumeAddress } from "../volume/address.js";
import { IMAGE_FORMATS } from "../volume/virtual/containers.js";
import type { ContainerOptions, Image, ReadOnlyDevice, VolumeOptions } from "./types.js";
import { either, exactly, PATH, type Rules, TEXT, wholeNumber } from "./validate.js";

export const CONTAINER_RULES: Rules<ContainerOptions> = {
  format: either(...IMAGE_FORMATS.map(exactly)),
  backingFolder: PATH,
};

export const CHOICE_RULES: Rules<VolumeOptions> = { partition: wholeNumber(1), volume: TEXT };

type CallersDevice = ReadOnlyDevice & Partial<Device>;

/** Keeps requests within the device, and makes whatever it throws an I/O error like a file's. */
class GuardedDevice implements Device {
  readonly size: number;

  constructor(private readonly device: CallersDevice) {
    this.size = device.size;
  }

  read(target: Uint8Array, position: number): void {
    checkReadRange(this, position, target.length);
    guard(ReadError, `read ${target.length} bytes at ${position}`, () => this.device.read(target, position));
  }

  write(source: Uint8Array, position: number): void {
    checkWriteRange(this, position, source.length);
    guard(WriteError, `write ${source.length} bytes at ${position}`, () => this.device.write?.(source, position));
  }

  sync(): void {
    guard(WriteError, "flush to the device", () => this.device.sync?.());
  }
}

/** A method that returns a promise has not done its work yet, and going on would take zeros for the image's bytes. */
function guard(Failure: typeof ReadError, task: string, act: () => unknown): void {
  const result = failingAs(Failure, `cannot ${task}`, act);
  if (!(result instanceof Promise)) return;
  result.catch(() => undefined);
  throw new TypeError("a device's methods must be synchronous");
}

function isDevice(value: unknown): value is CallersDevice {
  const { size, read } = (value ?? {}) as { size?: number; read?: unknown };
  return typeof read === "function" && Number.isSafeInteger(size) && (size ?? 0) >= 0;
}

export function sourceOf(given: Image, writes: boolean, choice: ContainerOptions = {}): VolumeAddress | Device {
  const image = plainImage(given);
  if (typeof image === "string") return { path: image, format: choice.format, backingFolder: choice.backingFolder };
  // A Buffer's `slice` shares its memory, where a Uint8Array's copies.
  if (isUint8Array(image)) return new MemoryDevice(bytesOf(image));
  if (!isDevice(image))
    throw new TypeError(
      "the image must be a path, a URL, a Uint8Array, an ArrayBuffer, or a device with size and read",
    );
  const device: CallersDevice = image;
  if (writes && typeof device.write !== "function") throw new TypeError("a device that is to be changed needs write");
  return new GuardedDevice(device);
}

/** Throws a TypeError for what is no image. */
export function validateImage(given: Image, writes: boolean): void {
  sourceOf(given, writes);
}

/** Keeps two calls from writing the same bytes or device. A path is locked when it is opened. */
export async function exclusively<Result>(
  image: Image,
  writes: boolean,
  act: () => Promise<Result> | Result,
): Promise<Result> {
  const isPath = typeof image === "string" || image instanceof URL;
  const release = writes && !isPath ? lockHere(image, "the image") : undefined;
  try {
    return await act();
  } finally {
    release?.();
  }
}
