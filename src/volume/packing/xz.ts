/** xz, through XZ Embedded as the xz-decompress package builds it. */
import { xzModule } from "#xz-module";
import { type Device, OperationalError, readPieces } from "../../device/device.js";
import { bytesAt, type Decoder, loadDecoder, Words } from "./decoder.js";

interface XzDecoder extends Decoder {
  create_context(): number;
  /** A length of zero says that the input is at its end. */
  supply_input(context: number, length: number): void;
  get_next_output(context: number): number;
}

/** The offsets in a context: the size of its two buffers, then `struct xz_buf`. */
const Field = { bufferSize: 0, input: 4, inputPosition: 8, inputSize: 12, output: 16, outputPosition: 20 } as const;

/** `enum xz_ret` */
const Result = { more: 0, end: 1, noMemory: 3, dictionaryTooLarge: 4, unknownOption: 6 } as const;

const FAULTS: Partial<Record<number, string>> = {
  [Result.noMemory]: "there is not enough memory to unpack the xz file",
  [Result.dictionaryTooLarge]: "the xz file needs a dictionary of more than 64 MiB; unpack it with 'xz -dk FILE'",
  [Result.unknownOption]:
    "the xz file has a SHA-256 check, or a filter other than LZMA2, which is not supported; unpack it with 'xz -dk FILE'",
};

/** What all the streams of a file hold. Each piece lasts only until the next is asked for. */
export function* unpackXz(packed: Device): Generator<Uint8Array> {
  const decoder = loadDecoder<XzDecoder>("xz", xzModule());
  const context = new Words(decoder, decoder.create_context());
  const pieces = readPieces(packed, context.get(Field.bufferSize));
  for (let result: number = Result.more; result !== Result.end;) {
    if (context.get(Field.inputPosition) === context.get(Field.inputSize)) {
      const piece = pieces.next().value ?? new Uint8Array();
      bytesAt(decoder, context.get(Field.input), piece.length).set(piece);
      decoder.supply_input(context.address, piece.length);
    }
    context.set(Field.outputPosition, 0);
    result = decoder.get_next_output(context.address);
    if (result !== Result.more && result !== Result.end)
      throw new OperationalError(FAULTS[result] ?? "the xz file is damaged or cut short");
    yield bytesAt(decoder, context.get(Field.output), context.get(Field.outputPosition));
  }
}
