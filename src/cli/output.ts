import { closeSync, openSync, writeSync } from "node:fs";
import type { Writable } from "node:stream";
import { causeOf, codeOf, failingAs, OperationalError } from "../device/device.js";
import { getOrInsert } from "../util/collections.js";

const BUFFER_CHARACTERS = 64 << 10;
const FLOOD_WRITES = 1000;
const MAX_BYTES_PER_CHARACTER = 3;

const consoles = new Map<number, Writable>();
let encoded: Buffer | undefined;

/** The outputs whose text is waiting for more. */
const waiting = new Set<Output>();

function flushWaiting(): void {
  for (const output of waiting) output.flush();
}

/** Valid until the next call. In a flood, fresh memory for each write would cost more than the encoding. */
function encode(text: string): Uint8Array {
  if (text.length < Buffer.poolSize || text.length > 2 * BUFFER_CHARACTERS) return Buffer.from(text);
  encoded ??= Buffer.allocUnsafeSlow(2 * BUFFER_CHARACTERS * MAX_BYTES_PER_CHARACTER);
  return encoded.subarray(0, encoded.write(text));
}

/** Tries a read or write until its descriptor is ready. It waits without the event loop, as a check cannot yield. */
export function whenReady(transfer: () => number, milliseconds = 1): number {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (codeOf(error) !== "EAGAIN") throw error;
    }
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
  }
}

/** Nothing, unless the descriptor leads to a Windows console. A stream of our own works on any thread, and at once. */
function consoleAt(descriptor: number): Writable | undefined {
  if (process.platform !== "win32") return undefined;
  const { isatty, WriteStream } = process.getBuiltinModule("node:tty");
  if (!isatty(descriptor)) return undefined;
  return getOrInsert(consoles, descriptor, () => new WriteStream(descriptor).on("error", () => undefined));
}

export function writeWhole(descriptor: number, bytes: Uint8Array): void {
  // A console would read plain writes in its own code page. The stream converts them, and the colours too.
  const stream = consoleAt(descriptor);
  if (stream) return void stream.write(Buffer.from(bytes));
  for (let done = 0; done < bytes.length;) done += whenReady(() => writeSync(descriptor, bytes, done));
}

/** Text to a file descriptor. A reader that goes away, or a full disk, must not break off a repair. */
export class Output {
  /** Why nothing more is being written. */
  failure: string | undefined;
  private buffered = "";
  private writes = 0;

  constructor(
    readonly descriptor: number,
    private readonly bufferLimit = 0,
  ) {}

  static create(path: string): Output {
    const descriptor = failingAs(OperationalError, `cannot write ${path}`, () => openSync(path, "w"));
    return new Output(descriptor, BUFFER_CHARACTERS);
  }

  readonly write = (text: string): void => {
    flushWaiting();
    this.buffered += text;
    if (this.buffered.length > this.bufferLimit) this.flush();
  };

  /** In a flood, the text waits for more: until the event loop's next turn, a flush, or a plain write to any output. */
  readonly writeSoon = (text: string): void => {
    if (this.writes++ < FLOOD_WRITES) return this.write(text);
    if (waiting.size === 0) setImmediate(flushWaiting);
    waiting.add(this);
    this.buffered += text;
    if (this.buffered.length > BUFFER_CHARACTERS) this.flush();
  };

  flush(): void {
    waiting.delete(this);
    const bytes = encode(this.buffered);
    this.buffered = "";
    try {
      if (this.failure === undefined) writeWhole(this.descriptor, bytes);
    } catch (error) {
      this.failure = causeOf(error);
    }
  }

  close(): void {
    this.flush();
    closeSync(this.descriptor);
  }
}

export const stdout = new Output(1);
export const stderr = new Output(2);
