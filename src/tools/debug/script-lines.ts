/** The lines of a script, which is read as a config is, except that bytes that are not UTF-8 are kept for names. */
import { decodeText, type Encoding, encodingOf, splitLines } from "../../config/text.js";
import { bufferOf } from "../../util/bytes.js";
import { textOfBytes } from "./text.js";

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;

function decode(bytes: Buffer, encoding: Encoding): string {
  return encoding === "utf-8" ? textOfBytes(bytes) : decodeText(bytes, encoding);
}

export function linesOf(script: string | Uint8Array): string[] {
  const text = typeof script === "string" ? script : decode(bufferOf(script), encodingOf(bufferOf(script)));
  const lines = splitLines(text.replace(/^\ufeff/, ""));
  return lines.at(-1) === "" ? lines.slice(0, -1) : lines;
}

/** Gives a line as soon as it has come, so that a program can await each answer. */
export class LineReader {
  private pending: Buffer = Buffer.alloc(0);
  private encoding: Encoding | undefined;
  private hasEnded = false;
  private followsReturn = false;

  /** `read` waits for more bytes, and gives none at the end. */
  constructor(private readonly read: () => Uint8Array) {}

  /** Nothing, at the end. */
  next(): string | undefined {
    const isFirst = this.encoding === undefined;
    // One byte does not show the encoding, but an empty line must not wait for a second.
    if (isFirst && this.has(1) && this.pending[0] !== LINE_FEED) this.has(2);
    const encoding = (this.encoding ??= encodingOf(this.pending));
    const width = encoding === "utf-8" ? 1 : 2;
    if (this.followsReturn && this.unitAt(0, width) === LINE_FEED) this.pending = this.pending.subarray(width);
    let end = 0;
    let unit = this.unitAt(end, width);
    while (unit !== undefined && unit !== LINE_FEED && unit !== CARRIAGE_RETURN)
      unit = this.unitAt((end += width), width);
    if (unit === undefined && end === 0) return undefined;
    const line = decode(this.pending.subarray(0, end), encoding);
    this.pending = this.pending.subarray(end + width);
    this.followsReturn = unit === CARRIAGE_RETURN;
    return isFirst ? line.replace(/^\ufeff/, "") : line;
  }

  private unitAt(position: number, width: number): number | undefined {
    if (!this.has(position + width)) return undefined;
    return this.encoding === "utf-16be"
      ? this.pending.readUInt16BE(position)
      : this.pending.readUIntLE(position, width);
  }

  private has(length: number): boolean {
    while (this.pending.length < length && !this.hasEnded) {
      const bytes = this.read();
      this.hasEnded = bytes.length === 0;
      this.pending = Buffer.concat([this.pending, bytes]);
    }
    return this.pending.length >= length;
  }
}
