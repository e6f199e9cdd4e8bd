/** Reading the text files that users write: configs and lists. */
import { closeSync, openSync, readSync } from "node:fs";
import { failingAs, OperationalError } from "../device/device.js";

const CHUNK = 64 << 10;

export type Encoding = "utf8" | "utf16le" | "utf16be";

/** Editors on Windows add a byte-order mark, or save as UTF-16, whose ASCII has a zero in every other byte. */
export function encodingOf(bytes: Buffer): Encoding {
  if (bytes.length < 2) return "utf8";
  if (bytes.readUInt16LE() === 0xfeff || (bytes[0] !== 0 && bytes[1] === 0)) return "utf16le";
  return bytes.readUInt16BE() === 0xfeff || (bytes[0] === 0 && bytes[1] !== 0) ? "utf16be" : "utf8";
}

/** Half a character at the end is dropped. */
export function decodeUtf16(bytes: Buffer, encoding: Exclude<Encoding, "utf8">): string {
  const whole = bytes.subarray(0, bytes.length & ~1);
  return (encoding === "utf16le" ? whole : Buffer.from(whole).swap16()).toString("utf16le");
}

export function decodeText(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  return (encoding === "utf8" ? bytes.toString() : decodeUtf16(bytes, encoding)).replace(/^\ufeff/, "");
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
