/** The formatter, as the library offers it. */
import type { Device } from "../../device/device.js";
import { plainImage } from "../../volume/given.js";
import { formatTarget } from "./make.js";
import type { MakeOptions, MakeResult } from "./options.js";

export type { MakeOptions, MakeResult };

/** Makes an ext2, ext3 or ext4 file system on a path, in memory or on a device. Rejects if it cannot. */
export function makeFileSystem(
  target: string | URL | Uint8Array | ArrayBuffer | Device,
  options: MakeOptions = {},
): Promise<MakeResult> {
  return new Promise((resolve) => {
    const image = plainImage(target);
    resolve(formatTarget(typeof image === "string" ? { path: image } : image, options));
  });
}
