/** A buffer that the WebAssembly of src/lane/ works on. Without WebAssembly, it is a plain one with a plain CRC. */
import { laneModule } from "#lane-module";
import { type Accelerator, installAccelerator } from "./accelerator.js";
import { viewOf } from "./bytes.js";
import { crc32cRange, type RangeCrc } from "./crc.js";

const MEMORY_PAGE = 65536;
const COPY_BYTES = 64 << 10;
/** The lane loads sixteen bytes at a time, and so looks a little past what it checks. */
const SLACK = 512;

/** What the lane asks of whoever is using it. */
export interface LaneHost {
  readBlock(block: number): boolean;
  isMetadata(block: number): boolean;
}

/** src/lane/ says what each does. */
export interface LaneExports extends Record<
  "COPY" | "DATA" | "FACTS" | "COUNTERS" | "SIDE_BLOCK" | "REFERENCES" | "KINDS" | "MISMATCHES",
  { value: number }
> {
  readonly crc: RangeCrc;
  describe(...facts: (number | boolean)[]): void;
  describeHashes(isUnsigned: boolean, ...seed: number[]): void;
  acceptInodes(first: number, start: number, end: number): number;
  acceptBlocks(start: number, count: number, directory: number, logical: number, traits: number, seed: number): number;
  crcOfCopy(state: number, length: number): number;
  bitsInCopy(length: number): number;
  sumSectorsOfCopy(length: number, factor: number): void;
  updateInodeChecksumsOfCopy(count: number, size: number, first: number, seed: number): void;
  joinClaims(): void;
  addressOf(list: number): number;
  takeLength(list: number): number;
  takeReferenceCount(): number;
}

export interface Lane {
  readonly code: LaneExports;
  readonly memory: ArrayBuffer;
  host?: LaneHost;
}

/** As much of the WebAssembly global as is used. TypeScript declares it only for browsers. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Memory: new (limits: { initial: number }) => { buffer: ArrayBuffer; grow(pages: number): void };
  Instance: new (module: object, imports: object) => { exports: LaneExports };
};

export interface CrcBuffer {
  readonly bytes: Uint8Array;
  /** For a range of `bytes` whose length is a multiple of sixteen. */
  readonly crc: RangeCrc;
  readonly lane?: Lane;
}

let compiled: object | undefined;

function acceleratorOn({ code, memory }: Lane): Accelerator {
  const copy = new Uint8Array(memory, code.COPY.value, COPY_BYTES);
  const fold = (start: number, bytes: Uint8Array, step: (value: number, length: number) => number): number => {
    let value = start;
    for (let at = 0; at < bytes.length; at += copy.length) {
      const part = bytes.subarray(at, at + copy.length);
      copy.set(part);
      value = step(value, part.length);
    }
    return value;
  };
  return {
    crc32c: (state, bytes) => fold(state, bytes, (crc, length) => code.crcOfCopy(crc, length)),
    countBits: (bytes) => fold(0, bytes, (count, length) => count + code.bitsInCopy(length)),
    sumSectors: (sectors, factor, target) =>
      fold(0, sectors, (done, length) => {
        const sums = copy.subarray(0, (length * target.length) / sectors.length);
        code.sumSectorsOfCopy(length, factor);
        target.set(sums, done);
        return done + sums.length;
      }),
    updateInodeChecksums: (records, size, first, seed, mismatches) =>
      fold(0, records, (done, length) => {
        const count = length / size;
        code.updateInodeChecksumsOfCopy(count, size, first + done, seed);
        records.set(copy.subarray(0, length), done * size);
        mismatches.set(new Uint8Array(memory, code.MISMATCHES.value, count), done);
        return done + count;
      }),
  };
}

function inWebAssembly(size: number): CrcBuffer {
  compiled ??= new WebAssembly.Module(Buffer.from(laneModule(), "base64"));
  const memory = new WebAssembly.Memory({ initial: 1 });
  const host: LaneHost = {
    readBlock: (block) => lane.host?.readBlock(block) ?? false,
    isMetadata: (block) => lane.host?.isMetadata(block) ?? true,
  };
  const code = new WebAssembly.Instance(compiled, { env: { memory }, "file-system": host }).exports;
  memory.grow(Math.ceil((code.DATA.value + size + SLACK) / MEMORY_PAGE));
  const lane: Lane = { code, memory: memory.buffer };
  installAccelerator(acceleratorOn(lane));
  return { bytes: new Uint8Array(memory.buffer, code.DATA.value, size), crc: code.crc, lane };
}

export function crcBuffer(size: number): CrcBuffer {
  try {
    return inWebAssembly(size);
  } catch {
    // Node can run without WebAssembly or its vectors, and a limit on address space can deny it its memory.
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

/** Makes sure that this thread has the accelerator, if it can. */
export function accelerate(): void {
  scanBuffer(0);
}
