import { execFileSync } from "node:child_process";
import { fstatSync } from "node:fs";
import { readBytes } from "../../src/device/device.js";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { unpack } from "../../src/volume/packing/unpack.js";

export const MIB = 1 << 20;

export const compress = (program, input, ...words) =>
  execFileSync(program, ["-c", "-1", ...words], { input, maxBuffer: Infinity });

export async function unpacked(bytes, packing, limit = 64 * MIB) {
  const file = await unpack(new MemoryDevice(bytes), packing, limit);
  const result = { bytes: Buffer.from(readBytes(file, 0, file.size)), stored: fstatSync(file.descriptor).blocks * 512 };
  file.close();
  return result;
}
