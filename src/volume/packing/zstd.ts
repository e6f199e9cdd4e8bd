/** zstd, through its reference decoder as the zstddec package builds it. */
import { zstdModule } from "#zstd-module";
import { type Device, OperationalError, readPieces } from "../../device/device.js";
import { bytesAt, type Decoder, loadDecoder, Words } from "./decoder.js";

interface ZstdDecoder extends Decoder {
  malloc(size: number): number;
  free(address: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): number;
  /** Zero at the end of a frame, more within one, and below zero for an error. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

const PIECE = 1 << 17;

/** The offsets in `ZSTD_inBuffer` and `ZSTD_outBuffer`. We put the bytes right after the fields. */
const Field = { address: 0, size: 4, position: 8, bytes: 12 } as const;

/** `ZSTD_ErrorCode` */
const Fault = { windowTooLarge: 16, wrongDictionary: 32, noMemory: 64 } as const;

const DAMAGED = "the zstd data is damaged or cut short";
const FAULTS: Partial<Record<number, string>> = {
  [Fault.windowTooLarge]: "the zstd data needs a window of more than 128 MiB; unpack it with 'zstd -d --long=31 FILE'",
  [Fault.wrongDictionary]: "the zstd data needs a dictionary; unpack it with 'zstd -d -D DICTIONARY FILE'",
  [Fault.noMemory]: "there is not enough memory to unpack the zstd data",
};

function refuseZstd(fault?: number): never {
  throw new OperationalError((fault && FAULTS[fault]) || DAMAGED);
}

const load = (): ZstdDecoder => loadDecoder("zstd", zstdModule(), { env: { emscripten_notify_memory_growth() {} } });

class Stream {
  /** Whether all that was read has been unpacked, and was whole frames. */
  isBetweenFrames = false;
  private readonly context: number;
  private readonly input: Words;
  private readonly output: Words;

  constructor(
    private readonly decoder: ZstdDecoder,
    inputSize: number,
    outputSize: number,
  ) {
    this.context = decoder.ZSTD_createDCtx() || refuseZstd(Fault.noMemory);
    this.input = this.allocate(inputSize);
    this.output = this.allocate(outputSize);
  }

  /** Each piece lasts only until the next is asked for, and ends no later than its frame. */
  *unpack(packed: Uint8Array): Generator<Uint8Array> {
    const { decoder, input, output } = this;
    bytesAt(decoder, input.get(Field.address), packed.length).set(packed);
    input.set(Field.size, packed.length);
    input.set(Field.position, 0);
    // The decoder leaves a frame's last byte unread until it has given out all that the frame holds.
    while (input.get(Field.position) < packed.length) {
      output.set(Field.position, 0);
      const result = decoder.ZSTD_decompressStream(this.context, output.address, input.address);
      if (result < 0) refuseZstd(-result);
      this.isBetweenFrames = result === 0;
      yield bytesAt(decoder, output.get(Field.address), output.get(Field.position));
    }
  }

  free(): void {
    this.decoder.ZSTD_freeDCtx(this.context);
    this.decoder.free(this.input.address);
    this.decoder.free(this.output.address);
  }

  private allocate(size: number): Words {
    const buffer = new Words(this.decoder, this.decoder.malloc(Field.bytes + size) || refuseZstd(Fault.noMemory));
    buffer.set(Field.address, buffer.address + Field.bytes);
    buffer.set(Field.size, size);
    return buffer;
  }
}

/** What all the frames of a file hold. Each piece lasts only until the next is asked for. */
export function* unpackZstd(packed: Device): Generator<Uint8Array> {
  // WebAssembly never gives memory back, so a decoder that may need a large window is not kept.
  const stream = new Stream(load(), PIECE, PIECE);
  for (const piece of readPieces(packed, PIECE)) yield* stream.unpack(piece);
  if (!stream.isBetweenFrames) refuseZstd();
}

let keptDecoder: ZstdDecoder | undefined;

/** The `size` bytes that the frames at the start of `packed` must hold. Whatever follows them is ignored. */
export function decompressZstd(packed: Uint8Array, size: number): Uint8Array {
  const stream = new Stream((keptDecoder ??= load()), packed.length, size);
  try {
    const bytes = new Uint8Array(size);
    let length = 0;
    for (const piece of stream.unpack(packed)) {
      if (length + piece.length > size) break;
      bytes.set(piece, length);
      length += piece.length;
      if (length === size && stream.isBetweenFrames) return bytes;
    }
    return refuseZstd();
  } finally {
    stream.free();
  }
}
