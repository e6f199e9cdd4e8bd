import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { causeOf, type Device, OperationalError, readPieces } from "../../device/device.js";
import type { ScratchImage } from "./scratch-image.js";

const PIECE = 1 << 20;

export async function unpackGzip(packed: Device, image: ScratchImage, signal?: AbortSignal): Promise<void> {
  // A failure here would reach the pipeline's caller as a mere abort.
  let failure: unknown;
  const store = async (pieces: AsyncIterable<Uint8Array>): Promise<void> => {
    for await (const piece of pieces) {
      try {
        signal?.throwIfAborted();
        image.append(piece);
      } catch (error) {
        throw (failure = error);
      }
    }
  };
  try {
    await pipeline(readPieces(packed, PIECE), createGunzip({ chunkSize: PIECE }), store);
  } catch (error) {
    if (failure !== undefined || error instanceof OperationalError) throw failure ?? error;
    throw new OperationalError(`the gzip file is damaged or cut short: ${causeOf(error)}`, { cause: error });
  }
}
