/** Reading the text files that users write: configs and lists. */
import { closeSync, openSync, readSync } from "node:fs";
import { causeOf, OperationalError } from "../device/device.js";

const CHUNK = 64 << 10;

/** Editors on Windows add a byte-order mark, or save as UTF-16, whose ASCII has a zero in every other byte. */
export function decodeText(bytes: Buffer): string {
  const whole = bytes.subarray(0, bytes.length & ~1);
  const isLittleEndian = bytes.length >= 2 && (bytes.readUInt16LE() === 0xfeff || (bytes[0] !== 0 && bytes[1] === 0));
  const isBigEndian = bytes.length >= 2 && (bytes.readUInt16BE() === 0xfeff || (bytes[0] === 0 && bytes[1] !== 0));
  const text = isLittleEndian
    ? whole.toString("utf16le")
    : isBigEndian
      ? Buffer.from(whole).swap16().toString("utf16le")
      : bytes.toString();
  return text.replace(/^\ufeff/, "");
}

export function splitLines(text: string): string[] {
  return text.split(/\r\n|\r|\n/);
}

/** Refuses a file of more than `limit` bytes without reading the rest, as it may be a device that never ends. */
export function readTextFile(path: string, limit: number): string {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    const descriptor = openSync(path, "r");
    try {
      for (let count = -1; count !== 0 && size <= limit; size += count) {
        const chunk = Buffer.allocUnsafe(CHUNK);
        chunks.push(chunk.subarray(0, (count = readSync(descriptor, chunk))));
      }
    } finally {
      closeSync(descriptor);
    }
  } catch (error) {
    throw new OperationalError(`cannot read ${path}: ${causeOf(error)}`, { cause: error });
  }
  if (size > limit) throw new OperationalError(`${path} is larger than the limit of ${limit} bytes`);
  return decodeText(Buffer.concat(chunks));
}
