import { type Device, readIfPossible } from "../device/device.js";
import { sameBytes } from "../util/bytes.js";

/** A position, and the bytes there in Latin-1. */
export type Mark = readonly [position: number, magic: string];

/** A place that cannot be read has none. */
export function hasMark(device: Device, [position, magic]: Mark): boolean {
  const bytes = position < 0 ? undefined : readIfPossible(device, position, magic.length);
  return bytes !== undefined && sameBytes(bytes, Buffer.from(magic, "latin1"));
}
