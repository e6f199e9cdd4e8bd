/** Reading the text files that users write: configs and lists. */
import { closeSync, openSync, readSync } from "node:fs";
import { failingAs, OperationalError } from "../device/device.js";

const CHUNK = 64 << 10;

export type Encoding = "utf-8" | "utf-16le" | "utf-16be";

/** Editors on Windows add a byte-order mark, or save as UTF-16, whose ASCII has a zero in every other byte. */
export function encodingOf(bytes: Buffer): Encoding {
  if (bytes.length < 2) return "utf-8";
  if (bytes.readUInt16LE() === 0xfeff || (bytes[0] !== 0 && bytes[1] === 0)) return "utf-16le";
  return bytes.readUInt16BE() === 0xfeff || (bytes[0] === 0 && bytes[1] !== 0) ? "utf-16be" : "utf-8";
}

/** Drops a byte-order mark, and half a character at the end of UTF-16. */
export function decodeText(bytes: Buffer, encoding = encodingOf(bytes)): string {
  return new TextDecoder(encoding).decode(bytes, { stream: encoding !== "utf-8" });
}

export function splitLines(text: string): string[] {
  return text.split(/\r\n|\r|\n/);
}

/** Refuses a file of more than `limit` bytes without reading the rest, as it may be a device that never ends. */
export function readTextFile(path: string, limit: number): string {
  const chunks: Buffer[] = [];
  let size = 0;
  failingAs(OperationalError, `cannot read ${path}`, () => {
    const descriptor = openSync(path, "r");
    try {
      for (let count = -1; count !== 0 && size <= limit; size += count) {
        const chunk = Buffer.allocUnsafe(CHUNK);
        chunks.push(chunk.subarray(0, (count = readSync(descriptor, chunk))));
      }
    } finally {
      closeSync(descriptor);
    }
  });
  if (size > limit) throw new OperationalError(`${path} is larger than the limit of ${limit} bytes`);
  return decodeText(Buffer.concat(chunks));
}
