import type { Device } from "../../device/device.js";
import type { FileDevice } from "../../device/file-device.js";
import type { Packing } from "../identify.js";
import { unpackAndroidSparse } from "./android-sparse.js";
import { unpackGzip } from "./gzip.js";
import { ScratchImage } from "./scratch-image.js";
import { unpackXz } from "./xz.js";
import { unpackZstd } from "./zstd.js";

const UNPACKERS: Record<Packing, (packed: Device, image: ScratchImage, signal?: AbortSignal) => Promise<void>> = {
  gzip: unpackGzip,
  xz: (packed, image, signal) => image.fill(unpackXz(packed), signal),
  zstd: (packed, image, signal) => image.fill(unpackZstd(packed), signal),
  "android-sparse": unpackAndroidSparse,
};

/** The image in a scratch file, which is gone once it is closed. `limit` is the most bytes that it may have. */
export async function unpack(
  packed: Device,
  packing: Packing,
  limit: number,
  signal?: AbortSignal,
  warn: (text: string) => void = () => undefined,
): Promise<FileDevice> {
  const image = new ScratchImage(limit, warn);
  try {
    await UNPACKERS[packing](packed, image, signal);
    return image.finish();
  } catch (error) {
    image.discard();
    throw error;
  }
}
