import { closeSync, openSync, writeSync } from "node:fs";
import { causeOf, OperationalError } from "../device/device.js";

const BUFFER_CHARACTERS = 64 << 10;
const FLOOD_WRITES = 1000;

/** The outputs whose text is waiting for more. */
const waiting = new Set<Output>();

function flushWaiting(): void {
  for (const output of waiting) output.flush();
}

/** Waits without the event loop, for the places where a check cannot yield. */
export function pause(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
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
    try {
      return new Output(openSync(path, "w"), BUFFER_CHARACTERS);
    } catch (error) {
      throw new OperationalError(`cannot write ${path}: ${causeOf(error)}`, { cause: error });
    }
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
    const bytes = Buffer.from(this.buffered);
    this.buffered = "";
    for (let done = 0; done < bytes.length && this.failure === undefined;) {
      try {
        done += writeSync(this.descriptor, bytes, done);
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code === "EAGAIN") pause(1);
        else this.failure = causeOf(error);
      }
    }
  }

  close(): void {
    this.flush();
    closeSync(this.descriptor);
  }
}

export const stdout = new Output(1);
export const stderr = new Output(2);
