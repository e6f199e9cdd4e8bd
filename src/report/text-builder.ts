import { grown } from "../format/bytes.js";

const MAX_ASCII = 0x7f;
const DIGIT_ZERO = 0x30;
const MAX_DIGITS = 10;
const LONG_TEXT = 12;

/** For text that is added often. A long one is quicker to add as bytes. */
export function prepared(text: string): string | Uint8Array {
  return text.length > LONG_TEXT ? Buffer.from(text) : text;
}

/** Gathers a flood of short pieces as bytes. As strings, they would cost several times as much to make and collect. */
export class TextBuilder {
  private bytes = new Uint8Array(4096);
  private length = 0;

  add(piece: string | number | Uint8Array): void {
    if (typeof piece === "string") this.addText(piece);
    else if (typeof piece !== "number") this.addBytes(piece);
    else if (piece >= 0 && piece === (piece | 0)) this.addDigits(piece | 0);
    else this.addText(`${piece}`);
  }

  /** Returns the text, and starts anew. */
  take(): string {
    const text = Buffer.from(this.bytes.buffer, 0, this.length).toString();
    this.length = 0;
    return text;
  }

  private addText(text: string): void {
    const bytes = this.withRoom(text.length);
    for (let index = 0, at = this.length; index < text.length; index++, at++) {
      const code = text.charCodeAt(index);
      if (code > MAX_ASCII) return this.addBytes(Buffer.from(text));
      bytes[at] = code;
    }
    this.length += text.length;
  }

  private addBytes(encoded: Uint8Array): void {
    this.withRoom(encoded.length).set(encoded, this.length);
    this.length += encoded.length;
  }

  private addDigits(value: number): void {
    const bytes = this.withRoom(MAX_DIGITS);
    let at = this.length;
    for (let rest = value; rest >= 10; rest = (rest / 10) | 0) at++;
    this.length = at + 1;
    let rest = value;
    do bytes[at--] = DIGIT_ZERO + (rest % 10);
    while ((rest = (rest / 10) | 0) > 0);
  }

  private withRoom(count: number): Uint8Array {
    if (this.length + count > this.bytes.length) this.bytes = grown(this.bytes, this.length + count);
    return this.bytes;
  }
}
