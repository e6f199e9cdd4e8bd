/** Reading and changing images in place, since some are large and sparse. */
import { createCipheriv } from "node:crypto";
import { closeSync, openSync, readSync, writeSync } from "node:fs";

export function put(image, position, bytes) {
  const descriptor = openSync(image, "r+");
  writeSync(descriptor, bytes, 0, bytes.length, position);
  closeSync(descriptor);
}

export function take(image, position, length) {
  const bytes = Buffer.alloc(length);
  const descriptor = openSync(image, "r");
  readSync(descriptor, bytes, 0, length, position);
  closeSync(descriptor);
  return bytes;
}

/** The same bytes every time. */
export function noise(length) {
  return createCipheriv("aes-128-ctr", Buffer.alloc(16, 1), Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** What damage may leave, each as a function of the length. */
export const FILLS = { zeros: (length) => Buffer.alloc(length), ones: (length) => Buffer.alloc(length, 0xff), noise };
