import type { Device } from "../device/device.js";
import type { FileDevice } from "../device/file-device.js";
import type { Packing } from "../fs/identify.js";
import { unpackAndroidSparse } from "./android-sparse.js";
import { unpackGzip } from "./gzip.js";
import { ScratchImage } from "./scratch-image.js";

const UNPACKERS = { gzip: unpackGzip, "android-sparse": unpackAndroidSparse };

/** The image in a scratch file, which is gone once it is closed. `limit` is the most bytes that it may have. */
export async function unpack(
  packed: Device,
  packing: Packing,
  limit: number,
  signal?: AbortSignal,
): Promise<FileDevice> {
  const image = new ScratchImage(limit);
  try {
    await UNPACKERS[packing](packed, image, signal);
    return image.finish();
  } catch (error) {
    image.discard();
    throw error;
  }
}
