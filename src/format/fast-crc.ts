/** A buffer whose CRC32C is taken in WebAssembly, which needs no bounds checks. */
import { CRC_MODULE } from "#crc-module";
import { viewOf } from "./bytes.js";
import { crc32cRange, type RangeCrc, SLICES } from "./crc.js";

const MEMORY_PAGE = 65536;

/** As much of the WebAssembly global as is used. TypeScript declares it only for browsers. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Memory: new (limits: { initial: number }) => { buffer: ArrayBuffer };
  Instance: new (module: object, imports: object) => { exports: { crc: RangeCrc } };
};

export interface CrcBuffer {
  readonly bytes: Uint8Array;
  /** For a range of `bytes` whose length is a multiple of sixteen. */
  readonly crc: RangeCrc;
}

let compiled: object | undefined;

export function crcBuffer(size: number): CrcBuffer {
  try {
    compiled ??= new WebAssembly.Module(Buffer.from(CRC_MODULE, "base64"));
    const memory = new WebAssembly.Memory({ initial: Math.ceil((SLICES.byteLength + size) / MEMORY_PAGE) });
    new Int32Array(memory.buffer).set(SLICES);
    const { crc } = new WebAssembly.Instance(compiled, { host: { memory } }).exports;
    return { bytes: new Uint8Array(memory.buffer, SLICES.byteLength, size), crc };
  } catch {
    // Node can run without WebAssembly, and a limit on address space can deny it its memory.
    const bytes = new Uint8Array(size);
    const view = viewOf(bytes);
    return { bytes, crc: (state, start, end) => crc32cRange(state, view, start, end) };
  }
}

let scratch: CrcBuffer | undefined;

/**
 * One buffer for all the scans of a thread, whose contents last only until the event loop's next turn. With a single
 * function to call, V8 inlines the step into WebAssembly.
 */
export function scanBuffer(size: number): CrcBuffer {
  if (!scratch || scratch.bytes.length < size) scratch = crcBuffer(size);
  return scratch;
}
