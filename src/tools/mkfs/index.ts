/** The formatter, as the library offers it. */
import type { Device } from "../../device/device.js";
import { formatTarget } from "./make.js";
import type { MakeOptions, MakeResult } from "./options.js";

export type { MakeOptions, MakeResult };

/** Makes an ext2, ext3 or ext4 file system on a path, in memory or on a device. Rejects if it cannot. */
export function makeFileSystem(target: string | Uint8Array | Device, options: MakeOptions = {}): Promise<MakeResult> {
  return new Promise((resolve) => resolve(formatTarget(target, options)));
}
