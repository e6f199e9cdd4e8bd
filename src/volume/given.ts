/** The forms in which a program may give an image. */
import { fileURLToPath } from "node:url";
import { isAnyArrayBuffer } from "node:util/types";

/** A URL as its path, an ArrayBuffer as bytes, and any other as it is. Throws a TypeError for a URL that is no file's. */
export function plainImage<Other>(image: URL | ArrayBuffer | Other): string | Uint8Array | Other {
  if (image instanceof URL) return fileURLToPath(image);
  return isAnyArrayBuffer(image) ? new Uint8Array(image) : image;
}
